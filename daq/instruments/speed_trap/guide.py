"""What a job's plan still needs: which speed, in which direction, and whether it is enough."""

import math
from typing import NamedTuple

from calibration.speed.summary import LEAST_PASSES, SpeedPoint
from calibration.uncertainty.budget import BudgetLine
from calibration.uncertainty.repeats import FRESH
from daq.dashboard.view import Guide, Step
from daq.figures import KMH_PER_MPS
from daq.instruments.speed_trap.results import Calibration
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.marks import Plan

_NEAR_MPS, _NEAR = 3 / KMH_PER_MPS, 0.05  # a point meets a planned speed within the larger
_K = 1.96


class _Need(NamedTuple):
    step: Step
    advice: str | None  # None: nothing more is to be driven for it


def guide(trap: SpeedTrapSettings, plan: Plan | None, calibration: Calibration | None) -> Guide:
    """With no planned speeds, the plan holds for those that have been driven."""
    points = calibration.points if calibration else ()
    doubted = [str(utc) for utc in calibration.outliers] if calibration else []
    if plan is None:
        return Guide([], "", False, doubted)
    if plan.speeds_mps:
        pairs = [(speed, _point_at(speed, plan, points)) for speed in plan.speeds_mps]
    else:
        pairs = [(round(each.speed_mps * KMH_PER_MPS) / KMH_PER_MPS, each) for each in points]
    needs = [_need(trap, plan, *pair) for pair in pairs]
    steps = [need.step for need in needs]
    advice = next((need.advice for need in needs if need.advice), None)
    is_done = bool(steps) and all(step.level == "good" for step in steps)
    if advice:
        advice = f"Next: {advice}"
    elif is_done:
        advice = "The target is reached" if plan.target_mps else "The plan is complete"
    else:
        advice = "More passes will not reach the target" if steps else "Drive the first pass"
    return Guide(steps, advice, is_done, doubted)


def _point_at(speed_mps: float, plan: Plan, points: tuple[SpeedPoint, ...]) -> SpeedPoint | None:
    """Of those near it, and no nearer to another planned speed, the one with most passes."""
    near = [
        point
        for point in points
        if abs(point.speed_mps - speed_mps) <= max(_NEAR_MPS, _NEAR * speed_mps)
        and min(plan.speeds_mps, key=lambda each: abs(each - point.speed_mps)) == speed_mps
    ]
    return max(near, key=lambda point: point.forward + point.reverse, default=None)


def _need(trap: SpeedTrapSettings, plan: Plan, speed_mps: float, point: SpeedPoint | None) -> _Need:
    label, each_way = f"{speed_mps * KMH_PER_MPS:.4g} km/h", plan.passes_each_way
    forward, reverse = (point.forward, point.reverse) if point else (0, 0)
    if len(set(trap.gates)) == 1:  # gates on one input cannot tell the direction
        lacking = {"each way in turn": 2 * each_way - forward - reverse}
    else:
        lacking = {"A→B": each_way - forward, "B→A": each_way - reverse}
    way = max(lacking, key=lambda name: lacking[name])
    advice = f"{label}, {way}"
    if not point or lacking[way] > 0:
        state = ", ".join(f"{count} more {name}" for name, count in lacking.items() if count > 0)
        return _Need(Step(label, state, "idle"), advice)
    if trap.conformity and forward + reverse < LEAST_PASSES:
        state = f"{LEAST_PASSES - forward - reverse} more for a verdict"
        return _Need(Step(label, state, "idle"), advice)
    reached = f"U = {point.error.U * KMH_PER_MPS:.2g} km/h"
    if not plan.target_mps or plan.target_mps >= point.error.U:
        return _Need(Step(label, reached, "good"), None)
    if _K * math.hypot(*(line.contribution for line in _lasting(point))) < plan.target_mps:
        return _Need(Step(label, f"{reached}: drive more", "warning"), advice)
    largest = max(_lasting(point), key=lambda line: line.share).name
    return _Need(Step(label, f"{reached}, limited by: {largest}", "warning"), None)


def _lasting(point: SpeedPoint) -> list[BudgetLine]:
    """The terms that more passes would not lower."""
    return [line for line in point.budget if line.group != FRESH]
