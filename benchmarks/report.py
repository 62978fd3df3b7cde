"""Results as Markdown tables and as JSON."""

import os
import platform
import re
from dataclasses import asdict
from pathlib import Path


def machine():
    """The hardware and the Python that the figures are for."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{memory:.0f} GiB, Python {platform.python_version()}"
    )


def rounded(number):
    """Three significant digits, with no exponent."""
    number = float(f"{number:.3g}")
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.6f}".rstrip("0").rstrip(".")


def _table(columns, rows):
    """`columns` are the titles, each with whether it holds numbers."""
    if not (rows := list(rows)):
        return ""
    rule = ["---:" if is_number else "---" for is_number in columns.values()]
    return "".join(f"| {' | '.join(row)} |\n" for row in (columns, rule, *rows))


def _figures(cell):
    if cell.void:
        return ["void", *[""] * 5]
    rates = cell.values("rate")
    return [
        f"{cell.median('records'):,.0f}",
        rounded(cell.median("rate")),
        f"{100 * (max(rates) - min(rates)) / cell.median('rate'):.0f}%" if rates[1:] else "",
        rounded(cell.median("cpu_rate")),
        rounded(cell.median("peak_bytes") / 10**6),
        rounded(cell.median("written_bytes") / 10**6),
    ]


def markdown(cells, verdicts, conditions):
    numbers = ["Records", "A second", "Spread", "A CPU-second", "Peak MB", "MB written back"]
    figures = _table(
        {"Workload": False, "Contender": False} | dict.fromkeys(numbers, True),
        (
            [cell.workload, cell.contender, *_figures(cell)]
            for cell in cells
            if cell.void or "rate" in cell.runs[0]
        ),
    )
    targets = _table(
        {"What": False, "Measured": True, "Target": True, "Outcome": False},
        (
            [
                target.what,
                "" if value is None else f"{rounded(value)}{target.unit}",
                f"{target.relation} {target.bound}{target.unit}" if target.relation else "",
                outcome if outcome in ("met", "reported") else f"**{outcome}**",
            ]
            for target, value, outcome in verdicts
        ),
    )
    heading = (
        f"Runs: {conditions['runs']}. Data: {conditions['scale']:g} of the full size. "
        f"Machine: {conditions['machine']}.\n"
    )
    voids = "".join(
        f"- {cell.contender} on {cell.workload} is void: {cell.void.splitlines()[0]}\n"
        for cell in cells
        if cell.void
    )
    return "\n".join(filter(None, (heading, figures, targets, voids)))


def document(cells, verdicts, conditions):
    """Every figure of every run, ready for JSON."""
    return conditions | {
        "cells": [asdict(cell) for cell in cells],
        "targets": [
            {
                "what": target.what,
                "value": value,
                "unit": target.unit.strip(),
                "relation": target.relation,
                "bound": target.bound,
                "outcome": outcome,
            }
            for target, value, outcome in verdicts
        ],
    }
