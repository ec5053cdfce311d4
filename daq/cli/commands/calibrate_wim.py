"""`trackdaq calibrate wim`: strip gains and the temperature curve from pre-weighed passes."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from calibration.wim.gains import fit_gains
from daq.cli.lane_options import (
    LaneOption,
    SettingsOption,
    StaticOption,
    StaticUncertaintyOption,
    is_table,
)
from daq.cli.options import JsonFlag
from daq.cli.selection import selects
from daq.config.located import located
from daq.instruments.wim_lane.calibration_file import write_calibration
from daq.instruments.wim_lane.fit_inputs import passes_in_recording, passes_in_table
from daq.instruments.wim_lane.fit_report import doubts, print_fit
from daq.instruments.wim_lane.pre_weighed import pre_weighed
from daq.replay.scope import Selection
from daq.terminal.output import out, print_json, warn
from drivers.errors import InputError


@selects
def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="RECORDING|TABLE",
            help="A recording or station file, with --static; "
            "or columns static, strip_1, strip_2, ... and, if known, speed and temperature.",
        ),
    ],
    selection: Selection,
    static: StaticOption = None,
    file: Annotated[Path, typer.Option("--out", help="The file to write.")] = Path(
        "wim.calibration.toml"
    ),
    lane: LaneOption = None,
    settings: SettingsOption = None,
    as_json: JsonFlag = False,
    static_u_percent: StaticUncertaintyOption = None,
) -> None:
    """Fit each strip's gain and the temperature curve to pre-weighed passes."""
    from_table = is_table(path, static, lane, settings, selection)
    if file.resolve() in [each.resolve() for each in (path, static, settings) if each]:
        raise InputError(file, "is one of the inputs", "Give --out another name.")
    kg_per_count, left_out = None, []
    u_static = None if static_u_percent is None else static_u_percent / 100
    with located(static or path):
        if not from_table:
            weighed = pre_weighed(path, static, lane, settings, selection)
            passes = passes_in_recording(static or path, weighed)
            fit = fit_gains(passes, weighed.lane.positions_m, weighed.lane.sides, u_static)
            kg_per_count, left_out = weighed.lane.each_kg_per_count, weighed.left_out
        else:
            fit = fit_gains(passes_in_table(path), u_static=u_static)
    write_calibration(file, fit.calibration, kg_per_count)
    if as_json:
        extra = {"u_gains": fit.u_gains, "errors": fit.errors.tolist(), "left_out": left_out}
        print_json(asdict(fit.calibration) | extra)
    else:
        print_fit(fit)
        out.print(f'Wrote {file}. Name it in the lane: calibration = "{file.name}"')
    for doubt in doubts(fit):
        warn(doubt)
