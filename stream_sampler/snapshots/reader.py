"""Reading a sampler's snapshots from its output topic."""

import logging
import time
from collections.abc import Iterator

from confluent_kafka import OFFSET_BEGINNING, Consumer

from stream_sampler.config import Config
from stream_sampler.errors import ClusterError
from stream_sampler.kafka.cluster import Cluster, Topic
from stream_sampler.kafka.reading import open_consumer, read_on, read_to_end
from stream_sampler.snapshots.parts import Joiner
from stream_sampler.snapshots.schema import Snapshot

log = logging.getLogger(__name__)


def read_snapshots(config: Config) -> list[Snapshot]:
    """The latest whole snapshot of each group, with its parts joined."""
    cluster = Cluster(config.kafka)
    cluster.connect()
    topic = cluster.describe(config.snapshots_topic)
    if topic is None:
        raise ClusterError(
            f"The snapshot topic {config.snapshots_topic!r} does not exist.",
            "Start a worker with `stream-sampler run`, or check name and snapshots.topic.",
        )
    with open_consumer(config.kafka, config.name) as consumer:
        return _catch_up(config, consumer, topic).snapshots


def follow_snapshots(config: Config) -> Iterator[Snapshot]:
    """The latest whole snapshot of each group, and then each new one, for ever."""
    cluster = Cluster(config.kafka)
    cluster.connect()
    if (topic := cluster.describe(config.snapshots_topic)) is None:
        log.warning("Waiting for a worker to create topic %r.", config.snapshots_topic)
    while topic is None:
        time.sleep(1)
        topic = cluster.describe(config.snapshots_topic)
    with open_consumer(config.kafka, config.name) as consumer:
        joiner = _catch_up(config, consumer, topic)
        yield from joiner.snapshots
        for message in read_on(config.kafka, consumer, topic.name):
            if snapshot := joiner.add(message.key() or b"", message.value()):
                yield snapshot
            joiner.forget()


def _catch_up(config: Config, consumer: Consumer, topic: Topic) -> Joiner:
    joiner = Joiner()
    starts = dict.fromkeys(range(topic.partitions), OFFSET_BEGINNING)
    for message in read_to_end(config.kafka, consumer, topic.name, starts):
        joiner.add(message.key() or b"", message.value())
    return joiner
