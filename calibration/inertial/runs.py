"""Decides when a run starts and ends, and gives its speed at every step."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.inertial import starts
from calibration.inertial.conditions import Conditions
from calibration.inertial.published import Published
from calibration.inertial.standstill import Departure, Standstill
from calibration.inertial.steps import NS, Reference, Step
from calibration.inertial.strapdown import Strapdown
from calibration.uncertainty.budget import Term

_SURELY_MOVING = 4.0  # standard uncertainties
_SURELY_STILL_S = 30.0
_PLAIN_ACCELERATION_MPS2 = 1.5
_FOLLOW_S = 120.0
_LEAST_MOTION_MPS = 1.0


@dataclass(frozen=True)
class Rules:
    method: Literal["exact", "published"] = "exact"
    max_duration_s: float = 10.0
    standstill_s: float = 4.5
    standstill_vibration_mps2: float = 0.1
    start_in_motion: bool = False
    tilt_window_s: float = 5.0


class Reading(NamedTuple):
    run: int  # from 1
    time_ns: int
    elapsed_s: float
    speed_mps: float
    gained_mps: float  # since the start
    acceleration_mps2: float
    terms: list[Term]
    reference: Reference | None
    error_terms: list[Term]  # of the speed less the reference
    from_reference: bool
    faults: tuple[str, ...]


class Runs:
    """Takes steps in order of time. Call `interrupt` wherever they do not join."""

    def __init__(self, conditions: Conditions, rules: Rules) -> None:
        self.count = 0
        self.open = False  # whether a run is giving readings
        self._conditions, self._rules = conditions, rules
        self._start_ns, self._start_mps, self._from_reference = 0, 0.0, False
        self._faults: tuple[str, ...] = ()
        self._start_force = np.zeros(3)
        self._bias_at_rest: starts.GyroBias | None = None
        self._bias_in_motion: starts.GyroBias | None = None  # found since that standstill
        self.interrupt()

    def interrupt(self) -> None:
        rules = self._rules
        self.open = self._steady_at_speed = False
        self._run: Strapdown | Published | None = None
        self._standstill = Standstill(rules.standstill_s, rules.standstill_vibration_mps2)
        self._window: deque[Step] = deque()

    def advance(self, step: Step) -> Iterator[Reading]:
        standstill = self._standstill
        cruising = self._steady_at_speed and standstill.steady_s < _SURELY_STILL_S
        departure = standstill.update(step)
        if departure and not cruising:
            yield from self._leave(departure)
            return
        if self._run:
            self._run.advance(step)
            self._watch_for_stop(step)
        if self.open and step.end_ns - self._start_ns > self._rules.max_duration_s * NS:
            self.open = False
        if self.open:
            yield self._reading(step.end_ns, step.reference)
        if self._rules.start_in_motion and self._fills_window(step) and not self.open:
            self._start_in_motion(list(self._window))
            yield self._reading(step.end_ns, step.reference)

    def _start_in_motion(self, window: list[Step]) -> None:
        known, now_ns = self._bias_in_motion, window[-1].end_ns
        # Windows that overlap have the same noise, which must not count twice.
        overlaps = known is not None and known.time_ns > window[0].end_ns
        earlier = None if overlaps else known
        run = starts.from_reference(self._conditions, window, self._bias_at_rest, earlier)
        self._run = run
        self._begin(now_ns, window, from_reference=True)
        if not (overlaps or self._faults):
            self._bias_in_motion = starts.gyro_bias_of(run, now_ns)

    def _leave(self, departure: Departure) -> Iterator[Reading]:
        published = self._rules.method == "published"
        run = (Published if published else starts.from_rest)(self._conditions, departure.rest)
        self._run = run
        if isinstance(run, Strapdown):
            self._bias_at_rest = starts.gyro_bias_of(run, departure.onset_ns)
            self._bias_in_motion = None
        self._begin(departure.onset_ns, departure.rest, from_reference=False)
        self._window.clear()
        for step in departure.since:
            run.advance(step, moving=step.end_ns > departure.onset_ns)
            if 0 <= step.end_ns - departure.onset_ns <= self._rules.max_duration_s * NS:
                yield self._reading(step.end_ns, step.reference)

    def _begin(self, start_ns: int, before: list[Step], from_reference: bool) -> None:
        self.count += 1
        self.open, self._steady_at_speed = True, False
        self._start_ns, self._from_reference = start_ns, from_reference
        self._start_mps = self._run.speed_mps if self._run else 0.0
        force = np.mean([step.force for step in before], axis=0)
        self._start_force = force
        size, tolerance = float(np.linalg.norm(force)), 0.3 if from_reference else 0.1
        self._faults = ()
        if abs(size / self._conditions.gravity_mps2 - 1) > tolerance:
            self._faults = ("wrong_scale",)
        elif force[2] < size / 2:
            self._faults = ("wrong_axes",)

    def _watch_for_stop(self, step: Step) -> None:
        """Steady speed and steady acceleration both feel like standstill. The integral tells them
        from it, so it goes on unpublished after its run, for as long as it knows anything."""
        standstill = self._standstill
        if standstill.since_ns == step.start_ns:
            self._steady_at_speed = not step.reference and self._surely_moving()
        if standstill.standing and not self._steady_at_speed:
            moving = self._surely_moving() or self._accelerating(np.array(standstill.force))
            self._steady_at_speed = not step.reference and moving
        stopped = standstill.standing and (
            not self._steady_at_speed or standstill.steady_s >= _SURELY_STILL_S
        )
        follow_s = max(_FOLLOW_S, self._rules.max_duration_s)
        if stopped or step.end_ns - self._start_ns > follow_s * NS:
            self._run, self.open, self._steady_at_speed = None, False, False

    def _surely_moving(self) -> bool:
        run = self._run
        if not isinstance(run, Strapdown):  # the published uncertainty is too small to judge by
            return self.open and run is not None and abs(run.speed_mps) > _LEAST_MOTION_MPS
        u = math.hypot(*(term.contribution for term in run.terms()))
        return abs(run.speed_mps) > _SURELY_MOVING * u + 0.1

    def _accelerating(self, force: Floats) -> bool:
        """A slope turns the force that was felt at rest. An acceleration also lengthens it."""
        start = self._start_force
        change, size = abs(force[0] - start[0]), math.hypot(*start)
        longer = math.hypot(*force) - size
        return bool(change > _PLAIN_ACCELERATION_MPS2 and 4 * size * longer > change**2)

    def _fills_window(self, step: Step) -> bool:
        """Whether the reference has covered the whole window, and shows motion at its end."""
        window, length_ns = self._window, self._rules.tilt_window_s * NS
        if step.reference is None:
            window.clear()
            return False
        window.append(step)
        while len(window) > 8 and step.end_ns - window[1].end_ns >= length_ns:
            window.popleft()
        full = len(window) >= 8 and step.end_ns - window[0].end_ns >= length_ns
        return full and step.reference.speed_mps > _LEAST_MOTION_MPS

    def _reading(self, time_ns: int, reference: Reference | None) -> Reading:
        run = self._run
        if run is None:
            raise RuntimeError("no run is open")
        return Reading(
            self.count,
            time_ns,
            (time_ns - self._start_ns) / NS,
            run.speed_mps,
            run.speed_mps - self._start_mps,
            run.acceleration_mps2,
            run.terms(),
            reference,
            run.terms(reference) if reference else [],
            self._from_reference,
            self._faults,
        )
