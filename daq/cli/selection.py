"""The options that choose a part of a recording. A command takes them as `selection`."""

from typing import Annotated, Any

import typer

from daq.cli.shared_options import sharing
from daq.replay.scope import Selection

_PANEL = "Which part of a recording"


def _option(flag: str, metavar: str, text: str) -> Any:
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)
    return Annotated[str | None, option], None


_SIMULATED = typer.Option(
    "--simulated", help="Of real and simulated runs, take the simulated.", rich_help_panel=_PANEL
)
_OPTIONS = {
    "job": _option("--job", "NAME", "Only this job. `trackdaq jobs` lists them."),
    "since": _option("--since", "UTC", "Only from this time on: 2025-06-01T12:00Z, or 12:00."),
    "until": _option("--until", "UTC", "Only before this time."),
    "simulated": (Annotated[bool, _SIMULATED], False),
}

selects = sharing("selection", _OPTIONS, Selection)
