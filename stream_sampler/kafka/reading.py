"""Reading topics with confluent-kafka, as committed and without joining a consumer group."""

import contextlib
import time
from collections.abc import Iterator, Mapping

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from stream_sampler.config.connections import Kafka
from stream_sampler.kafka.clients import CLIENT_ID, reader_settings
from stream_sampler.kafka.failures import PATIENCE, explain, explaining


@contextlib.contextmanager
def open_consumer(kafka: Kafka, group: str = CLIENT_ID) -> Iterator[Consumer]:
    """A consumer that is closed afterwards, and whose failures come with cause and remedy."""
    consumer = Consumer(reader_settings(kafka, group))
    try:
        with explaining(kafka):
            yield consumer
    finally:
        consumer.close()


def read_to_end(
    kafka: Kafka, consumer: Consumer, topic: str, starts: Mapping[int, int]
) -> Iterator[Message]:
    """The records of each partition in `starts`, from that offset until it has been caught up with.

    The end is not fixed beforehand: compaction could replace a record by one beyond such an end.
    """
    consumer.assign([TopicPartition(topic, *start) for start in starts.items()])
    unfinished = set(starts)
    heard_at = time.monotonic()
    while unfinished:
        messages = consumer.consume(1000, 0.05)
        if not messages and time.monotonic() - heard_at > PATIENCE:
            raise explain(kafka, KafkaError(KafkaError._TIMED_OUT), f"topic {topic!r}")
        for message in messages:
            error = message.error()
            if error is None:
                yield message
            elif error.code() == KafkaError._PARTITION_EOF:
                unfinished.discard(message.partition())
            else:
                raise explain(kafka, error, f"topic {topic!r}")
        if messages:
            heard_at = time.monotonic()
