"""What `assess` and `calibrate wim` both take."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import finite
from daq.replay.paths import Holds, holds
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


def check_inputs(path: Path, static: Path | None, lane: str | None, settings: Path | None) -> None:
    is_table = holds(path) not in (Holds.RECORDING, Holds.STATION)
    if is_table and (static or lane or settings):
        remedy = "Name a recording or a station file, or leave out --static, --lane and --settings."
        raise InputError(path, "is taken as a table, which holds its own static weights", remedy)
    if not is_table and not static:
        remedy = "Give them with --static TABLE, in columns utc and static."
        raise InputError(path, "holds no static weights", remedy)
