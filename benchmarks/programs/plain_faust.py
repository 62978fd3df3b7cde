"""Plain Faust: Algorithm R with one event and one table write a record, and a table's recovery."""

import asyncio
import json
import os
import random
from collections import Counter
from pathlib import Path

import faust

from benchmarks.programs.job import Stopwatch, read_job

_RAW = {"key_serializer": "raw", "value_serializer": "raw"}


def define_sampling(app, job, finish):
    """A row starts with its key's count so far, so that an item and the count take one write."""
    watch, counts, records = Stopwatch(job), Counter(), 0
    table = app.Table("reservoirs", value_type=bytes)
    source = keyed = app.topic(job.topic, **_RAW)

    if job.field:
        # `group_by` subscribes once the agent runs, and that rebalance can repeat records.
        keyed = app.topic(f"{job.name}-keyed", internal=True, **_RAW)

        @app.agent(source)
        async def repartition(stream):
            async for value in stream:
                watch.start()
                await keyed.send(key=json.loads(value)[job.field].encode(), value=value)

    @app.agent(keyed)
    async def sample(stream):
        nonlocal records
        async for record_key, value in stream.items():
            watch.start()
            key = record_key.decode()
            seen = counts[key] = counts[key] + 1
            slot = seen - 1 if seen <= job.size else int(random.random() * seen)
            if slot < job.size:
                table[f"{key}/{slot}"] = b"%d %s" % (seen, value)
            else:
                table[key] = b"%d" % seen
            records += 1
            if records == job.records:
                watch.stop()
                watch.report(records=records, groups=groups_in(table))
                finish()


def groups_in(table):
    groups = {}
    for name, row in table.items():
        key, _, slot = name.partition("/")
        seen, items = groups.get(key, (0, 0))
        groups[key] = max(seen, int(row.split()[0])), items + bool(slot)
    return groups


def define_restoring(app, job, finish):
    """The job's topic is the table's changelog. Its rows stay bytes, so nothing is parsed."""
    watch = Stopwatch(job)

    async def on_row(_event):
        watch.start()

    changelog = app.topic(job.topic, **_RAW, partitions=len(job.ends), acks=False)
    table = app.Table(
        "items",
        key_type=bytes,
        value_type=bytes,
        changelog_topic=changelog,
        on_changelog_event=on_row,
    )

    @table.on_recover
    async def report():
        watch.stop()
        watch.report(records=len(table))
        finish()

    # Faust assigns a table's partitions along with those of a topic that an agent reads.
    @app.agent(app.topic(f"{job.name}-source", internal=True))
    async def store(stream):
        async for key, value in stream.items():
            table[key] = value


async def main(job):
    app = faust.App(
        job.name,
        broker=f"kafka://{job.address}",
        store="memory://",
        datadir=Path(job.folder, "state"),
        topic_partitions=len(job.ends),
        producer_compression_type="lz4",
        producer_linger=0.1,
        stream_recovery_delay=0,
        web_enabled=False,
    )
    finished = asyncio.Event()
    (define_restoring if job.task == "restore" else define_sampling)(app, job, finished.set)
    await app.start()
    await app.wait(finished)  # or a crash
    await app.producer.flush()
    os._exit(0)  # an orderly stop takes Faust longer than the run


if __name__ == "__main__":
    asyncio.run(main(read_job()))
