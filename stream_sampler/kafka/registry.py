"""Asking a Schema Registry for Avro schemas."""

import ssl

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from stream_sampler.config.connections import SchemaRegistry
from stream_sampler.errors import ClusterError, UsageError
from stream_sampler.kafka.failures import PATIENCE, RefusedError
from stream_sampler.records.record import Reason, UnusableError

_SCHEMA_NOT_FOUND = 40403
_LARGEST_ID = 2**31 - 1


class Registry:
    """Only the registry's own "schema not found" rejects a record. Any other failure is ours."""

    def __init__(self, section: SchemaRegistry) -> None:
        self._where = f"The Schema Registry at {section.url}"
        settings = {"url": section.url, "timeout": PATIENCE, "max.retries": 0}
        if section.ca_file:
            settings["ssl.ca.location"] = str(section.ca_file)
        if section.password:
            login = f"{section.username}:{section.password.get_secret_value()}"
            settings["basic.auth.user.info"] = login
        try:
            self._client = SchemaRegistryClient(settings)
        except ssl.SSLError as error:
            raise UsageError(
                f"Cannot load schema_registry.ca_file: {error.reason}.", "It must be PEM."
            ) from None

    def find(self, schema_id: int) -> list[str]:
        """The texts of the schemas that this one refers to, and then its own. It blocks."""
        if schema_id > _LARGEST_ID:
            raise UnusableError(Reason.UNKNOWN_SCHEMA)
        try:
            schema = self._client.get_schema(schema_id)
            texts = self._texts(schema) if schema.schema_type in (None, "AVRO") else []
        except SchemaRegistryError as error:
            if error.error_code == _SCHEMA_NOT_FOUND:
                raise UnusableError(Reason.UNKNOWN_SCHEMA) from None
            if error.http_status_code in (401, 403):
                raise RefusedError(
                    f"{self._where} refuses us (HTTP {error.http_status_code}).",
                    "Check schema_registry.username and password, and their right to read schemas.",
                ) from None
            problem = f"answers with HTTP {error.http_status_code}"
        except (ValueError, LookupError, TypeError, AttributeError):
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            problem = "answers with something that is no schema"
        except Exception as error:  # of whichever HTTP library the client has found
            problem = f"does not answer ({type(error).__name__}: {error})"
        else:
            if texts:
                return list(dict.fromkeys(texts))
            raise UnusableError(Reason.NOT_AVRO)
        raise ClusterError(f"{self._where} {problem}.", "Check it, and schema_registry.url.")

    def _texts(self, schema: Schema) -> list[str]:
        if not schema.schema_str:
            raise ValueError
        texts = []
        for reference in schema.references or ():
            found = self._client.get_version(str(reference.subject), reference.version or "latest")
            texts += self._texts(found.schema)
        return [*texts, schema.schema_str]
