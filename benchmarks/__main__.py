"""Measure a worker beside its peers on real Kafka. benchmarks/README.md has the method."""

import argparse
import json
import signal
import sys
import time
from pathlib import Path

from benchmarks import report
from benchmarks.arena import open_arena
from benchmarks.peers import command_of
from benchmarks.results import Cell, VoidError
from benchmarks.targets import judge
from benchmarks.workloads import CONTENDERS, OURS, WORKLOADS
from tests.support.broker import missing_tools

_QUICK_WORKLOADS = ("by-key", "by-field", "weighted", "small-batches", "many-keys", "restore")


def parse_options():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    option = parser.add_argument
    option("--quick", action="store_true", help="the main workloads, once, on a tenth of the data")
    for flag, names in (("workloads", list(WORKLOADS)), ("contenders", CONTENDERS)):
        choose = {"nargs": "+", "choices": names, "metavar": "NAME"}
        option(f"-{flag[0]}", f"--{flag}", **choose, help=f"any of {', '.join(names)}")
    option("--runs", type=int, metavar="N", help="of each contender on each workload (default: 3)")
    option("--scale", type=float, metavar="X", help="the share of the full data (default: 1)")
    option("--json", type=Path, default=Path(__file__).with_name("results.json"), metavar="FILE")
    option("--chart", type=Path, metavar="FILE", help="draw a chart: .png, .svg or .pdf")
    option(
        "--profile",
        type=Path,
        metavar="FILE",
        help="run our worker on one workload under py-spy: .svg for a flame graph, .json for "
        "speedscope, else folded stacks",
    )
    if parser.parse_args().quick:
        parser.set_defaults(workloads=_QUICK_WORKLOADS, runs=1, scale=0.1)
    else:
        parser.set_defaults(workloads=list(WORKLOADS), runs=3, scale=1.0)
    options = parser.parse_args()
    if options.runs < 1 or not 0.001 <= options.scale <= 10:
        parser.error("--runs must be at least 1, and --scale from 0.001 to 10")
    for path in filter(None, (options.json, options.chart, options.profile)):
        if not path.parent.is_dir():
            parser.error(f"there is no folder {path.parent} to write {path.name} in")
    if options.profile:
        if len(options.workloads) != 1:
            parser.error("--profile takes one workload; name it with --workloads")
        options.contenders, options.runs = [OURS], 1
    return options


def measure(arena, cells, runs):
    """Contenders take turns, so that a slow spell of the machine falls on all of them."""
    for turn in range(runs):
        for cell in cells:
            workload = WORKLOADS[cell.workload]
            if cell.void or turn >= (workload.most_runs or runs):
                continue
            started = time.monotonic()
            try:
                cell.runs.append(arena.run(workload, cell.contender))
                outcome = f"{cell.runs[-1]['seconds']:.2f} s on the clock"
            except VoidError as error:
                cell.void = str(error)
                outcome = f"void, {error}"
            print(
                f"Run {turn + 1} of {cell.contender} on {cell.workload} "
                f"({time.monotonic() - started:.0f} s): {outcome}",
                file=sys.stderr,
            )


def main():
    options = parse_options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if missing := missing_tools():
        sys.exit(f"The benchmark needs a Java 17 JDK and Maven; not found: {', '.join(missing)}.")
    cells = [
        Cell(name, contender)
        for name in dict.fromkeys(options.workloads)
        for contender in WORKLOADS[name].contenders
        if contender in (options.contenders or CONTENDERS)
    ]
    if not cells:
        sys.exit(
            "None of these contenders runs these workloads; benchmarks/README.md lists who does."
        )
    for peer in {cell.contender for cell in cells} - {OURS}:
        command_of(peer)
    with open_arena(options.scale, options.profile) as arena:
        measure(arena, cells, options.runs)

    verdicts = judge(cells)
    conditions = {"runs": options.runs, "scale": options.scale, "machine": report.machine()}
    print(report.markdown(cells, verdicts, conditions), end="")
    options.json.write_text(json.dumps(report.document(cells, verdicts, conditions), indent=1))
    if options.chart:
        from benchmarks.chart import draw

        draw(cells, options.chart)
    sys.exit(any(cell.void for cell in cells))


if __name__ == "__main__":
    main()
