"""Repeated runs, aligned in time and averaged (Dabek's equations 31 and 32)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.inertial.sources import PER_RUN
from calibration.uncertainty.budget import Evaluation, Term, combine

_GRID_S = 0.05
_SHIFT_LIMIT_S = 0.5


@dataclass(frozen=True, eq=False)
class Curve:
    """One run. `common` holds the contributions that averaging cannot lessen, by name."""

    elapsed_s: Floats
    speed_mps: Floats
    common: Mapping[str, Floats]
    reference_mps: Floats | None = None


@dataclass(frozen=True)
class Point:
    elapsed_s: float
    speed: Evaluation
    sd_mps: float  # between single runs
    reference_mps: float | None


@dataclass(frozen=True)
class Average:
    shifts_s: tuple[float, ...]  # how late each run is against the mean
    points: tuple[Point, ...]


def average_runs(curves: Sequence[Curve]) -> Average:
    """The mean for as long as every run lasts. Scatter stands in for what is new in each run."""
    if len(curves) < 2:
        raise DataError(f"an average needs 2 runs or more, and there are {len(curves)}")
    shifts = _align(curves)
    end_s = min(curve.elapsed_s[-1] - shift for curve, shift in zip(curves, shifts, strict=True))
    grid = np.arange(max(math.floor(end_s / _GRID_S + 1e-6), 0) + 1) * _GRID_S

    def on_grid(series: Sequence[Floats | None]) -> Floats:
        return np.array(
            [
                np.interp(grid + shift, curve.elapsed_s, values)
                for curve, shift, values in zip(curves, shifts, series, strict=True)
                if values is not None
            ]
        )

    speeds = on_grid([curve.speed_mps for curve in curves])
    references = on_grid([curve.reference_mps for curve in curves])
    reference = references.mean(axis=0) if len(references) == len(curves) else None
    names = dict.fromkeys(name for curve in curves for name in curve.common)
    common = {
        name: on_grid([curve.common.get(name) for curve in curves]).sum(axis=0) / len(curves)
        for name in names
    }
    points = []
    for index, elapsed_s in enumerate(grid.tolist()):
        sd = float(speeds[:, index].std(ddof=1))
        terms = [Term(name, float(u[index]), 1.0, "m/s") for name, u in common.items()]
        factor, dof = len(curves) ** -0.5, len(curves) - 1
        terms.append(Term("scatter of runs", sd, factor, "m/s", dof, PER_RUN))
        mean = combine(float(speeds[:, index].mean()), "m/s", terms)
        wanted = None if reference is None else float(reference[index])
        points.append(Point(round(elapsed_s, 6), mean, sd, wanted))
    return Average(tuple(shifts), tuple(points))


def _align(curves: Sequence[Curve]) -> list[float]:
    """Shifts that match each run's acceleration to the mean's. Drift leaves that shape alone."""
    grid = np.arange(-_SHIFT_LIMIT_S, min(curve.elapsed_s[-1] for curve in curves), _GRID_S / 5)

    def gains(curve: Curve, shift_s: float) -> Floats:
        speeds = np.interp(grid + shift_s, curve.elapsed_s, curve.speed_mps)
        return np.asarray(speeds[10:] - speeds[:-10], dtype=float)

    def best(curve: Curve, target: Floats) -> float:
        def misfit(shift_s: float) -> float:
            return float(np.var(gains(curve, shift_s) - target))

        coarse = min(np.arange(-_SHIFT_LIMIT_S, _SHIFT_LIMIT_S + 1e-9, _GRID_S), key=misfit)
        return float(minimize_scalar(misfit, bounds=(coarse - _GRID_S, coarse + _GRID_S)).x)

    shifts = np.zeros(len(curves))
    for _ in range(2):
        target = np.mean([gains(c, shift) for c, shift in zip(curves, shifts, strict=True)], axis=0)
        shifts = np.array([best(curve, target) for curve in curves])
        shifts -= shifts.mean()
    return [float(shift) for shift in shifts]
