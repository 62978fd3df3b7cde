"""The whole config, and its smaller sections. Durations are held in seconds."""

import hashlib
import json
import re
from typing import Annotated, Literal, Self

from pydantic import ByteSize, Field, field_validator, model_validator

from stream_sampler.config.connections import Kafka, SchemaRegistry
from stream_sampler.config.sample import Sample
from stream_sampler.config.values import Duration, Integer, Section, TopicName


class Source(Section):
    """The `[source]` section."""

    topic: TopicName
    format: Literal["json", "text", "bytes", "avro"] = "json"
    start: Literal["earliest", "latest"] = "earliest"


class Window(Section):
    """The `[window]` section."""

    length: Annotated[Duration, Field(ge=1, le=10**9)]
    grace: Annotated[Duration, Field(le=10**9)] = 60.0
    idle: Annotated[Duration, Field(ge=1)] = 30.0
    retention: Annotated[Duration, Field(ge=1, le=10**10)] = 7 * 86400.0


class Snapshots(Section):
    """The `[snapshots]` section."""

    topic: TopicName | None = None
    interval: Annotated[Duration, Field(ge=0.1)] = 10.0


class Metrics(Section):
    """The `[metrics]` section."""

    listen: str = "127.0.0.1:6066"

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(\d+)", listen)
        if not match or int(match[1]) > 65535:
            raise ValueError('must be HOST:PORT, such as "127.0.0.1:6066" or "0.0.0.0:6066"')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class Worker(Section):
    """The `[worker]` section."""

    shards: Annotated[Integer, Field(ge=1, le=1024)] = 4
    checkpoint_interval: Annotated[Duration, Field(ge=0.05, le=30)] = 1.0
    max_state: Annotated[ByteSize, Field(gt=0)] = ByteSize(2**30)
    stall_timeout: Annotated[Duration, Field(ge=5)] = 300.0

    @model_validator(mode="after")
    def _check_patience(self) -> Self:
        if self.stall_timeout < 4 * self.checkpoint_interval:
            raise ValueError(
                "progress shows at checkpoints, so stall_timeout must be at least 4 times "
                "checkpoint_interval"
            )
        return self


class Log(Section):
    """The `[log]` section."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class Config(Section):
    """Everything that a sampler is told."""

    name: Annotated[TopicName, Field(max_length=200)]
    kafka: Kafka = Kafka()
    source: Source
    schema_registry: SchemaRegistry | None = None
    sample: Sample
    window: Window | None = None
    snapshots: Snapshots = Snapshots()
    metrics: Metrics = Metrics()
    worker: Worker = Worker()
    log: Log = Log()

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        form = self.source.format
        selectors = self.sample.selectors + self.sample.drop_selectors
        if form in ("text", "bytes") and any(place.source == "value" for place in selectors):
            raise ValueError(
                f'[sample] names a field of the value, and source.format = "{form}" has no '
                'fields; set it to "json" or "avro", or use the key or a header'
            )
        if form == "avro" and self.schema_registry is None:
            raise ValueError('source.format = "avro" needs schema_registry.url')
        return self

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        topics = [self.source.topic, self.snapshots_topic, *self.internal_topics]
        for topic in topics:
            if topics.count(topic) > 1:
                raise ValueError(
                    f"topic {topic!r} would serve two purposes; "
                    "change name, source.topic or snapshots.topic"
                )
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for name in self.sample.sizes:
            self.key_parts(name)
        return self

    def key_parts(self, name: str) -> list[str | None]:
        """The key that `name` spells in `sample.sizes`; a list of fields is spelt as JSON."""
        if isinstance(self.sample.key, str):
            return [name]
        try:
            parts = json.loads(name, parse_int=str, parse_float=str)
        except ValueError:
            parts = None
        if (
            not isinstance(parts, list)
            or len(parts) != len(self.sample.key)
            or not all(part is None or isinstance(part, str) for part in parts)
        ):
            raise ValueError(
                f"sample.sizes names {name!r}, but the key is a list of {len(self.sample.key)}; "
                """write it as a JSON list of text, such as '["en", "mobile"]'"""
            )
        return parts

    @property
    def seed(self) -> int:
        """`sample.seed`, or the first 63 bits of the SHA-256 of the name."""
        if self.sample.seed is not None:
            return self.sample.seed
        return int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:8]) >> 1

    @property
    def snapshots_topic(self) -> str:
        return self.snapshots.topic or f"{self.name}-samples"

    @property
    def candidates_topic(self) -> str:
        return f"{self.name}-candidates"

    @property
    def changelog_topic(self) -> str:
        return f"{self.name}-changelog"

    @property
    def positions_topic(self) -> str:
        return f"{self.name}-positions"

    @property
    def roster_topic(self) -> str:
        return f"{self.name}-roster"

    @property
    def internal_topics(self) -> list[str]:
        return [
            self.candidates_topic,
            self.changelog_topic,
            self.positions_topic,
            self.roster_topic,
        ]
