"""`trackdaq calibrate wim`: strip gains and the temperature curve from pre-weighed passes."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from calibration.uncertainty.budget import quantity
from calibration.wim.gains import LEAST_PASSES, PAVEMENT_C, Fit, Passes, fit_gains
from daq.cli.output import JsonFlag, out, print_json, print_table, warn
from daq.cli.wim.options import LaneOption, SettingsOption, StaticOption, check_inputs
from daq.cli.wim.passes import pre_weighed
from daq.cli.wim.tables import kilograms, numbered_columns, weight_column
from daq.config.located import located
from daq.config.wim_calibration import write_calibration
from daq.figures import show
from daq.processor.wim_weighings import Weighing
from drivers.errors import InputError
from drivers.tables import open_table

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
            fit = fit_gains(_passes(weighed.passes), weighed.lane.positions_m, weighed.lane.sides)
            kg_per_count, left_out = weighed.lane.each_kg_per_count, weighed.left_out
        else:
            fit = fit_gains(_table(path))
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


def _passes(passes: list[Weighing]) -> Passes:
    celsius = np.array([each.vehicle.temperature_c for each in passes], float)
    if not np.isnan(celsius).all() and (unknown := np.isnan(celsius)).any():
        warn(f"{unknown.sum()} passes have no temperature, and were left out")
        return _passes([each for each, lacks in zip(passes, unknown, strict=True) if not lacks])
    return Passes(
        static_kg=np.array([each.static_kg for each in passes]),
        raw_kg=np.array([each.vehicle.raw_kg for each in passes], float),
        temperature_c=None if np.isnan(celsius).all() else celsius,
        speed_mps=np.array([p.vehicle.speed.value for p in passes if p.vehicle.speed]),
    )


def _table(path: Path) -> Passes:
    table = open_table(path, ("static", "strip_1", "temperature"))
    static, strips = weight_column(table, "static"), numbered_columns(table, "strip")
    if not strips:
        table.require("strip_1")
    warmth = table.find("temperature", "temperature_c")
    rows = table.read([static, *strips, *([warmth.name] if warmth else [])], may_be_empty=strips)
    weights = kilograms(path, rows, [static, *strips])
    celsius = rows.numbers[warmth.name] if warmth else None
    if warmth and celsius is not None:
        in_celsius = warmth.unit.casefold().endswith(("c", "celsius")) or not warmth.unit
        if not in_celsius or celsius.min() < PAVEMENT_C[0] or celsius.max() > PAVEMENT_C[1]:
            cause = "these are not a pavement's temperatures in degrees Celsius"
            raise InputError(path, cause, "Convert or correct them.", f"column {warmth.name!r}")
    return Passes(weights[:, 0], weights[:, 1:], celsius)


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
