"""Snapshots put straight on a topic, for the commands that read them."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import msgspec
from confluent_kafka import Producer

from stream_sampler.snapshots.schema import Window


def hour(start, final=True):
    moment = datetime(2026, 3, 1, start, tzinfo=UTC)
    return Window(moment, moment + timedelta(hours=1), final)


class Published:
    """A sampler's config and its topic of snapshots."""

    def __init__(self, broker, folder, name, snapshots, settings=""):
        self.broker, self.name = broker, name
        self.config = folder / f"{name}.toml"
        self.config.write_text(
            f'name = "{name}"\nsource.topic = "{name}"\nsample.size = 100\n'
            f'kafka.bootstrap_servers = "{broker.address}"\n{settings}'
        )
        broker.create_topic(f"{name}-samples", 1)
        self.publish(snapshots)

    def publish(self, snapshots):
        producer = Producer(self.broker.client_settings())
        for snapshot in snapshots:
            key = {"kind": snapshot.kind, "key": snapshot.key}
            if snapshot.window:
                key["window"] = snapshot.window.start
            document = msgspec.structs.replace(snapshot, sampler=self.name)
            producer.produce(
                f"{self.name}-samples", msgspec.json.encode(document), msgspec.json.encode(key)
            )
        assert producer.flush(60) == 0

    def command(self, name, *options):
        return [sys.executable, "-m", "stream_sampler", name, str(self.config), *options]

    def run(self, name, *options, exit_code=0):
        done = subprocess.run(self.command(name, *options), capture_output=True, encoding="utf-8")
        assert done.returncode == exit_code, done.stderr
        assert "Traceback" not in done.stderr
        return done


def documents(done):
    return [json.loads(line) for line in done.stdout.splitlines()]
