"""Repeated runs, aligned in time and averaged (Dabek's equations 31 and 32)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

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
    error_common: Mapping[str, Floats] | None = None  # the same for the speed less the reference
    dof: Mapping[str, float] = field(default_factory=dict)  # of common terms, where finite
    assumed: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Point:
    elapsed_s: float
    speed: Evaluation
    sd_mps: float  # between single runs
    reference_mps: float | None
    error: Evaluation | None = None  # of the speed less the reference


@dataclass(frozen=True)
class Average:
    shifts_s: tuple[float, ...]  # how late each run is against the mean
    points: tuple[Point, ...]


def average_runs(curves: Sequence[Curve], aligned: bool = True) -> Average:
    """The mean for as long as every run lasts. Scatter stands in for what is new in each run.

    Runs that are not of the same manoeuvre have nothing by which to be `aligned`.
    """
    if len(curves) < 2:
        raise DataError(f"an average needs 2 runs or more, and there are {len(curves)}")
    shifts = _align(curves) if aligned else [0.0] * len(curves)
    end_s = min(curve.elapsed_s[-1] - shift for curve, shift in zip(curves, shifts, strict=True))
    grid = np.arange(max(math.floor(end_s / _GRID_S + 1e-6), 0) + 1) * _GRID_S
    dofs = {name: dof for curve in curves for name, dof in curve.dof.items()}
    assumed = {name for curve in curves for name in curve.assumed}

    def on_grid(series: Sequence[Floats | None]) -> Floats:
        return np.array(
            [
                np.interp(grid + shift, curve.elapsed_s, values)
                for curve, shift, values in zip(curves, shifts, series, strict=True)
                if values is not None
            ]
        )

    def means(values: Floats, commons: Sequence[Mapping[str, Floats]]) -> list[Evaluation]:
        names = dict.fromkeys(name for common in commons for name in common)
        sizes = {
            name: on_grid([common.get(name) for common in commons]).sum(axis=0) / len(curves)
            for name in names
        }
        found = []
        for index, column in enumerate(values.T):
            terms = [
                Term(name, u[index], 1.0, "m/s", dofs.get(name, math.inf), assumed=name in assumed)
                for name, u in sizes.items()
            ]
            factor, dof = len(curves) ** -0.5, len(curves) - 1
            terms.append(Term("scatter of runs", column.std(ddof=1), factor, "m/s", dof, PER_RUN))
            found.append(combine(column.mean(), "m/s", terms))
        return found

    speeds = on_grid([curve.speed_mps for curve in curves])
    references = on_grid([curve.reference_mps for curve in curves])
    compared = len(references) == len(curves)
    error_commons = [curve.error_common for curve in curves if curve.error_common is not None]
    errors = None
    if compared and len(error_commons) == len(curves):
        errors = means(speeds - references, error_commons)
    points = [
        Point(
            elapsed_s=round(float(grid[index]), 6),
            speed=speed,
            sd_mps=float(speeds[:, index].std(ddof=1)),
            reference_mps=float(references[:, index].mean()) if compared else None,
            error=errors[index] if errors else None,
        )
        for index, speed in enumerate(means(speeds, [curve.common for curve in curves]))
    ]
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
