"""Running a real worker on a job, and watching it from outside as an operator would."""

import contextlib
import http.client
import itertools
import re
import sys
import time
from pathlib import Path

from benchmarks.processes import run_program
from benchmarks.results import VoidError
from stream_sampler.config import load_config
from stream_sampler.snapshots import read_snapshots
from tests.support.sampler import to_toml
from tests.support.waiting import free_port

_LAUNCHER = (sys.executable, "-m", "benchmarks.programs.launcher")
_PROFILE_FORMATS = {".svg": "flamegraph", ".json": "speedscope"}
_LAST_SNAPSHOT = re.compile(rb"^stream_sampler_last_snapshot_timestamp_seconds\S* (\S+)", re.M)


class Scraper:
    """Asks for /metrics, and keeps when it asked, how long it took and when the timer last ran."""

    def __init__(self, port):
        self.port = port
        self._requests = []
        self._snapshot_times = set()

    def scrape(self):
        asked_at = time.time()
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        # The worker does not listen yet, or no longer does. A time-out counts as a slow answer.
        with (
            contextlib.closing(connection),
            contextlib.suppress(OSError, http.client.HTTPException),
        ):
            connection.request("GET", "/metrics")
            page = connection.getresponse().read()
            self._snapshot_times.update(map(float, _LAST_SNAPSHOT.findall(page)))
        self._requests.append((asked_at, time.time()))

    def slowest_answer(self, start, end):
        during = (to - since for since, to in self._requests if to > start and since < end)
        return max(during, default=0.0)

    def longest_snapshot_gap(self, start, end):
        """The load's start and its last snapshots count as the ends of gaps too."""
        times = [start, *sorted(each for each in self._snapshot_times if start < each < end), end]
        return max(later - earlier for earlier, later in itertools.pairwise(times))


def _write_config(job, port):
    sample = {"size": job["size"], "key": f"value.{job['field']}" if job["field"] else "key"}
    if job["weight"]:
        sample |= {"method": "weighted", "weight": f"value.{job['weight']}"}
    settings = {
        "name": job["name"],
        "kafka": {"bootstrap_servers": job["address"]},
        "source": {"topic": job["topic"]},
        "sample": sample,
        "snapshots": {"interval": f"{job['interval']}s"},
        "metrics": {"listen": f"127.0.0.1:{port}"},
    }
    path = Path(job["folder"], "sampler.toml")
    path.write_text(to_toml(settings))
    return path


def _profiled(path):
    spy = Path(sys.executable).with_name("py-spy")
    form = _PROFILE_FORMATS.get(path.suffix, "raw")
    return [spy, "record", "--native", "--threads", "-f", form, "-o", path.resolve(), "--"]


def _published(config):
    snapshots = read_snapshots(config)
    if any(each.kind != "sample" for each in snapshots):
        raise VoidError("it rejected records, or pooled keys")
    return {
        "records": sum(each.seen for each in snapshots),
        "groups": {each.key: (each.seen, len(each.items)) for each in snapshots},
    }


def run_worker(job, profile=None):
    """What a worker reported, with the counts that its snapshots show."""
    scraper = Scraper(free_port())
    config_path = _write_config(job, scraper.port)
    job = job | {"config": str(config_path)}
    command = [*(_profiled(profile) if profile else ()), *_LAUNCHER]
    config = load_config(config_path)
    if job["task"] == "restore":
        return run_program(command, job)
    if job["task"] == "idle":
        return run_program(command, job) | _published(config)
    found = run_program(command, job, scraper.scrape) | _published(config)
    span = found["started_at"], found["started_at"] + found["seconds"]
    return found | {
        "metrics_seconds": scraper.slowest_answer(*span),
        "snapshot_gap": scraper.longest_snapshot_gap(*span) / config.snapshots.interval,
        "heartbeat_gap": found["heartbeat_seconds"] / config.kafka.session_timeout,
    }
