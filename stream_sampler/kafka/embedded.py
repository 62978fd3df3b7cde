"""The demo's broker: librdkafka's mock cluster, on loopback, inside this process.

It keeps a few megabytes a partition, never compacts, and has no admin requests to speak of. It is
no evidence for any guarantee.
"""

import logging
from collections.abc import Iterable, Mapping

from confluent_kafka import Producer

from stream_sampler.config.connections import Kafka
from stream_sampler.kafka.cluster import Cluster, Topic
from stream_sampler.kafka.failures import PATIENCE

PARTITIONS = 4
"""What the mock gives every topic."""


class EmbeddedCluster(Cluster):
    """A `Cluster` that is its own broker, and answers what the mock cannot."""

    def __init__(self) -> None:
        self._host = Producer(
            {"test.mock.num.brokers": 1, "logger": logging.getLogger("librdkafka")}
        )
        (broker,) = self._host.list_topics(timeout=PATIENCE).brokers.values()
        super().__init__(Kafka(bootstrap_servers=f"{broker.host}:{broker.port}"))
        self._settings: dict[str, dict[str, str]] = {}

    def connect(self) -> None:
        pass

    def describe(self, name: str) -> Topic | None:
        return Topic(name, name, PARTITIONS) if name in self._settings else None

    def create(self, name: str, partitions: int, settings: Mapping[str, str]) -> Topic:
        self._host.list_topics(name, timeout=PATIENCE)  # a topic appears when it is asked about
        self._settings[name] = {"retention.ms": "-1", **settings}
        return Topic(name, name, PARTITIONS)

    def settings(self, name: str) -> dict[str, str]:
        return self._settings[name]

    def trim(self, name: str, offsets: Mapping[int, int]) -> None:
        pass

    def committed(self, group: str, name: str, partitions: Iterable[int]) -> dict[int, int]:
        return {}
