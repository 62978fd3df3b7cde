"""Running a contender's program as a process of its own. programs/job.py is the other side."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

from benchmarks.results import VoidError

_ROOT = Path(__file__).parents[1]
_TICK_SECONDS = 0.25


def run_program(command, job, on_tick=lambda: None):
    """Run a command on a job, calling `on_tick` meanwhile, and return what it reported."""
    folder = Path(job["folder"])
    job_path, report_path, log_path = (folder / name for name in ("job.json", "report.json", "log"))
    job_path.write_text(json.dumps(job))
    report_path.unlink(missing_ok=True)
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            [*command, job_path], stdout=log, stderr=log, cwd=_ROOT, start_new_session=True
        )
    deadline = time.monotonic() + job["patience"]
    try:
        while process.poll() is None and time.monotonic() < deadline:
            on_tick()
            time.sleep(_TICK_SECONDS)
    finally:
        if is_hung := process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    if not report_path.exists():
        what = "did not finish" if is_hung else f"exited with {process.returncode} and no figures"
        raise VoidError(f"it {what}\n{log_path.read_text(errors='replace')[-3000:]}")
    return json.loads(report_path.read_text())
