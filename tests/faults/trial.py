"""A sampler under running traffic, and the verdict on what faults have made of it."""

import random
import threading
import time

import msgspec
from confluent_kafka import Producer

from stream_sampler.kafka.cluster import Cluster
from stream_sampler.snapshots.parts import Joiner
from tests.support import topics
from tests.support.waiting import wait_for

_EPOCH = 1_700_000_000_000


class Traffic(threading.Thread):
    """About 1,000 records a second until it is stopped. It outlasts any outage."""

    def __init__(self, broker, topic, partitions, padding):
        super().__init__(daemon=True)
        self.topic, self.partitions, self.padding = topic, partitions, padding
        self.sent, self.errors = 0, []
        self._stopping = threading.Event()
        self._producer = Producer(
            broker.client_settings(
                enable_idempotence=True,
                message_timeout_ms=0,
                queue_buffering_max_messages=0,
                compression_type="lz4",
                topic_metadata_refresh_interval_ms=1000,
            )
        )

    def run(self):
        rng, deadline = random.Random(1), time.monotonic() + 3600
        while not self._stopping.wait(0.02) and time.monotonic() < deadline:
            for _ in range(20):
                # New keys keep coming, so that reservoirs are never all old and settled.
                key = int(rng.paretovariate(0.7)) % 30 + self.sent // 5000
                value = {"k": key, "w": rng.paretovariate(1.5), "c": rng.randrange(50)}
                value["padding"] = "x" * self.padding * (key == 1 + self.sent // 5000)
                self._producer.produce(
                    self.topic,
                    msgspec.json.encode(value) if rng.random() > 0.01 else b"not JSON",
                    partition=rng.randrange(self.partitions),
                    timestamp=_EPOCH + self.sent - rng.choice([0] * 50 + [9000]),
                    on_delivery=lambda error, _: error and self.errors.append(error),
                )
                self.sent += 1
            self._producer.poll(0)

    def grow(self, partitions):
        """Send to this many partitions, once the producer knows of them."""

        def known():
            return self._producer.list_topics(self.topic, timeout=60).topics[self.topic].partitions

        wait_for(lambda: len(known()) == partitions, "the new partitions")
        self.partitions = partitions

    def stop(self, flush=True):
        self._stopping.set()
        self.join()
        assert not flush or (self._producer.flush(120), self.errors) == (0, [])


class Trial:
    """Keyword arguments are those of `Sampler`. `padding` makes some records that much longer."""

    def __init__(self, new_sampler, broker, padding=0, sample=(), **sections):
        self.sections = {"sample": {"key": "value.k", "seed": 11, **dict(sample)}} | sections
        self.sampler = sampler = new_sampler(broker, **self.sections)
        self._new_sampler = new_sampler
        self.traffic = Traffic(broker, sampler.topic, 4, padding)
        self.traffic.start()

    @property
    def workers(self):
        return [worker for worker in self.sampler.workers if worker.is_running]

    def start(self, **options):
        return self.sampler.start(**options)

    def wait_until_busy(self, *workers):
        """Until each of them has checkpointed more records, and snapshots are coming out."""
        for worker in workers:
            worker.wait_until_ready()
        for name, those in (("records_total", all), ("snapshots_total", any)):
            before = {worker: worker.metric(name) for worker in workers}

            def has_grown(name=name, those=those, before=before):
                assert all(worker.is_running for worker in workers), self.sampler.logs()
                return those(worker.metric(name) > count for worker, count in before.items())

            wait_for(has_grown, lambda name=name: f"{name} to grow:\n{self.sampler.logs()}")

    def judge(self):
        """Counts and items must be a clean run's, and no `seen` may ever have gone backwards."""
        sampler, broker = self.sampler, self.sampler.broker
        self.traffic.stop()
        # Through a long outage, even an idempotent producer can write a few records twice.
        cluster = Cluster(sampler.config.kafka)
        total = sum(cluster.end_offsets(cluster.describe(sampler.topic)).values())
        assert total >= self.traffic.sent
        source = {"source": {"topic": sampler.topic}}
        clean = self._new_sampler(broker, partitions=0, **self.sections | source)
        clean.start()
        sampler.settled(total)
        expected = _essence(clean.settled(total))
        assert _essence(sampler.snapshots()) == expected
        assert len(expected) > 10
        clean.close()

        verified = sampler.command("verify")
        assert verified.returncode == 0, verified.stdout + verified.stderr
        joiner, latest = Joiner(), {}
        for message in topics.messages(broker, sampler.config.snapshots_topic):
            if snapshot := joiner.add(message.key(), message.value()):
                assert snapshot.seen >= latest.get(_identity(snapshot), 0)
                latest[_identity(snapshot)] = snapshot.seen
        assert latest.keys() == expected.keys()


def _identity(snapshot):
    return snapshot.kind, snapshot.key, snapshot.window and snapshot.window.start


def _essence(snapshots):
    """Which light records `proportional` keeps may depend on timing; `verify` checks the rest."""
    return {
        _identity(each): (each.seen, each.offsets, each.method != "proportional" and each.items)
        for each in snapshots
    }
