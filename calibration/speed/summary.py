"""From passes to a calibration: the error at each speed point, and offset, scale and latency.

The model is  error = offset + (scale - 1) * speed - latency * acceleration.  Every figure is a
weighted sum of the passes' errors, so each term of their budgets carries through to it exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.speed.conformity import Decision, Requirement, Verdict, decide
from calibration.uncertainty.budget import BudgetLine, Quantity, Term
from calibration.uncertainty.repeats import Fit, Packed, Repeats

_REVERSING = "direction"  # the group of the terms that change sign with the direction of travel
_POINT_WIDTH_MPS, _POINT_WIDTH = 5 / 3.6, 0.06  # a speed point spans the larger of these
_LEAST_ACCELERATION_MPS2 = 0.1  # spread among the passes, for a latency
_MOST_DILUTION = 0.1  # the share of that spread's variance that may be noise


class Observation(NamedTuple):
    """A valid pass. `terms` are those of its error, with signs as for the forward direction."""

    speed_mps: float
    error_mps: float
    forward: bool
    terms: Packed
    acceleration_mps2: float = 0.0
    u_acceleration_mps2: float = 0.0


@dataclass(frozen=True)
class SpeedPoint:
    speed_mps: float  # the mean reference speed
    forward: int
    reverse: int
    error: Quantity  # at a steady speed, if the latency is known
    repeatability_mps: float | None  # the deviation of passes in one direction
    half_difference_mps: float | None  # forward less reverse: the gates' own fixed offset
    conformity: Decision | None
    budget: tuple[BudgetLine, ...]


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


def summarise(
    passes: Sequence[Observation], requirement: Requirement | None = None
) -> MeterSummary:
    repeats = _repeats(passes)
    speeds = np.array([one.speed_mps for one in passes], dtype=np.float64)
    forward = np.array([one.forward for one in passes])
    accelerations = np.array([one.acceleration_mps2 for one in passes])
    groups = _speed_points(speeds)
    columns = [np.ones_like(speeds), *([speeds] if len(groups) > 1 else [])]
    dilution = _dilution(passes, [*columns, forward.astype(np.float64)], accelerations)
    if dilution is not None:
        columns.append(-accelerations)
    fit = repeats.fit(np.column_stack(columns), cancel=[_REVERSING])

    latency = offset = scale = lagging = None
    if dilution is not None:
        # Noise in the accelerations shrinks the fitted latency by up to this share of it.
        u_s = abs(float(fit.weights[-1] @ repeats.values)) * dilution / math.sqrt(3)
        lagging = _Latency(fit.weights[-1], Term("acceleration noise", u_s, 1.0, "s"))
        latency = repeats.state(lagging.weights, "s", fit, [lagging.dilution]).quantity
    if len(groups) > 1:
        offset = repeats.state(fit.weights[0], "m/s", fit).quantity
        slope = repeats.state(fit.weights[1], "1", fit).quantity
        scale = replace(slope, value=1 + slope.value)
    points = tuple(
        _point(repeats, group, speeds, forward, accelerations, lagging, fit, requirement)
        for group in groups
    )
    verdicts = {point.conformity.verdict for point in points if point.conformity}
    worst_first: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")
    verdict = next((word for word in worst_first if word in verdicts), None)
    return MeterSummary(points, offset, scale, latency, verdict)


def _repeats(passes: Sequence[Observation]) -> Repeats:
    repeats = Repeats.of([one.error_mps for one in passes], [one.terms for one in passes])
    reversing = [term.group == _REVERSING for term in repeats.terms]
    repeats.contributions[reversing] *= [1 if one.forward else -1 for one in passes]
    return repeats


def _speed_points(speeds: Floats) -> list[NDArray[np.intp]]:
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
    repeats: Repeats,
    group: NDArray[np.intp],
    speeds: Floats,
    forward: NDArray[np.bool_],
    accelerations: Floats,
    latency: _Latency | None,
    whole: Fit,
    requirement: Requirement | None,
) -> SpeedPoint:
    """Each direction counts for half, however many passes it has, so that fixed offsets cancel."""
    ways = np.column_stack([way for way in (forward[group], ~forward[group]) if way.any()])
    means = (ways / ways.sum(axis=0)).T
    local, weights, more = repeats.select(group), np.zeros_like(speeds), []
    weights[group] = means.mean(axis=0)
    speed_mps = float(weights @ speeds)
    if latency:
        late_s = float(latency.weights @ repeats.values)
        local = replace(local, values=local.values + late_s * accelerations[group])
        acceleration_mps2 = float(weights @ accelerations)
        weights += acceleration_mps2 * latency.weights
        more.append(replace(latency.dilution, sensitivity=acceleration_mps2))
    scatter = local.fit(ways.astype(np.float64))
    # A point with no repeats of its own takes its scatter from the fit to all the passes.
    error = repeats.state(weights, "m/s", scatter if scatter.dof or whole.dof < 2 else whole, more)
    by_way = means @ local.values
    return SpeedPoint(
        speed_mps=speed_mps,
        forward=int(forward[group].sum()),
        reverse=int((~forward[group]).sum()),
        error=error.quantity,
        repeatability_mps=scatter.residual_sd,
        half_difference_mps=float(by_way[0] - by_way[1]) / 2 if len(by_way) == 2 else None,
        conformity=decide(error, speed_mps, requirement) if requirement else None,
        budget=error.budget,
    )
