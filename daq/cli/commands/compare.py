"""`trackdaq compare`: a meter's log against a reference's log of the same drive."""

from pathlib import Path
from typing import Annotated

import typer

from calibration.speed.compare import Comparison, compare
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.options import JsonFlag, finite
from daq.config.located import located
from daq.figures import KMH_PER_MPS, counted, show, show_kmh
from daq.replay.series import read_speed_log
from daq.terminal.output import out, print_json, print_table, warn

_UNKNOWN = "not known"


@takes_logs
def command(
    reference: Annotated[Path, typer.Argument(help="A GNSS log, a recording or a table.")],
    meter: Annotated[Path, typer.Argument(help="The log of the meter under test.")],
    logs: LogFlags,
    min_speed_kmh: Annotated[
        float, typer.Option(min=0, callback=finite, help="Leave out where the reference is slower.")
    ] = 0.0,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the speeds and their difference: .png, .svg, .pdf.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Align two speed logs on UTC, and give the meter's mean error, lag and scale.

    Give an option once for the log that needs it, or twice: for the reference, then the meter.
    """
    paths = reference, meter
    speeds = list(map(read_speed_log, paths, logs.for_logs(paths)))
    with located(f"{reference} and {meter}"):
        result = compare(speeds[0], speeds[1], min_speed_kmh / KMH_PER_MPS)
    if plot:
        from daq.cli.comparison_plot import draw_comparison

        names = [str(path) if reference.name == meter.name else path.name for path in paths]
        draw_comparison(plot, names, speeds, min_speed_kmh / KMH_PER_MPS, result)
    if as_json:
        print_json(result)
    else:
        _print(result)
    for warning in result.warnings:
        warn(warning)


def _print(result: Comparison) -> None:
    rows = [
        ("mean error at equal UTC", show_kmh(result.error, "+")),
        ("deviation of the error", f"{result.sd_mps * KMH_PER_MPS:.3g} km/h"),
        ("lag (positive: late)", show(result.lag, 1000, "ms", "+") if result.lag else _UNKNOWN),
        ("scale", show(result.scale, unit="") if result.scale else _UNKNOWN),
        ("offset", show_kmh(result.offset, "+") if result.offset else _UNKNOWN),
    ]
    if result.residual_sd_mps is not None:
        rows.append(("deviation after these", f"{result.residual_sd_mps * KMH_PER_MPS:.3g} km/h"))
    print_table(("meter against reference", "± for 95 %"), rows)
    out.print(
        f"{result.n:,} {result.epochs_of} epochs, worth {result.n_eff:,.0f} independent ones."
    )
    if counts := counted(result.left_out):
        out.print(f"Left out: {', '.join(counts)}.")
    out.print("The reference's own systematic error is not included.")
