"""The topics that a sampler writes: what each must be like, and making or checking them."""

import logging
from typing import NamedTuple

from stream_sampler.config import Config
from stream_sampler.kafka.cluster import Cluster, Topic
from stream_sampler.kafka.failures import RefusedError
from stream_sampler.kafka.writing import MAX_RECORD_BYTES

log = logging.getLogger(__name__)

_MIN_RECORD_LIMIT = 600_000
# Compaction and deletion work on closed segments, so segments are kept small and short.
_SEGMENTS = {"segment.bytes": str(64 * 2**20), "segment.ms": "600000"}


class Need(NamedTuple):
    """A topic that the sampler needs."""

    name: str
    partitions: int
    is_sharded: bool
    """Whether it must have exactly this many partitions."""
    required: dict[str, str]
    advised: dict[str, str]

    @property
    def settings(self) -> dict[str, str]:
        return self.required | self.advised


def needs(config: Config) -> list[Need]:
    """The internal topics and the output topic."""
    shards = config.worker.shards
    compacted = {"cleanup.policy": "compact"}
    # Workers trim candidates once they are merged. Retention could delete them before.
    kept = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    internal = _SEGMENTS | {"max.message.bytes": "1048588"}
    output = _SEGMENTS | {"max.message.bytes": str(MAX_RECORD_BYTES)}
    policy = compacted
    if config.window:
        retention = round(config.window.retention * 1000)
        policy = {"cleanup.policy": "compact,delete", "retention.bytes": "-1"}
        output |= {"retention.ms": str(retention), "segment.ms": str(min(retention, 600_000))}
    return [
        Need(config.roster_topic, 1, False, compacted, internal),
        Need(config.positions_topic, 1, False, compacted, internal),
        Need(config.candidates_topic, shards, True, kept, internal),
        Need(config.changelog_topic, shards, True, compacted, internal),
        Need(config.snapshots_topic, shards, False, policy, output),
    ]


def problems(need: Need, topic: Topic, settings: dict[str, str]) -> list[str]:
    """What makes an existing topic unfit."""
    found = [
        f"{name} is {settings[name]} and must be {value}"
        for name, value in need.required.items()
        if set(settings[name].replace(" ", "").split(",")) != set(value.split(","))
    ]
    if need.is_sharded and topic.partitions != need.partitions:
        found.append(f"it has {topic.partitions} partitions and worker.shards is {need.partitions}")
    if int(limit := settings["max.message.bytes"]) < _MIN_RECORD_LIMIT:
        found.append(f"max.message.bytes is {limit} and must be at least {_MIN_RECORD_LIMIT}")
    return found


def ensure(cluster: Cluster, need: Need) -> Topic:
    """Create the topic if it is missing, and refuse it if it is unfit."""
    topic = cluster.describe(need.name)
    if topic is None and not cluster.kafka.create_topics:
        raise RefusedError(
            f"Topic {need.name!r} does not exist, and kafka.create_topics is false.",
            "Create the topics that `stream-sampler check` lists.",
        )
    if topic is None:
        topic = cluster.create(need.name, need.partitions, need.settings)
        log.info("Created topic %s.", need.name)
    settings = cluster.settings(need.name)
    if found := problems(need, topic, settings):
        raise RefusedError(
            f"Topic {need.name!r} is unfit: {'; '.join(found)}.",
            "Alter the topic, or give the sampler another name.",
        )
    retention = need.advised.get("retention.ms")
    if retention not in (None, settings["retention.ms"]):
        try:
            cluster.alter(need.name, {n: need.advised[n] for n in ("retention.ms", "segment.ms")})
        except RefusedError:
            log.warning(
                "window.retention has no effect until retention.ms of topic %s is set to %s.",
                need.name,
                retention,
            )
    return topic
