"""Braking: from a speed or a trigger, to standstill or to a lower speed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.uncertainty.budget import Evaluation, Quantity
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

_MFDD_SHARES = (0.8, 0.1)  # of the initial speed
_STANDSTILL_MPS = 3 * KMH  # a lower end is a standstill, and the body may rock about it
_SLOW_MPS = 3.0  # a standstill straight after a higher speed may be one reading that dropped out
_LEAST_TRIGGERED_MPS = 5 * KMH  # above the end
_BOUNCE_NS = NS // 5
_BRAKING_MPS2 = 1.0
_MOST_TRIGGERS = 100
_OFF_NOMINAL = 0.05


@dataclass(frozen=True)
class StopTest:
    """Without `from_mps` it starts at a trigger."""

    from_mps: float | None = None
    to_mps: float = 0.8 * KMH
    nominal_mps: float | None = None  # to which a triggered stop's distance is corrected


class Trigger(NamedTuple):
    utc_ns: int
    u_clock_s: float | None = 0.0  # against the meter's clock; None if that is not known
    after_loss: bool = False  # edges just before it were lost


@dataclass(frozen=True)
class Stop:
    run: Measured
    triggered: bool
    initial_speed: Quantity
    mfdd: Evaluation | None
    nominal_mps: float | None
    corrected_distance: Evaluation | None
    level_distance: Quantity | None


class Stops:
    """Watches a drive. The readings alone decide when a result comes, and what it is."""

    def __init__(self, test: StopTest, setup: Setup) -> None:
        self._test, self._drive, self._wait = test, Drive(setup), Wait()
        self._closest = Closest(test.from_mps or 1000.0, test.to_mps)
        self._triggers: list[Trigger] = []
        self._armed_ns: int | None = None  # at the last trigger, or the last speed above the start
        self._before_mps = self._last_mps = 0.0
        self._first_ns = 0  # no run begins before the last one ended

    @property
    def closest(self) -> Attempt | None:
        return self._closest.attempt

    def trigger(self, trigger: Trigger) -> None:
        too_slow = self._last_mps < self._test.to_mps + _LEAST_TRIGGERED_MPS
        if too_slow or self._wait.waiting or self._test.from_mps is not None:
            return
        if self._armed_ns is None:
            self._triggers = []
        elif trigger.utc_ns < self._triggers[-1].utc_ns + _BOUNCE_NS:
            return
        self._triggers = [*self._triggers[-_MOST_TRIGGERS:], trigger]
        self._armed_ns = trigger.utc_ns

    def add(self, reading: Reading) -> list[Stop]:
        test, utc_ns = self._test, reading.utc_ns
        speed_mps = self._drive.add(reading)
        if speed_mps is None:
            return self.advance(utc_ns)
        self._closest.add(utc_ns, speed_mps, self._drive.odometer_m)
        last_mps, onward_mps = self._last_mps, 2 * self._last_mps - self._before_mps
        self._before_mps, self._last_mps = last_mps, speed_mps
        # The readings may skip the dip before the body rocks back, and there is no need to wait.
        rocks = onward_mps < 0 and max(speed_mps, test.to_mps) < _STANDSTILL_MPS
        if self._wait.waiting:
            return self._look(utc_ns) if self._wait.is_due(utc_ns) else []
        if test.from_mps is not None and speed_mps >= test.from_mps:
            self._armed_ns = utc_ns
        elif self._armed_ns is not None:
            if utc_ns - self._armed_ns > LONGEST_RUN_S * NS:
                self._armed_ns = None
            elif speed_mps <= test.to_mps or rocks:
                self._wait.begin(utc_ns)
                if test.to_mps < _STANDSTILL_MPS and last_mps < _SLOW_MPS:
                    return self._look(utc_ns)  # what follows a standstill adds nothing
        return []

    def advance(self, utc_ns: int) -> list[Stop]:
        """No reading before this time is still to come."""
        return self.finish() if self._wait.is_over(utc_ns) else []

    def finish(self) -> list[Stop]:
        return self._look(None) if self._wait.waiting else []

    def _look(self, utc_ns: int | None) -> list[Stop]:
        stops, readings = [], cut(self._drive, self._first_ns)
        found = readings and _end(readings.trace, self._test, self._wait.since_s(readings.latest))
        if readings and found:
            last, end = found
            if not end.settled and utc_ns and self._wait.extend(utc_ns):
                return []
            if start := _start(readings, self._test, self._triggers, last):
                stops.append(_measure(readings, self._test, start, end))
            self._armed_ns, self._first_ns = None, readings.latest.utc_ns
        self._wait.end()
        return stops


def _end(trace: Trace, test: StopTest, ended_s: float) -> tuple[int, Event] | None:
    """With the first reading beyond it. None if what looked like the end was a spike."""
    last = int(np.searchsorted(trace.times_s, ended_s - 1e-6))
    slowest_mps = max(test.to_mps, _STANDSTILL_MPS)
    if not 1 < last < len(trace.times_s) or trace.speeds_mps[last] > slowest_mps:
        return None
    if test.to_mps < _STANDSTILL_MPS:
        return last, events.standstill(trace, test.to_mps, last)
    return last, events.crossing(trace, test.to_mps, False, last)


def _start(readings: Cut, test: StopTest, triggers: list[Trigger], last: int) -> Event | None:
    trace = readings.trace
    if test.from_mps is not None:
        fast = np.flatnonzero(trace.speeds_mps[:last] >= test.from_mps)
        return events.crossing(trace, test.from_mps, False, int(fast[-1])) if len(fast) else None
    timed = [(readings.trigger(one.utc_ns, one.u_clock_s or 0.0), one) for one in triggers]
    timed = [pair for pair in timed if trace.times_s[0] <= pair[0].value < trace.times_s[last]]
    if not timed:
        return None
    # A pedal that is pressed again while the vehicle is braking does not begin another stop.
    chosen = len(timed) - 1
    while chosen and _brakes(trace, timed[chosen - 1][0].value, timed[chosen][0].value):
        chosen -= 1
    time, trigger = timed[chosen]
    doubts = [Doubt("retriggered")] if chosen < len(timed) - 1 else []
    if trigger.u_clock_s is None:
        reason = "the trigger and the speed are on two clocks, and one is not on UTC"
        doubts.append(Doubt("unrelated_clocks", reason))
    if trigger.after_loss:
        doubts.append(Doubt("lost_edges"))
    if readings.errors.lag.found_by == "assumed":
        doubts.append(Doubt("lag_unknown"))
    return Event(time, tuple(doubts))


def _brakes(trace: Trace, from_s: float, to_s: float) -> bool:
    """Whether the vehicle was still slowing hard in the second before `to_s`."""
    if to_s - from_s < 0.5:
        return True
    from_s = max(from_s, to_s - 1.0)
    return trace.speed_mps(from_s) - trace.speed_mps(to_s) > _BRAKING_MPS2 * (to_s - from_s)


def _measure(readings: Cut, test: StopTest, start: Event, end: Event) -> Stop:
    trace, start_s = readings.trace, start.time.value
    run = Run(readings, start.time, end.time)
    doubts = [*start.doubts, *end.doubts]
    if (rose_mps := setback_mps(trace, run.span, False)) > SETBACK_MPS + 4 * trace.noise_mps:
        doubts.append(
            Doubt("interrupted", f"the speed rose by {rose_mps / KMH:.0f} km/h on the way")
        )
    corrected = level = None
    if test.from_mps is None:
        initial = shown = events.speed_before_braking(trace, start.time)
        if nominal_mps := test.nominal_mps:
            ratio = Estimate(nominal_mps) / initial
            corrected = run.distance * ratio * ratio
            if abs(ratio.value - 1) > _OFF_NOMINAL:
                doubts.append(Doubt("off_nominal"))
    else:
        initial, corrected = Estimate(test.from_mps), run.distance
        # The speed is set. Its uncertainty is that of the true speed at the stated time.
        shown = trace.sample(start_s).error() + test.from_mps
        if run.slope:
            level = on_the_level(trace, start_s, end.time.value, run.slope, run.distance, False)
    mfdd = _mfdd(trace, run.span, initial, test.to_mps)
    if mfdd and run.time.value > 2 and _lost_mps(trace, start_s, 1.5) < mfdd.value * 1.5 / 3:
        doubts.append(Doubt("late_braking"))
    return Stop(
        run.measured(doubts),
        test.from_mps is None,
        run.quantity(shown, "m/s"),
        mfdd and run.evaluate(mfdd, "m/s2"),
        test.from_mps or test.nominal_mps,
        corrected and run.evaluate(corrected, "m"),
        level and run.quantity(level, "m"),
    )


def _lost_mps(trace: Trace, from_s: float, seconds: float) -> float:
    return trace.speed_mps(from_s) - trace.speed_mps(from_s + seconds)


def _mfdd(trace: Trace, span: slice, initial: Estimate, end_mps: float) -> Estimate | None:
    """The mean over distance, from 80 % to 10 % of the initial speed; None if it ends above."""
    limits, times = [initial * share for share in _MFDD_SHARES], []
    for limit in limits:
        slower = span.start + np.flatnonzero(trace.speeds_mps[span] <= limit.value)
        if limit.value <= end_mps or not len(slower):
            return None
        time = events.crossing(trace, limit.value, False, int(slower[0])).time
        # A limit moves with the initial speed just as if every reading there moved the other way.
        times.append(time - limit.error() * float(np.sum(time.weights)))
    distance = trace.distance(*times)
    if distance.value <= 0:
        return None
    return (limits[0] * limits[0] - limits[1] * limits[1]) / (distance * 2.0)
