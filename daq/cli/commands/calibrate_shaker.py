"""`trackdaq calibrate shaker`: the scale factor's nonlinearity, from harmonic runs."""

from pathlib import Path
from typing import Annotated

import typer

from calibration.errors import DataError
from calibration.inertial.shaker import fit_linearity
from daq.cli.options import JsonFlag, finite
from daq.figures import show
from daq.instruments.integrator.calibration_file import ShakerTable
from daq.instruments.integrator.plausibility import check_shaker
from daq.instruments.integrator.saving import save
from daq.instruments.integrator.shaker_table import read_runs, read_units
from daq.terminal.output import out, print_json, print_table, warn
from drivers.errors import InputError


def command(
    table: Annotated[
        Path,
        typer.Argument(
            help="Columns `time`, `measured`, `run` or `frequency`, and one of `amplitude`, "
            "`displacement` and `reference`."
        ),
    ],
    file: Annotated[
        Path | None,
        typer.Option(
            "--out", help="The file to write or add to.", show_default="NAME.calibration.toml"
        ),
    ] = None,
    column: Annotated[str | None, typer.Option(help="The sensor's column.")] = None,
    full_scale: Annotated[
        float | None,
        typer.Option(
            min=0.01, callback=finite, help="In m/s2.", show_default="the largest amplitude"
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure an accelerometer's nonlinearity from sine runs of different amplitudes."""
    names, references, readings = zip(*read_runs(table, column), strict=True)
    try:
        line = fit_linearity(references, readings, full_scale)
    except DataError as error:
        raise InputError(table, str(error), "Record runs that span the range in use.") from error
    largest_mps2 = max(reference.amplitude for reference in references)
    check_shaker(table, line, largest_mps2, read_units(table, column))
    if line.nonlinearity.value > 0.2:
        cause = f"the amplitudes miss a line by {100 * line.nonlinearity.value:.0f} % of full scale"
        raise InputError(table, cause, "Check the reference's column, and --full-scale.")
    result = ShakerTable(
        nonlinearity=line.nonlinearity.value,
        u_nonlinearity=line.nonlinearity.u,
        full_scale_mps2=line.full_scale_mps2,
    )
    saved = save(result, file, table)
    if line.full_scale_mps2 > 2 * largest_mps2:
        warn(
            f"the runs reach only {largest_mps2 / line.full_scale_mps2:.0%} of --full-scale, so "
            "the nonlinearity over all of it may be much larger."
        )
    runs = list(zip(names, references, readings, line.residuals, strict=True))
    if as_json:
        keys = ("run", "frequency_hz", "reference_mps2", "amplitude", "u_amplitude", "residual")
        rows = [
            (n, a.frequency_hz, r.amplitude, a.amplitude, a.u_amplitude, e) for n, r, a, e in runs
        ]
        print_json(
            {
                "nonlinearity": line.nonlinearity,
                "scale": line.scale,
                "full_scale_mps2": line.full_scale_mps2,
                "runs": [dict(zip(keys, row, strict=True)) for row in rows],
            }
        )
        return
    print_table(
        ("run", "Hz", "reference, m/s2", "measured", "residual, %"),
        (
            (
                n,
                f"{a.frequency_hz:.2f}",
                f"{r.amplitude:.4f}",
                f"{a.amplitude:.5g}",
                f"{100 * e:+.3f}",
            )
            for n, r, a, e in runs
        ),
    )
    out.print(f"Scale         {show(line.scale)}  (95 %, without the reference's own error)")
    out.print(
        f"Nonlinearity  {show(line.nonlinearity, 100, '%')} of {line.full_scale_mps2:.3g} m/s2"
    )
    out.print(saved)
