"""`trackdaq calibrate wim`: strip gains and the temperature curve from pre-weighed passes."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from calibration.uncertainty.budget import quantity
from calibration.wim.gains import LEAST_PASSES, Fit, fit_gains
from daq.cli.lane_options import LaneOption, SettingsOption, StaticOption, check_inputs
from daq.cli.options import JsonFlag
from daq.config.located import located
from daq.figures import show
from daq.instruments.wim_lane.calibration_file import write_calibration
from daq.instruments.wim_lane.fit_inputs import passes_in_table, passes_of_weighings
from daq.instruments.wim_lane.pre_weighed import pre_weighed
from daq.terminal.output import out, print_json, print_table, warn
from drivers.errors import InputError

_OUTLIER_SIGMAS = 6


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="RECORDING|TABLE",
            help="A recording or station file, with --static; "
            "or columns static, strip_1, strip_2, ... and temperature.",
        ),
    ],
    static: StaticOption = None,
    file: Annotated[Path, typer.Option("--out", help="The file to write.")] = Path(
        "wim.calibration.toml"
    ),
    lane: LaneOption = None,
    settings: SettingsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit each strip's gain and the temperature curve to pre-weighed passes."""
    check_inputs(path, static, lane, settings)
    if file.resolve() in [each.resolve() for each in (path, static, settings) if each]:
        raise InputError(file, "is one of the inputs", "Give --out another name.")
    kg_per_count, left_out = None, []
    with located(static or path):
        if static:
            weighed = pre_weighed(path, static, lane, settings)
            fit = fit_gains(
                passes_of_weighings(weighed.passes), weighed.lane.positions_m, weighed.lane.sides
            )
            kg_per_count, left_out = weighed.lane.each_kg_per_count, weighed.left_out
        else:
            fit = fit_gains(passes_in_table(path))
    write_calibration(file, fit.calibration, kg_per_count)
    if as_json:
        extra = {"u_gains": fit.u_gains, "errors": fit.errors.tolist(), "left_out": left_out}
        print_json(asdict(fit.calibration) | extra)
    else:
        _print(fit)
        out.print(f'Wrote {file}. Name it in the lane: calibration = "{file.name}"')
    for number, u in enumerate(fit.u_gains, 1):
        if u is None:
            warn(f"strip {number} gave fewer than {LEAST_PASSES} sound readings, and is not fitted")
    off = np.abs(fit.errors - np.median(fit.errors))
    if wild := np.count_nonzero(off > max(_OUTLIER_SIGMAS * 1.4826 * np.median(off), 0.02)):
        warn(f"{wild} passes lie far from the rest, by up to {off.max():.0%}: check their rows")


def _print(fit: Fit) -> None:
    found = fit.calibration
    at = "" if found.reference_c is None else f" at {found.reference_c:.1f} °C"
    print_table(
        ("strip", "gain (95 %)"),
        (
            (
                str(number),
                "not fitted" if u is None else show(quantity(gain, u, "", found.passes - 1)),
            )
            for number, (gain, u) in enumerate(zip(found.gains, fit.u_gains, strict=True), 1)
        ),
        f"Gains{at}",
    )
    if found.curve and found.range_c:
        print_table(
            ("pavement, °C", "sensitivity", "a load's calibration (95 %)"),
            (
                (
                    f"{celsius:.1f}",
                    f"{found.gains[0] / found.factors(celsius)[0]:.3f}",
                    f"± {100 * quantity(0, term.u, '', term.dof).U:.2f} %",
                )
                for celsius in np.linspace(*found.range_c, 6).tolist()
                for term in found.terms(1.0, celsius)[:1]
            ),
        )
    else:
        out.print("No temperature curve was fitted: that needs passes over 5 °C or more.")
    out.print(
        f"{found.passes} passes scatter by {100 * math.sqrt(np.mean(fit.errors**2)):.2f} % after "
        "calibration. Assess the lane with other passes than these."
    )
