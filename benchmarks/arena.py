"""One broker, its filled topics, and the runs of contenders against them."""

import contextlib
import itertools
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.ours import run_worker
from benchmarks.peers import command_of
from benchmarks.processes import run_program
from benchmarks.results import check_counts, figures_of
from benchmarks.streams import KEY_FIELD, WEIGHT_FIELD, fill
from benchmarks.workloads import OURS
from tests.support.broker import Broker

_DAY_MS = 86_400_000
# With nothing ever deleted or compacted, a topic's size is all that was written to it.
_KEEP_EVERYTHING = {"log.initial.task.delay.ms": _DAY_MS, "log.cleaner.backoff.ms": _DAY_MS}
_WARM_UP_RECORDS = 2_000_000
_IDLE_SECONDS = 30


@contextlib.contextmanager
def open_arena(scale, profile=None):
    with (
        tempfile.TemporaryDirectory(prefix="stream-sampler-bench-") as folder,
        Broker(Path(folder, "kafka"), settings=_KEEP_EVERYTHING, jvm=("-Xmx1g",)) as broker,
    ):
        yield Arena(broker, Path(folder), scale, profile)


class Arena:
    def __init__(self, broker, folder, scale, profile):
        self._broker = broker
        self._folder = folder
        self._scale = scale
        self._profile = profile
        self._topics = {}
        self._stored = {}
        self._numbers = itertools.count()

    def run(self, workload, contender):
        """The figures of one run. Raises VoidError if there are none."""
        topic = self._topic(workload.stream_of(contender, self._scale))
        name = f"run{next(self._numbers):04}"
        folder = self._folder / name
        folder.mkdir()
        job = {
            "task": workload.task,
            "name": name,
            "folder": str(folder),
            "address": self._broker.address,
            "topic": topic.name,
            "ends": topic.ends,
            "records": topic.records,
            "size": workload.size,
            "field": None if workload.stream.keyed else KEY_FIELD,
            "weight": WEIGHT_FIELD if workload.weighted else None,
            "interval": workload.interval,
            "warm_up_records": min(_WARM_UP_RECORDS, topic.records),
            "patience": 60 + 240 * self._scale,
            "idle_seconds": max(_IDLE_SECONDS * self._scale, 3),
        }
        if contender == OURS and workload.task == "restore":
            found = run_worker(job | {"name": self._stored_sampler(job)}, self._profile)
        elif contender == OURS:
            found = run_worker(job, self._profile)
        else:
            found = run_program(command_of(contender), job)
        shutil.rmtree(folder)
        check_counts(workload, contender, topic, found)
        written = self._written_by(name) if workload.task == "sample" else 0
        return figures_of(workload, topic, found, written)

    def _stored_sampler(self, job):
        """The name of a sampler that has sampled the job's topic and stopped."""
        if job["topic"] not in self._stored:
            run_worker(job | {"task": "sample"})
            self._stored[job["topic"]] = job["name"]
        return self._stored[job["topic"]]

    def _topic(self, stream):
        if stream not in self._topics:
            started = time.monotonic()
            self._topics[stream] = fill(self._broker, f"input{len(self._topics)}", stream)
            # Otherwise the kernel writes the topic to disk during the first run.
            os.sync()
            print(f"Filled {stream} in {time.monotonic() - started:.1f} s", file=sys.stderr)
        return self._topics[stream]

    def _written_by(self, name):
        """Every contender has its name in the names of the topics that it makes."""
        segments = self._broker.nodes[0].folder.glob(f"data/*{name}*/*.log")
        return sum(segment.stat().st_size for segment in segments)
