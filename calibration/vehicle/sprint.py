"""Acceleration: from one speed to another, or over a distance."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibration.uncertainty.budget import Quantity
from calibration.vehicle import events
from calibration.vehicle.closest import SETBACK_MPS, Attempt, Closest
from calibration.vehicle.doubts import Doubt, setback_mps
from calibration.vehicle.drive import KMH, LONGEST_RUN_S, NS, Drive, Reading
from calibration.vehicle.estimate import Estimate
from calibration.vehicle.events import Event
from calibration.vehicle.run import Cut, Measured, Run, cut
from calibration.vehicle.setup import Setup
from calibration.vehicle.slope import on_the_level
from calibration.vehicle.trace import Trace
from calibration.vehicle.waiting import Wait

Start = Literal["threshold", "extrapolated", "rollout"]

FOOT_M = 0.3048
_MARKS_FT = (60, 330, 660, 1000, 1320)
_TRAP_M = 66 * FOOT_M
_LAUNCHED_MPS = 10 * KMH


@dataclass(frozen=True)
class SprintTest:
    """It ends at `to_mps` or after `distance_m`. A `from_mps` below the threshold is standstill."""

    from_mps: float = 0.0
    to_mps: float | None = None
    distance_m: float | None = None
    start: Start = "threshold"
    threshold_mps: float = 0.5 * KMH
    rollout_m: float = FOOT_M

    @property
    def standing(self) -> bool:
        return self.from_mps <= self.threshold_mps


@dataclass(frozen=True)
class DragMark:
    distance_m: float
    time: Quantity
    speed: Quantity
    trap_speed: Quantity | None  # the mean over the last 66 ft


@dataclass(frozen=True)
class Sprint:
    run: Measured
    start: str  # one of `Start`, or "rolling"
    end_speed: Quantity
    trap_speed: Quantity | None
    times_by_start: dict[str, Quantity]
    marks: tuple[DragMark, ...]
    level_time: Quantity | None


class Sprints:
    """Watches a drive. The readings alone decide when a result comes, and what it is."""

    def __init__(self, test: SprintTest, setup: Setup) -> None:
        self._test, self._drive, self._wait = test, Drive(setup), Wait()
        self._from_mps = max(test.from_mps, test.threshold_mps)
        self._closest = Closest(self._from_mps, test.to_mps or 1000.0)
        self._furthest: Attempt | None = None
        self._armed_ns: int | None = None  # when the speed was last at or below the start's
        self._armed_m = self._last_mps = 0.0
        self._first_ns = 0  # no run begins before the last one ended

    @property
    def closest(self) -> Attempt | None:
        return self._furthest or self._closest.attempt

    def add(self, reading: Reading) -> list[Sprint]:
        drive, test, utc_ns = self._drive, self._test, reading.utc_ns
        speed_mps = drive.add(reading)
        if speed_mps is None:
            return self.advance(utc_ns)
        self._closest.add(utc_ns, speed_mps, drive.odometer_m)
        last_mps, self._last_mps = self._last_mps, speed_mps
        if self._wait.waiting:
            return self._look(utc_ns) if self._wait.is_due(utc_ns) else []
        if speed_mps <= self._from_mps:
            if last_mps < self._from_mps + _LAUNCHED_MPS:  # or else one reading has dropped out
                self._armed_ns, self._armed_m = utc_ns, drive.odometer_m
        elif self._armed_ns is not None:
            covered_m, seconds = drive.odometer_m - self._armed_m, (utc_ns - self._armed_ns) / NS
            if seconds > LONGEST_RUN_S:
                self._armed_ns = None
            elif test.distance_m is None:
                if speed_mps >= (test.to_mps or 0.0):
                    self._wait.begin(utc_ns)
            elif covered_m >= test.distance_m + (test.rollout_m if test.standing else 0.0):
                self._wait.begin(utc_ns)
            elif not self._furthest or covered_m > self._furthest.distance_m:
                self._furthest = Attempt(
                    self._armed_ns, test.from_mps, speed_mps, seconds, covered_m
                )
        return []

    def advance(self, utc_ns: int) -> list[Sprint]:
        """No reading before this time is still to come."""
        return self.finish() if self._wait.is_over(utc_ns) else []

    def finish(self) -> list[Sprint]:
        return self._look(None) if self._wait.waiting else []

    def _look(self, utc_ns: int | None) -> list[Sprint]:
        readings = cut(self._drive, self._first_ns)
        found = readings and _find(readings.trace, self._test, self._wait.since_s(readings.latest))
        if readings and found:
            if not found.end.settled and utc_ns and self._wait.extend(utc_ns):
                return []
            self._armed_ns, self._first_ns = None, readings.latest.utc_ns
        sprints = [_measure(readings, self._test, found)] if readings and found else []
        self._wait.end()
        return sprints


@dataclass(frozen=True)
class _Found:
    start: str
    starts: dict[str, Event]
    end: Event


def _find(trace: Trace, test: SprintTest, ended_s: float) -> _Found | None:
    """None if what looked like the end of a run was a spike."""
    speeds_mps = trace.speeds_mps
    last = min(trace.before(ended_s - 1e-6) + 1, len(speeds_mps) - 1)
    slow = np.flatnonzero(speeds_mps[:last] <= max(test.from_mps, test.threshold_mps))
    if not len(slow):
        return None
    first = int(slow[-1])
    if test.standing:
        name, starts = str(test.start), _standing_starts(trace, test, first)
    else:
        name, starts = "rolling", {"rolling": events.crossing(trace, test.from_mps, True, first)}
    if name not in starts:
        return None
    if test.to_mps is None:
        time = events.reach(trace, starts[name].time, test.distance_m or 0.0)
        return time and _Found(name, starts, Event(time))
    fast = first + np.flatnonzero(speeds_mps[first:] >= test.to_mps)
    if not len(fast):
        return None
    return _Found(name, starts, events.crossing(trace, test.to_mps, True, int(fast[0])))


def _standing_starts(trace: Trace, test: SprintTest, last_still: int) -> dict[str, Event]:
    threshold = events.launch(trace, test.threshold_mps, last_still)
    extrapolated = events.extrapolated_launch(trace, test.threshold_mps, threshold)
    starts = {"threshold": threshold, "extrapolated": extrapolated}
    if (rolled := events.reach(trace, threshold.time, test.rollout_m)) is not None:
        starts["rollout"] = Event(rolled)
    return starts


def _measure(readings: Cut, test: SprintTest, found: _Found) -> Sprint:
    trace, start, end = readings.trace, found.starts[found.start], found.end
    run = Run(readings, start.time, end.time)
    doubts = [*start.doubts, *end.doubts]
    if (fell_mps := setback_mps(trace, run.span, True)) > SETBACK_MPS + 4 * trace.noise_mps:
        reason = f"the speed fell by {fell_mps / KMH:.0f} km/h on the way"
        doubts.append(Doubt("interrupted", None if test.to_mps is None else reason))
    if run.time.value <= 0:
        doubts.append(Doubt("too_short", "the run ended before its clock started"))

    times_by_start = {}
    for name, other in found.starts.items() if test.standing else ():
        if (
            ends := end.time
            if test.distance_m is None
            else events.reach(trace, other.time, test.distance_m)
        ):
            times_by_start[name] = run.quantity(ends - other.time, "s")
    marks_m = [feet * FOOT_M for feet in _MARKS_FT if test.standing]
    marks = [
        _mark(run, trace, start.time, mark_m)
        for mark_m in marks_m
        if mark_m < run.distance.value + 0.5
    ]
    level = distance = trap_speed = None
    if test.distance_m is not None:
        # The distance is set. Its uncertainty is that of the way really covered in the stated time.
        distance = trace.distance(start.time, Estimate(end.time.value)).error() + test.distance_m
        trap_speed = _trap_speed(run, trace, start.time, end.time, test.distance_m)
        end_speed = trace.speed(end.time)
    else:
        end_speed = trace.sample(end.time.value).error() + (test.to_mps or 0.0)
        if run.slope:
            level = on_the_level(trace, start.time.value, end.time.value, run.slope, run.time, True)
    return Sprint(
        run.measured(doubts, distance),
        found.start,
        run.quantity(end_speed, "m/s"),
        trap_speed,
        times_by_start,
        tuple(mark for mark in marks if mark),
        level and run.quantity(level, "s"),
    )


def _mark(run: Run, trace: Trace, start: Estimate, distance_m: float) -> DragMark | None:
    if (time := events.reach(trace, start, distance_m)) is None:
        return None
    return DragMark(
        distance_m,
        run.quantity(time - start, "s"),
        run.quantity(trace.speed(time), "m/s"),
        _trap_speed(run, trace, start, time, distance_m),
    )


def _trap_speed(
    run: Run, trace: Trace, start: Estimate, end: Estimate, distance_m: float
) -> Quantity | None:
    entry = events.reach(trace, start, distance_m - _TRAP_M) if distance_m > 2 * _TRAP_M else None
    return entry and run.quantity(Estimate(_TRAP_M) / (end - entry), "m/s")
