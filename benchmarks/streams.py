"""The benchmark's input: generated records, and topics filled with them."""

import asyncio
import itertools
import math
import time
from collections import Counter
from dataclasses import dataclass, replace
from random import Random

from aiokafka.client import AIOKafkaClient
from aiokafka.partitioner import murmur2
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from tests.support.waiting import wait_for

PARTITIONS = 4
KEY_FIELD = "locale"
WEIGHT_FIELD = "clicks"

_DISTINCT_RECORDS = 1_000_000
_IN_FLIGHT = 32
_CODECS = {"none": 0, "lz4": 3}
_VALUE = b'{"id":%d,"query":"%s %s %s","locale":"%s","session":"%032x","clicks":%d}'
_COLOURS = (b"red", b"black", b"white", b"cheap", b"used", b"small", b"waterproof", b"best")
_KINDS = (b"running", b"winter", b"garden", b"office", b"travel", b"kitchen", b"camping")
_THINGS = (b"shoes", b"jacket", b"chair", b"lamp", b"bag", b"table", b"gloves", b"knife", b"mat")


@dataclass(frozen=True)
class Stream:
    """What a topic holds. Without `keyed`, a record has its key only in a field of its value."""

    records: int
    keys: int = 100
    keyed: bool = True
    zipf: bool = True
    batch: int = 500
    codec: str = "lz4"

    def resized(self, records, keys):
        """The same with about this many records: whole rounds of the distinct ones."""
        rounds = math.ceil(records / _DISTINCT_RECORDS)
        return replace(self, records=max(records - records % rounds, keys), keys=keys)


@dataclass(frozen=True)
class Topic:
    """A filled topic, with what a sampler must find in it."""

    name: str
    counts: dict[str, int]
    ends: list[int]
    stored_bytes: int
    value_bytes: int

    @property
    def records(self):
        return sum(self.ends)


def fill(broker, name, stream):
    """Make a topic of a stream. Its batches are built once and sent over and over, for speed."""
    rounds = math.ceil(stream.records / _DISTINCT_RECORDS)
    random = Random(1)
    keys = _draw_keys(stream, stream.records // rounds, random)
    homes = {key: (murmur2(key) & 0x7FFFFFFF) % PARTITIONS for key in set(keys)}
    partitions = [[] for _ in range(PARTITIONS)]
    for number, key in enumerate(keys):
        words = random.choice(_COLOURS), random.choice(_KINDS), random.choice(_THINGS)
        clicks = int(random.paretovariate(1.5))
        value = _VALUE % (number, *words, key, random.getrandbits(128), clicks)
        if stream.keyed:
            partitions[homes[key]].append((key, value))
        else:
            partitions[number % PARTITIONS].append((None, value))
    batches = [list(_batches(records, stream)) for records in partitions]
    broker.create_topic(name, PARTITIONS)
    wait_for(lambda: _is_open(broker, name), f"the logs of {name}")
    asyncio.run(_send(broker.address, name, batches, rounds))
    return Topic(
        name,
        counts={key.decode(): count * rounds for key, count in Counter(keys).items()},
        ends=[len(records) * rounds for records in partitions],
        stored_bytes=rounds * sum(len(batch) for each in batches for batch in each),
        value_bytes=rounds * sum(len(value) for each in partitions for _, value in each),
    )


def _draw_keys(stream, count, random):
    names = [b"k%06d" % rank for rank in range(stream.keys)]
    if stream.zipf:
        # Each key comes at least once, so that a stream has as many keys as it says.
        weights = [1 / rank for rank in range(1, stream.keys + 1)]
        keys = names + random.choices(names, weights, k=count - stream.keys)
    else:
        keys = list(itertools.islice(itertools.cycle(names), count))
    random.shuffle(keys)
    return keys


def _batches(records, stream):
    now = time.time_ns() // 10**6
    for start in range(0, len(records), stream.batch):
        builder = DefaultRecordBatchBuilder(2, _CODECS[stream.codec], False, -1, -1, -1, 2**20)
        for offset, (key, value) in enumerate(records[start : start + stream.batch]):
            builder.append(offset, now, key, value, [])
        yield bytes(builder.build())


def _is_open(broker, topic):
    """A broker names itself leader a moment before it takes records."""
    wanted = {TopicPartition(topic, index): OffsetSpec.latest() for index in range(PARTITIONS)}
    return not any(answer.exception() for answer in broker.admin.list_offsets(wanted).values())


async def _send(address, topic, batches, rounds):
    # A request may hold only one batch for each partition.
    requests = [
        [(partition, batch) for partition, batch in enumerate(row) if batch]
        for row in itertools.zip_longest(*batches)
    ] * rounds
    client = AIOKafkaClient(bootstrap_servers=address)
    try:
        await client.bootstrap()
        (broker,) = client.cluster.brokers()
        for start in range(0, len(requests), _IN_FLIGHT):
            sending = (
                client.send(broker.nodeId, ProduceRequest(None, 1, 30_000, [(topic, each)]))
                for each in requests[start : start + _IN_FLIGHT]
            )
            for response in await asyncio.gather(*sending):
                if errors := [code for _, code, *_ in response.topics[0][1] if code]:
                    raise RuntimeError(f"Kafka refused a batch for {topic}: error {errors[0]}.")
    finally:
        await client.close()
