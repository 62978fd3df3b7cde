"""The settings that say how to reach Kafka and a Schema Registry."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from stream_sampler.config.values import Duration, Integer, Section


class _Secured(Section):
    ca_file: FilePath | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_secret_files(cls, values: Any) -> Any:
        for name in ("password", "key_password"):
            if isinstance(values, dict) and (path := values.get(f"{name}_file")):
                if values.get(name) is not None:
                    raise ValueError(f"set {name} or {name}_file, not both")
                try:
                    secret = Path(str(path)).read_text("utf-8-sig").rstrip("\r\n")
                except OSError as error:
                    raise ValueError(f"cannot read {name}_file {path}: {error.strerror}") from None
                except UnicodeError:
                    raise ValueError(f"{name}_file {path} is not UTF-8 text") from None
                values = {**values, name: secret}
        return values

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password (or password_file) go together")
        if self.username is not None and not (self.username and self.password):
            raise ValueError("username and password (or password_file) must not be empty")
        return self


class Kafka(_Secured):
    """The `[kafka]` section."""

    bootstrap_servers: str = "localhost:9092"
    session_timeout: Annotated[Duration, Field(ge=1, le=1800)] = 15.0
    replication_factor: Annotated[Integer, Field(ge=1)] | None = None
    create_topics: bool = True
    tls: bool | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: SecretStr | None = None
    key_password_file: Path | None = None
    verify_hostname: bool = True
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _check_servers(cls, value: object) -> str:
        listed = value if isinstance(value, list) else str(value).split(",")
        servers = [str(server).strip() for server in listed]
        address = r"([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?"
        if not servers or not all(re.fullmatch(address, server) for server in servers):
            raise ValueError('must be HOST:PORT, or several with commas, such as "a:9092,b:9092"')
        return ",".join(servers)

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together")
        if self.tls is False and (self.ca_file or self.cert_file):
            raise ValueError("certificates are of no use with tls = false; remove one or the other")
        if (self.sasl_mechanism is None) != (self.username is None):
            raise ValueError("sasl_mechanism, username and password go together")
        return self

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @property
    def security_protocol(self) -> str:
        if self.sasl_mechanism:
            return "SASL_SSL" if self.uses_tls else "SASL_PLAINTEXT"
        return "SSL" if self.uses_tls else "PLAINTEXT"


class SchemaRegistry(_Secured):
    """The `[schema_registry]` section."""

    url: str

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("must hold no login, as it is logged; set username and password")
        if not re.match(r"https?://\S+$", url):
            raise ValueError("must start with http:// or https://")
        return url
