"""An integrator's panel: each run's speed in its corridor, beside the reference."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from calibration.arrays import Floats
from daq.dashboard import view
from daq.dashboard.history import History
from daq.dashboard.view import Chart, Row, Series, View
from daq.figures import KMH_PER_MPS
from daq.instruments.integrator.results import Velocity
from daq.instruments.integrator.settings import IntegratorSettings
from daq.results import Result
from drivers.records import Record

_POINTS = 30_000  # more than the longest run has


@dataclass
class _Run:
    last: Velocity
    row: Row
    # Elapsed time; then in m/s the speed, its U, the reference, the error and its U.
    points: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=_POINTS))


class IntegratorPanel:
    TITLE = "Integrator"
    NOUN = "Run"
    COLUMNS: ClassVar[tuple[str, ...]] = ("After", "Speed, km/h", "Error, km/h")

    def __init__(self, settings: IntegratorSettings) -> None:
        self.history = History()
        self._settings = settings
        self._run: _Run | None = None

    def feed(self, record: Record, late: bool) -> None:
        """Its results hold all that it draws."""

    def take(self, result: Result) -> None:
        if not isinstance(result, Velocity):
            return
        speed, error, run = result.speed, result.error, self._run
        row = view.row(result, f"{result.elapsed_s:.1f} s", view.cell(speed), view.cell(error, "+"))
        if run and result.run == run.last.run and result.index > run.last.index:
            if result.index > run.last.index + 1 and run.points:  # some were lost on their way
                run.points.append((run.last.elapsed_s, *[math.nan] * 5))
            run.last, run.row = result, row
            self.history.amend(row)
        else:
            self._run = run = fresh = _Run(result, row)
            self.history.open(row, lambda: self._draw(fresh))
        if speed and result.valid:
            reference_mps = math.nan if result.reference_mps is None else result.reference_mps
            difference = (error.value, error.U) if error else (math.nan, math.nan)
            run.points.append((result.elapsed_s, speed.value, speed.U, reference_mps, *difference))

    def extras(self, live: bool) -> Mapping[str, object]:
        return {}

    def _draw(self, run: _Run) -> View:
        last, settings = run.last, self._settings
        facts = [f"{last.elapsed_s:.1f} s from the start", f"sensor {settings.accelerometer}"]
        if settings.reference:
            facts.append(f"reference {settings.reference}")
        if settings.method == "published":
            facts.append("published method")
        return View(
            row=run.row,
            figures=view.figures(("Speed", last.speed, ""), ("Error", last.error, "+")),
            facts=facts,
            flags=list(map(view.words, last.flags)),
            charts=_charts(np.array(run.points)) if run.points else [],
            budget=view.budget("speed", last.budget, "m/s"),
        )


def _charts(points: Floats) -> list[Chart]:
    points = points[np.union1d(view.thinned(points[:, 1]), view.thinned(points[:, 4]))]
    x = view.numbers(points[:, 0])
    speed, u_speed, reference, error, u_error = points[:, 1:].T * KMH_PER_MPS
    low, high = view.numbers(speed - u_speed), view.numbers(speed + u_speed)
    speeds = [
        Series("band", "measured", "± U", x, low=low, high=high),
        Series("line", "measured", "integrated", x, view.numbers(speed)),
    ]
    charts = [Chart("Speed, km/h", "s from the start", speeds)]
    if not np.isnan(reference).all():
        speeds.append(Series("line", "reference", "reference", x, view.numbers(reference)))
        # Around zero, so that a line which leaves its corridor is a disagreement.
        low, high = view.numbers(-u_error), view.numbers(u_error)
        errors = [
            Series("band", "measured", "± U", x, low=low, high=high),
            Series("line", "measured", "error", x, view.numbers(error)),
        ]
        charts.append(Chart("Speed less reference, km/h", "s from the start", errors))
    return charts
