"""`trackdaq average`: an integrator's repeated runs, aligned and averaged."""

import re
from pathlib import Path
from typing import Annotated

import typer

from calibration.errors import DataError
from calibration.inertial.averaging import Average, average_runs
from daq.cli.options import JsonFlag
from daq.figures import KMH_PER_MPS, show
from daq.instruments.integrator.results import Velocity
from daq.instruments.integrator.runs import collect_runs
from daq.replay.results import judged_results
from daq.terminal.output import out, print_budget, print_json, print_table, warn
from drivers.errors import InputError, choose

_ROWS = 12


def command(
    path: Annotated[Path, typer.Argument(help="A recording, or a station file of logs.")],
    integrator: Annotated[str | None, typer.Option(help="Its name, if there are several.")] = None,
    runs: Annotated[
        str | None, typer.Option(help="Which runs, as 1-6,9.", show_default="all")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them, as .png, .svg or .pdf.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Align an integrator's repeated runs, and give their mean speed with its uncertainty."""
    wanted = _numbers(runs) if runs else None
    found = collect_runs(r for r in judged_results(path) if isinstance(r, Velocity))
    if not found:
        raise InputError(path, "gives no integrator's run", "See what `trackdaq replay` finds.")
    integrator = choose(integrator, found, path, "integrator", "--integrator")
    count = len(found[integrator])
    if wanted and max(part.stop for part in wanted) > count + 1:
        raise InputError("--runs", f"there are only {count} runs", "Leave out the others.")
    chosen = {}
    for number, run in enumerate(found[integrator], 1):
        if wanted and not any(number in part for part in wanted):
            continue
        if run.fault:
            warn(f"run {number} is left out: {run.fault}")
        else:
            chosen[number] = run.curve()
    try:
        average = average_runs(list(chosen.values()))
    except DataError as error:
        raise InputError(path, str(error), "Record more, or choose more with --runs.") from error
    if plot:
        from daq.instruments.integrator.plots import draw_runs

        draw_runs(plot, list(chosen.values()), average)
    if not as_json:
        _print(list(chosen), average)
        return
    points = [
        {
            "elapsed_s": point.elapsed_s,
            "speed": point.speed.quantity,
            "sd_mps": point.sd_mps,
            "reference_mps": point.reference_mps,
            "budget": point.speed.budget,
            "error": point.error.quantity if point.error else None,
            "error_budget": point.error.budget if point.error else (),
        }
        for point in average.points
    ]
    print_json({"runs": list(chosen), "shifts_s": average.shifts_s, "points": points})


def _numbers(text: str) -> list[range]:
    parts = [re.fullmatch(r"\s*([1-9]\d{0,8})(?:-([1-9]\d{0,8}))?\s*", p) for p in text.split(",")]
    if not all(parts):
        raise InputError("--runs", f"{text!r} is not a list of runs", "Write it as 1-6,9.")
    return [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]


def _print(numbers: list[int], average: Average) -> None:
    points = average.points
    stride = next(n for n in (2, 5, 10, 20, 100, 1200) if len(points) <= (_ROWS + 1) * n)
    shown = points[::stride]
    print_table(
        ("after, s", "mean, km/h (95 %)", "sd of runs", "mean less reference"),
        (
            (
                f"{point.elapsed_s:.2f}",
                show(point.speed.quantity, KMH_PER_MPS, ""),
                f"{point.sd_mps * KMH_PER_MPS:.3f}",
                show(point.error.quantity, KMH_PER_MPS, "", "+") if point.error else "",
            )
            for point in shown
        ),
        f"Mean of {len(numbers)} runs",
    )
    out.print(f"The budget after {shown[-1].elapsed_s:.2f} s:", end="")
    print_budget(shown[-1].speed.budget, "km/h", KMH_PER_MPS)
