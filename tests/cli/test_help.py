import importlib.metadata
import re
import shlex
import subprocess
import sys

import pytest
import typer.main
from typer.testing import CliRunner

from stream_sampler.cli import app
from tests.support.sampler import COMMAND

COMMANDS = typer.main.get_command(app).commands
# Typer itself may import pydantic, but not our settings.
HEAVY = {"aiokafka", "confluent_kafka", "dpkt", "faust", "prometheus_client", "pydantic_settings"}


def test_version_is_that_of_the_distribution():
    done = subprocess.run([*COMMAND, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout == f"stream-sampler {importlib.metadata.version('stream-sampler')}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_examples_and_they_parse(name):
    shown = CliRunner().invoke(app, [name, "--help"], env={"COLUMNS": "200"})
    assert shown.exit_code == 0
    assert "Examples:" in shown.output
    command = COMMANDS[name]
    examples = re.findall(rf"stream-sampler {name}\b([^|>&\n]*)", command.epilog)
    assert examples
    for arguments in examples:
        command.make_context(name, shlex.split(arguments))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_and_option_is_explained(name):
    assert [each.name for each in COMMANDS[name].params if not each.help] == []


@pytest.mark.parametrize("arguments", ["--help", "sample --help"])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in imported
    assert imported & HEAVY == set()
