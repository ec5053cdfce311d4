"""What `assess` and `calibrate wim` both take."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import finite
from daq.replay.paths import Holds, holds
from daq.replay.scope import Selection
from drivers.errors import InputError

StaticOption = Annotated[
    Path | None,
    typer.Option(
        metavar="TABLE",
        help="For a recording: the pre-weighed passes, as columns utc, static and axle_1, ...",
    ),
]
LaneOption = Annotated[str | None, typer.Option(help="For a recording with several lanes.")]
SettingsOption = Annotated[
    Path | None,
    typer.Option(metavar="STATION", help="Weigh a recording again with this file's lane."),
]
StaticUncertaintyOption = Annotated[
    float | None,
    typer.Option(
        min=0,
        max=10,
        callback=finite,
        help="The weighbridge's standard uncertainty, in percent of a static weight.",
    ),
]


def is_table(
    path: Path, static: Path | None, lane: str | None, settings: Path | None, selection: Selection
) -> bool:
    """Refuses a table with the options of a recording."""
    if holds(path) in (Holds.RECORDING, Holds.STATION):
        return False
    if static or lane or settings or selection != Selection():
        remedy = "Name a recording or a station file, or leave out the options that are for those."
        raise InputError(path, "is taken as a table, which holds its own static weights", remedy)
    return True
