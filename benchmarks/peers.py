"""The command of each peer, with whatever it needs installed or compiled first."""

import functools
import hashlib
import subprocess
import sys
from pathlib import Path

from benchmarks.workloads import FAUST, LIMIT, LOOP, QUIX, STREAMS
from tests.support.broker import CACHE, classpath

_PROGRAMS = Path(__file__).with_name("programs")
_MODULES = {QUIX: "quix", FAUST: "plain_faust", LOOP: "consume_loop", LIMIT: "fetch_limit"}
_JVM = ("-Xmx2g", "-XX:+UseParallelGC")


@functools.cache
def command_of(peer):
    if peer == STREAMS:
        return ["java", *_JVM, "-cp", _compile_java(), "KafkaStreamsSampler"]
    python = _install_quix() if peer == QUIX else sys.executable
    return [python, "-m", f"benchmarks.programs.{_MODULES[peer]}"]


def _cached(source):
    """A folder for what is made from a file, which is a new one when the file changes."""
    return CACHE / f"{source.stem}-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"


def _compile_java():
    source, jars = _PROGRAMS / "KafkaStreamsSampler.java", classpath(_PROGRAMS / "pom.xml")
    classes = _cached(source)
    if not (classes / "KafkaStreamsSampler.class").exists():
        subprocess.run(["javac", "-cp", jars, "-d", classes, source], check=True)
    return f"{classes}:{jars}"


def _install_quix():
    requirements = _PROGRAMS / "quix-requirements.txt"
    environment = _cached(requirements)
    python, installed = environment / "bin" / "python", environment / "installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", environment], check=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "-r", requirements]
        subprocess.run([python, "-m", "pip", *install], check=True, stdout=sys.stderr)
        installed.touch()
    return python
