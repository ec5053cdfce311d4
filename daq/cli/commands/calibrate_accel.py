"""`trackdaq calibrate accel`: matrix, bias and their covariance from six positions."""

from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
import typer

from calibration.errors import DataError
from calibration.inertial.sensor import GRAVITY_MPS2, U_GRAVITY_MPS2
from calibration.inertial.six_position import POSITIONS, SixPosition, fit_six_position, in_words
from calibration.uncertainty.budget import quantity
from daq.cli.options import JsonFlag, finite
from daq.figures import show
from daq.instruments.integrator.calibration_file import SixPositionTable
from daq.instruments.integrator.plausibility import check_positions
from daq.instruments.integrator.position_table import read_positions, unit_by_size
from daq.instruments.integrator.saving import save
from daq.replay.paths import Holds, holds
from daq.terminal.output import out, print_json, print_table, warn
from drivers.errors import InputError

_U_STATED_GRAVITY_MPS2 = 0.001


def command(
    table: Annotated[
        Path, typer.Argument(help="A recording of the positions, or a station file to be guided.")
    ],
    file: Annotated[
        Path | None,
        typer.Option("--out", help="The file to write.", show_default="NAME.calibration.toml"),
    ] = None,
    gravity: Annotated[
        float | None,
        typer.Option(
            min=9.7,
            max=9.9,
            callback=finite,
            help="Local gravity, in m/s2.",
            show_default=str(GRAVITY_MPS2),
        ),
    ] = None,
    columns: Annotated[str | None, typer.Option(help="The three columns, as x,y,z.")] = None,
    unit: Annotated[str | None, typer.Option(help="Their unit: m/s2, g, mg, counts...")] = None,
    source: Annotated[str | None, typer.Option(help="Guided: the station's source.")] = None,
    hold_s: Annotated[
        float, typer.Option(min=0.5, max=60, callback=finite, help="Guided: time in each position.")
    ] = 3.0,
    zero: Annotated[
        float, typer.Option(callback=finite, help="Guided: the reading for 0 g, such as 2048.")
    ] = 0.0,
    as_json: JsonFlag = False,
) -> None:
    """Fit an accelerometer's matrix and bias to a six-position test."""
    if holds(table) is Holds.STATION:
        from daq.instruments.integrator.guide import guide  # only this needs the drivers

        found = guide(table, source, hold_s, zero)
    else:
        found = read_positions(table, columns, unit)
    u_gravity = _U_STATED_GRAVITY_MPS2 if gravity else U_GRAVITY_MPS2
    try:
        fit = fit_six_position(found.samples, gravity or GRAVITY_MPS2, u_gravity)
    except DataError as error:
        remedy = (
            "Record each axis pointing up and down, still for a few seconds, and check any labels."
        )
        raise InputError(table, str(error), remedy) from error
    sensor, notes = fit.sensor, list(found.notes)
    check_positions(table, sensor.matrix, found.axes, found.unit)
    if (np.diag(sensor.matrix) < np.abs(sensor.matrix).max(axis=1)).any():
        notes.append("the labels do not follow the sensor's own axes, so the matrix turns them")
    raw_unit = found.unit or unit_by_size(sensor.matrix)
    result = SixPositionTable.of(sensor, found.axes, raw_unit.name, gravity or GRAVITY_MPS2)
    saved = save(result, file, table)
    if as_json:
        extra = {
            "samples": dict(zip(POSITIONS, fit.counts, strict=True)),
            "residual_rms_mps2": fit.residual_rms_mps2,
        }
        print_json(msgspec.to_builtins(result) | extra)
    else:
        _print(fit, result, guessed=found.unit is None, gravity_given=gravity is not None)
        out.print(saved)
    for note in notes:
        warn(f"{note}.")


def _print(fit: SixPosition, result: SixPositionTable, guessed: bool, gravity_given: bool) -> None:
    u, sensor = np.sqrt(np.diag(fit.sensor.covariance)), fit.sensor
    values = np.concatenate([sensor.matrix.ravel(), sensor.bias])
    cells = [show(quantity(v, each, "", sensor.dof)) for v, each in zip(values, u, strict=True)]
    print_table(
        ("reading of", *result.axes),
        [*((f"along {a}", *cells[i:9:3]) for i, a in enumerate("xyz")), ("bias", *cells[9:])],
        f"Matrix in {result.unit} for each m/s2, and bias in {result.unit} (95 %)",
    )
    print_table(
        ("position", "samples", "residual x, m/s2", "y", "z"),
        (
            (in_words(position), str(count), *(f"{value:+.4f}" for value in residual))
            for position, count, residual in zip(
                POSITIONS, fit.counts, fit.residuals_mps2, strict=True
            )
        ),
    )
    out.print(
        f"The residuals are {fit.residual_rms_mps2:.2g} m/s2 rms; noise alone would leave "
        f"{fit.noise_mps2:.2g} m/s2."
    )
    if guessed:
        out.print(f"The unit, {result.unit}, is judged from the readings' size. --unit sets it.")
    if not gravity_given:
        out.print(f"Gravity is assumed to be {GRAVITY_MPS2} m/s2. --gravity sets the local value.")
