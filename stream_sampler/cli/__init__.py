"""The `stream-sampler` command. One module a command; each imports heavy libraries only to run."""

import os
import sys
from typing import Annotated

import typer

from stream_sampler import __version__
from stream_sampler.cli import estimate, feed, read, run, sample
from stream_sampler.cli.logs import configure_logging
from stream_sampler.cli.terminal import printable
from stream_sampler.errors import SamplerError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # its tracebacks can show local variables, and so secrets
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stream-sampler {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: stream-sampler demo")
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Keep a fair, fixed-size sample per key of a Kafka topic that never ends."""


app.command(epilog=run.EXAMPLES)(run.run)
app.command(epilog=read.EXAMPLES)(read.read)
app.command(epilog=estimate.EXAMPLES)(estimate.estimate)
app.command(epilog=feed.EXAMPLES)(feed.feed)
app.command(epilog=sample.EXAMPLES)(sample.sample)


def main() -> None:
    """Run a command, and turn an expected failure into cause, remedy and exit code."""
    configure_logging()
    try:
        app(prog_name="stream-sampler")
    except SamplerError as error:
        for line in f"error: {error.cause}\n{error.remedy}".split("\n"):
            print(printable(line), file=sys.stderr)
        sys.exit(error.exit_code)
    except BrokenPipeError:
        # Python flushes standard output on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
