"""From passes to a calibration: the error at each speed point, and offset, scale and latency.

The model is  error = offset + (scale - 1) * speed - latency * acceleration.  Every figure is a
weighted sum of the passes' errors, so each term of their budgets carries through to it exactly.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.special import fdtrc
from calibration.speed.conformity import Decision, Requirement, Verdict, decide
from calibration.speed.meter import RESOLUTION
from calibration.speed.rounding import shared_variance
from calibration.speed.steady import UNFITTED_LATENCY
from calibration.uncertainty.budget import BudgetLine, Evaluation, Quantity, Term
from calibration.uncertainty.repeats import Fit, Packed, Repeats

LEAST_PASSES = 3  # at a speed point, for a verdict
REVERSING = "direction"  # the group of the terms that change sign with the direction of travel
_POINT_WIDTH_MPS, _POINT_WIDTH = 5 / 3.6, 0.06  # a speed point spans the larger of these
_LEAST_ACCELERATION_MPS2 = 0.1  # spread among the passes, for a latency
_MOST_DILUTION = 0.1  # the share of that spread's variance that may be noise
# A variance goes with these powers of the speed if it comes from counting a wheel's pulses,
# from white noise, from an error of distance and from an error of time.
_SCATTER_POWERS = (-1, 1, 2, 4)
_ROUGH_POINT = 8.0  # or one point alone may have this many times the others' variance
_MOST_ROUGH_POINTS = 12
_AMPLE_DOF = 10
_PLAINLY = 0.01  # the chance of seeing so large a difference where there is none
_ROUNDING_DOF = 20.0  # the dither is only an estimate, so the passes' scatter may lower it

Group = NDArray[np.intp]


class Observation(NamedTuple):
    """A valid pass. `terms` are those of its error, with signs as for the forward direction."""

    speed_mps: float
    error_mps: float
    forward: bool
    terms: Packed
    acceleration_mps2: float = 0.0
    u_acceleration_mps2: float = 0.0
    step_mps: float = 0.0  # of the meter's readings
    undithered: float = 0.0  # the share of the rounding's variance that stays in this pass
    grade_percent: float | None = None  # by the meter's heights, in the forward direction


@dataclass(frozen=True)
class SpeedPoint:
    speed_mps: float  # the mean reference speed
    forward: int
    reverse: int
    error: Quantity  # at a steady speed
    repeatability_mps: float | None  # the deviation of passes in one direction
    half_difference_mps: float | None  # forward less reverse: the gates' own fixed offset
    conformity: Decision | None  # None without a requirement, or with too few passes
    budget: tuple[BudgetLine, ...]
    acceleration_mps2: float | None = None  # the mean, by the meter
    unexplained_mps: float = 0.0  # the deviation of one pass beyond what its budget predicts


@dataclass(frozen=True)
class MeterSummary:
    """Offset and scale need two speed points, and latency passes that differ in acceleration."""

    points: tuple[SpeedPoint, ...]
    offset: Quantity | None
    scale: Quantity | None
    latency: Quantity | None
    verdict: Verdict | None


@dataclass(frozen=True)
class _Latency:
    weights: Floats
    dilution: Term
    quantity: Quantity


def summarise(
    passes: Sequence[Observation], requirement: Requirement | None = None
) -> MeterSummary:
    series = _Series(passes)
    latency = series.fit_latency()
    if latency:
        series.correct(latency)
    offset = scale = None
    pooled = series.pooled_scatter()
    if len(series.groups) > 1:
        line = series.fit(series.line, cancel=[REVERSING])
        offset = series.state(line.weights[0], "m/s", line).quantity
        slope = series.state(line.weights[1], "1", line).quantity
        scale = replace(slope, value=1 + slope.value)
        if not pooled.dof and line.dof > 1:  # the points have no repeats, so the line must show it
            pooled = line
    points = tuple(_point(series, group, pooled, requirement) for group in series.groups)
    verdicts = {point.conformity.verdict if point.conformity else None for point in points}
    worst_first: tuple[Verdict | None, ...] = ("fail", "inconclusive", None, "pass")
    verdict = next(word for word in worst_first if word in verdicts)
    return MeterSummary(points, offset, scale, latency.quantity if latency else None, verdict)


class _Series:
    """The passes in columns. Its errors are at steady speed once a latency has been applied."""

    def __init__(self, passes: Sequence[Observation]) -> None:
        self._passes = passes
        self.speeds = np.array([one.speed_mps for one in passes], dtype=np.float64)
        self.forward = np.array([one.forward for one in passes])
        self.accelerations = np.array([one.acceleration_mps2 for one in passes])
        self.groups = speed_points(self.speeds)
        self._points = np.zeros((len(passes), len(self.groups)))
        for index, group in enumerate(self.groups):
            self._points[group, index] = 1
        self.line = np.vander(self.speeds, min(len(self.groups), 2), increasing=True)
        self._latency: _Latency | None = None

        repeats = Repeats.of([one.error_mps for one in passes], [one.terms for one in passes])
        reversing = [term.group == REVERSING for term in repeats.terms]
        repeats.contributions[reversing] *= np.where(self.forward, 1, -1)
        self._rounding = np.array([self._shared_rounding(group) for group in self.groups])
        self._measured = _less_rounding(repeats, self._points @ self._rounding)
        self.errors = self._measured.values

    def fit(self, design: Floats, cancel: Collection[str] = ()) -> Fit:
        patterns = [self.speeds**power for power in _SCATTER_POWERS]
        if 1 < len(self.groups) <= _MOST_ROUGH_POINTS:
            patterns += list(1 + (_ROUGH_POINT - 1) * self._points.T)
        if self._latency:  # it takes up one degree of freedom here too
            design = np.column_stack([design, self.accelerations])
        return self._measured.fit(design, cancel, patterns)

    def pooled_scatter(self) -> Fit:
        """The scatter within the points, but not a difference between the two directions.

        Fitting that difference at each point uses up passes. So where they are few, it is held to
        its budget, unless the passes plainly say otherwise.
        """
        cells = np.hstack([self._points * way[:, None] for way in (self.forward, ~self.forward)])
        free = self.fit(cells[:, cells.any(axis=0)])
        if free.dof >= _AMPLE_DOF or not free.residual_sd:
            return free
        held = self.fit(self._points, [REVERSING])
        if held.dof <= free.dof or not held.residual_sd:
            return free
        gained = held.dof - free.dof
        ratio = (held.dof * (held.residual_sd / free.residual_sd) ** 2 - free.dof) / gained
        return free if fdtrc(gained, free.dof, max(ratio, 0)) < _PLAINLY else held

    def unexplained_mps(self, group: Group, fit: Fit) -> float:
        if not fit.scatter:
            return 0.0
        surplus = fit.scatter.variances - self._measured.fresh_variances
        return math.sqrt(max(float(surplus[group].mean()), 0.0))

    def state(self, weights: Floats, unit: str, fit: Fit) -> Evaluation:
        """A weighted sum of the errors."""
        more = []
        if self._latency:
            acceleration_mps2 = float(weights @ self.accelerations)
            weights = weights + acceleration_mps2 * self._latency.weights
            more.append(replace(self._latency.dilution, sensitivity=acceleration_mps2))
        if self._rounding.any():
            u = math.sqrt(self._rounding @ (weights @ self._points) ** 2)
            more.append(Term("undithered rounding", u, 1.0, unit, group="point"))
        return self._measured.state(weights, unit, fit, more)

    def fit_latency(self) -> _Latency | None:
        """From the passes within each point if they allow it, since that assumes no line."""
        for design in self._points, self.line:
            dilution = _dilution(self._passes, [*design.T, 1.0 * self.forward], self.accelerations)
            if dilution is None:
                continue
            self._measured = self._measured.without(UNFITTED_LATENCY)
            fit = self.fit(np.column_stack([design, -self.accelerations]), [REVERSING])
            weights = fit.weights[-1]
            # Noise in the accelerations shrinks the fitted latency by up to this share of it.
            u_s = abs(float(weights @ self.errors)) * dilution / math.sqrt(3)
            shrinkage = Term("acceleration noise", u_s, 1.0, "s")
            stated = self._measured.state(weights, "s", fit, [shrinkage])
            return _Latency(weights, shrinkage, stated.quantity)
        return None

    def correct(self, latency: _Latency) -> None:
        self._latency = latency
        self.errors = self._measured.values + latency.quantity.value * self.accelerations

    def _shared_rounding(self, group: Group) -> float:
        """The variance of the rounding error that all passes of one point have in common."""
        passes = [self._passes[index] for index in group]
        deviations = [one.step_mps * math.sqrt(one.undithered / 12) for one in passes]
        step_mps = max(one.step_mps for one in passes)
        return shared_variance(self.speeds[group], np.array(deviations), step_mps)


def _less_rounding(repeats: Repeats, shared: Floats) -> Repeats:
    """Takes out of each pass's own rounding the variance that it shares with the others."""
    terms, contributions = list(repeats.terms), repeats.contributions.copy()
    for row, term in enumerate(terms):
        if term.name == RESOLUTION:
            contributions[row] = np.sqrt(np.maximum(contributions[row] ** 2 - shared, 0))
            terms[row] = replace(term, dof=_ROUNDING_DOF)
    return replace(repeats, terms=tuple(terms), contributions=contributions)


def speed_points(speeds: Floats) -> list[Group]:
    """A set of passes that spans too much is cut at its widest gap, and so on."""
    pending, groups = [np.argsort(speeds, kind="stable")], []
    while pending:
        group = pending.pop()
        ordered = speeds[group]
        width = max(_POINT_WIDTH_MPS, _POINT_WIDTH * ordered[-1])
        if ordered[-1] - ordered[0] <= width:
            groups.append(group)
        else:
            cut = int(np.argmax(np.diff(ordered))) + 1
            pending += [group[cut:], group[:cut]]
    return groups


def _dilution(
    passes: Sequence[Observation], others: list[Floats], accelerations: Floats
) -> float | None:
    """Noise's share of the accelerations' own variation; None if that cannot show a latency."""
    known = np.column_stack(others)
    spread = float(np.var(accelerations - known @ np.linalg.lstsq(known, accelerations)[0]))
    noise = float(np.mean([one.u_acceleration_mps2**2 for one in passes]))
    if spread < _LEAST_ACCELERATION_MPS2**2 or noise > _MOST_DILUTION * spread:
        return None
    return noise / spread


def _point(
    series: _Series, group: Group, scatter: Fit, requirement: Requirement | None
) -> SpeedPoint:
    """Each direction counts for half, however many passes it has, so that fixed offsets cancel."""
    forward, errors = series.forward[group], series.errors[group]
    ways = np.array([way for way in (forward, ~forward) if way.any()])
    means = ways / ways.sum(axis=1, keepdims=True)
    weights = np.zeros_like(series.speeds)
    weights[group] = means.mean(axis=0)
    speed_mps, by_way = float(weights @ series.speeds), means @ errors
    residuals, dof = errors - by_way @ ways, len(group) - len(ways)
    error = series.state(weights, "m/s", scatter)
    judged = requirement if len(group) >= LEAST_PASSES else None
    return SpeedPoint(
        speed_mps=speed_mps,
        forward=int(forward.sum()),
        reverse=int((~forward).sum()),
        error=error.quantity,
        repeatability_mps=math.sqrt(residuals @ residuals / dof) if dof else None,
        half_difference_mps=float(by_way[0] - by_way[1]) / 2 if len(by_way) == 2 else None,
        conformity=decide(error, speed_mps, judged) if judged else None,
        budget=error.budget,
        acceleration_mps2=float(weights @ series.accelerations),
        unexplained_mps=series.unexplained_mps(group, scatter),
    )
