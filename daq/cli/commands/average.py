"""`trackdaq average`: an integrator's repeated runs, aligned and averaged."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from calibration.errors import DataError
from calibration.inertial.averaging import Average, Curve, average_runs
from calibration.inertial.sources import PER_RUN
from daq.cli.output import JsonFlag, out, print_budget, print_json, print_table, warn
from daq.cli.replay.results import replayed
from daq.figures import KMH_PER_MPS, show
from daq.processor.velocity import Velocity
from drivers.errors import InputError, choose

_ROWS = 12


@dataclass
class _Run:
    """Only the numbers are kept, since a result with its budget is large."""

    fault: str | None = None
    rows: list[tuple[float, float, float | None]] = field(default_factory=list)
    common: dict[str, dict[int, float]] = field(default_factory=dict)

    def add(self, result: Velocity) -> None:
        if not (result.valid and result.speed):
            self.fault = result.reason
            return
        for line in result.budget:
            if line.group != PER_RUN:
                self.common.setdefault(line.name, {})[len(self.rows)] = line.contribution
        self.rows.append((result.elapsed_s, result.speed.value, result.reference_mps))

    def curve(self) -> Curve:
        elapsed, speed, reference = np.array(self.rows, dtype=float).T
        common = {
            name: np.array([values.get(index, 0.0) for index in range(len(elapsed))])
            for name, values in self.common.items()
        }
        return Curve(elapsed, speed, common, None if np.isnan(reference).any() else reference)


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
    found = _collect(r for r in replayed(path) if isinstance(r, Velocity))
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
        from daq.cli.plots.runs import draw_runs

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
        }
        for point in average.points
    ]
    print_json({"runs": list(chosen), "shifts_s": average.shifts_s, "points": points})


def _numbers(text: str) -> list[range]:
    parts = [re.fullmatch(r"\s*([1-9]\d{0,8})(?:-([1-9]\d{0,8}))?\s*", p) for p in text.split(",")]
    if not all(parts):
        raise InputError("--runs", f"{text!r} is not a list of runs", "Write it as 1-6,9.")
    return [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]


def _collect(results: Iterable[Velocity]) -> dict[str, list[_Run]]:
    """Runs are numbered afresh, since a station counts from 1 each time it starts."""
    found: dict[str, list[_Run]] = {}
    for result in results:
        runs = found.setdefault(result.source, [])
        if result.index == 0:
            runs.append(_Run())
        runs[-1].add(result)
    return found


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
                ""
                if point.reference_mps is None
                else f"{(point.speed.quantity.value - point.reference_mps) * KMH_PER_MPS:+.3f}",
            )
            for point in shown
        ),
        f"Mean of {len(numbers)} runs",
    )
    out.print(f"The budget after {shown[-1].elapsed_s:.2f} s:", end="")
    print_budget(shown[-1].speed.budget, "km/h", KMH_PER_MPS)
