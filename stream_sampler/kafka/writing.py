"""Writing to Kafka so that it stays written: plainly, or in transactions. Both block."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition

from stream_sampler.config.connections import Kafka
from stream_sampler.kafka.clients import confluent_settings
from stream_sampler.kafka.failures import PATIENCE, explain, explaining
from stream_sampler.kafka.threads import start_thread

Write: TypeAlias = tuple[str, int, bytes, bytes | None]
"""Topic, partition, key and value."""

MAX_RECORD_BYTES = 8 * 2**20
_TRANSACTION_SECONDS = 60


class _Writer:
    def __init__(self, kafka: Kafka, settings: dict[str, Any]) -> None:
        self._kafka = kafka
        self._topics: set[str] = set()
        self._producer = Producer(
            confluent_settings(kafka)
            | {
                "enable.idempotence": True,
                "compression.type": "lz4",
                "batch.size": 2**18,
                "linger.ms": 200,  # a flush or a commit does not wait for it
                "message.max.bytes": MAX_RECORD_BYTES,
                "queue.buffering.max.kbytes": 2 * MAX_RECORD_BYTES // 1024,
                "queue.buffering.max.messages": 20_000,
                "retry.backoff.ms": 20,
            }
            | settings
        )

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """librdkafka does not say which topic it is denied, so those written to are named."""
        try:
            yield
        except KafkaException as failure:
            error, topics = failure.args[0], " or ".join(map(repr, sorted(self._topics)))
            is_denied = error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED and topics
            raise explain(self._kafka, error, f"topic {topics}" if is_denied else None) from failure

    def _send(self, writes: Iterable[Write], on_delivery: Any = None) -> None:
        produce, note = self._producer.produce, self._topics.add
        for topic, partition, key, value in writes:
            note(topic)
            while True:
                try:
                    produce(topic, value, key, partition, on_delivery)
                    break
                except BufferError:
                    self._producer.poll(0.01)


class Appender(_Writer):
    """Writes outside any transaction."""

    def __init__(self, kafka: Kafka) -> None:
        super().__init__(kafka, {"message.timeout.ms": int(PATIENCE * 1000)})

    def append(self, writes: Iterable[Write]) -> None:
        """Return once the brokers have every record."""
        errors: list[KafkaError | None] = []
        with self._explaining():
            self._send(writes, lambda error, _: errors.append(error))
            self._producer.flush()
            for error in filter(None, errors):
                raise KafkaException(error)


class Transactor(_Writer):
    """Writes the checkpoints of one partition.

    After any failure it must be thrown away. Whether the transaction took effect is then unknown,
    until a new one has fenced it and the stored state has been read.
    """

    def __init__(self, kafka: Kafka, name: str, group: object) -> None:
        """`name` and `group` are what `transactional_id` and `group_metadata` give."""
        timeout = _TRANSACTION_SECONDS * 1000
        super().__init__(kafka, {"transactional.id": name, "transaction.timeout.ms": timeout})
        self._subject = f"transactional id {name!r}"
        self._group = group

    def fence(self) -> None:
        """Settle the previous owner's transaction, and bar that owner from writing again."""
        with explaining(self._kafka, self._subject):
            self._producer.init_transactions(PATIENCE)

    def commit(
        self, writes: Iterable[Write], position: TopicPartition, track: str | None = None
    ) -> dict[int, int]:
        """Write the records and the group's position, all or none.

        Returns the offset after the last record written to each partition of the topic `track`.
        """
        ends: dict[int, int] = {}

        def note(error: KafkaError | None, message: Message) -> None:
            if error is None and message.topic() == track:
                ends[message.partition() or 0] = (message.offset() or 0) + 1

        with self._explaining():
            self._producer.begin_transaction()
            self._send(writes, note if track else None)
            self._add_offset(position)
            self._producer.commit_transaction(2 * PATIENCE)
        return ends

    def _add_offset(self, position: TopicPartition) -> None:
        # When the group's coordinator has just been lost, this can outlast its timeout for ever.
        send = self._producer.send_offsets_to_transaction
        try:
            start_thread(send, [position], self._group, PATIENCE).result(PATIENCE)
        except TimeoutError:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None


def transactional_id(sampler: str, stage: str, partition: int) -> str:
    return f"{sampler}-{stage}-{partition}"


def group_metadata(group: str) -> object:
    """What a transaction needs to commit offsets for a group of which aiokafka is the member.

    It names no generation: the transactional id does the fencing.
    """
    consumer = Consumer({"group.id": group, "log_level": 0})
    try:
        return consumer.consumer_group_metadata()
    finally:
        consumer.close()
