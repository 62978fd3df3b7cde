"""The options by which `read` and `estimate` choose groups."""

from typing import Annotated

import typer

_PANEL = "Which groups"

Keys = Annotated[
    list[str] | None,
    typer.Option(
        "--key",
        metavar="KEY",
        help="Only this key; may be repeated. Write null, or a key of several fields, as JSON.",
        rich_help_panel=_PANEL,
    ),
]
Since = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Only windows that end after this time: 2026-03-01T12:00 (UTC), or 2h for 2h ago.",
        rich_help_panel=_PANEL,
    ),
]
Until = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Only windows that start before this time.", rich_help_panel=_PANEL
    ),
]
Final = Annotated[
    bool, typer.Option("--final", help="Only windows that are closed.", rich_help_panel=_PANEL)
]
