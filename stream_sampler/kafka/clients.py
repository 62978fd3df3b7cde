"""One `[kafka]` section, as the settings of both client libraries."""

import logging
import ssl
from typing import Any

from stream_sampler.config.connections import Kafka
from stream_sampler.errors import UsageError

CLIENT_ID = "stream-sampler"


def confluent_settings(kafka: Kafka) -> dict[str, Any]:
    """What every confluent-kafka client needs to connect."""
    # Left to itself, librdkafka would trust other authorities than Python does.
    ca_file = kafka.ca_file or (ssl.get_default_verify_paths().cafile if kafka.uses_tls else None)
    settings = {
        "bootstrap.servers": kafka.bootstrap_servers,
        "client.id": CLIENT_ID,
        "logger": logging.getLogger("librdkafka"),
        "allow.auto.create.topics": False,
        "enable.metrics.push": False,
        "reconnect.backoff.max.ms": 2000,
        "socket.nagle.disable": True,
        "security.protocol": kafka.security_protocol,
        "ssl.ca.location": ca_file and str(ca_file),
        "ssl.certificate.location": kafka.cert_file and str(kafka.cert_file),
        "ssl.key.location": kafka.key_file and str(kafka.key_file),
        "ssl.key.password": kafka.key_password and kafka.key_password.get_secret_value(),
        "ssl.endpoint.identification.algorithm": "https" if kafka.verify_hostname else "none",
        "sasl.mechanism": kafka.sasl_mechanism,
        "sasl.username": kafka.username,
        "sasl.password": kafka.password and kafka.password.get_secret_value(),
    }
    return {name: value for name, value in settings.items() if value is not None}


def reader_settings(kafka: Kafka, group: str = CLIENT_ID) -> dict[str, Any]:
    """For a confluent-kafka consumer that is assigned its partitions and joins no group."""
    return confluent_settings(kafka) | {
        "group.id": group,
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "enable.partition.eof": True,
        "isolation.level": "read_committed",
        "auto.offset.reset": "earliest",
        "fetch.wait.max.ms": 100,
        "fetch.queue.backoff.ms": 10,
    }


def aiokafka_settings(kafka: Kafka) -> dict[str, Any]:
    """What every aiokafka client needs to connect."""
    return {
        "bootstrap_servers": kafka.bootstrap_servers.split(","),
        "client_id": CLIENT_ID,
        "security_protocol": kafka.security_protocol,
        "ssl_context": ssl_context(kafka) if kafka.uses_tls else None,
        "sasl_mechanism": kafka.sasl_mechanism or "PLAIN",
        "sasl_plain_username": kafka.username,
        "sasl_plain_password": kafka.password and kafka.password.get_secret_value(),
    }


def ssl_context(kafka: Kafka) -> ssl.SSLContext:
    """A context that checks certificates, and host names unless told otherwise."""
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except OSError as error:
        raise UsageError(
            f"Cannot load kafka.ca_file {kafka.ca_file}: {_fault(error, 'no PEM certificate')}.",
            "Give the certificate of the authority that signed the brokers', as PEM.",
        ) from None
    if kafka.cert_file:
        # Without a password OpenSSL would ask for one on the terminal.
        password = kafka.key_password.get_secret_value() if kafka.key_password else ""
        try:
            context.load_cert_chain(kafka.cert_file, kafka.key_file, password)
        except OSError as error:
            raise UsageError(
                f"Cannot load kafka.cert_file {kafka.cert_file} with kafka.key_file "
                f"{kafka.key_file}: {_fault(error, 'no certificate with its key')}.",
                "Both must be PEM and belong together, and kafka.key_password must open the key.",
            ) from None
    context.check_hostname = kafka.verify_hostname
    # From Python 3.13 on it would refuse many a home-made authority that librdkafka accepts.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _fault(error: OSError, lack: str) -> str:
    return f"found {lack}" if isinstance(error, ssl.SSLError) else str(error.strerror)
