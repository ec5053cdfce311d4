"""An integrator's reference: another source's speed, interpolated to the integrator's steps."""

import math
from collections import deque

from calibration.inertial.steps import Reference
from drivers.records import Record, SpeedReading
from drivers.utc import NS

_LONGEST_SPACING_NS = 3 * NS // 2
_KEPT_NS = 20 * NS
_JERK_MPS3 = 2.0  # rms, of a car that changes gear; it bends the speed between two readings
_NOISE_MPS = 0.01  # of a source that states no accuracy


class ReferenceSpeed:
    """`timing_known` is false if nothing bounds how stale a reading is when it is stamped."""

    def __init__(self, delay_s: float, timing_known: bool) -> None:
        self._delay_ns, self._timing_known = round(delay_s * NS), timing_known
        self._readings: deque[tuple[int, SpeedReading]] = deque()

    def add(self, record: SpeedReading) -> None:
        time_ns, readings = record.utc_ns - self._delay_ns, self._readings
        readings.append((time_ns, record))
        while readings[0][0] < time_ns - _KEPT_NS:
            readings.popleft()

    def awaited(self, time_ns: int, now_ns: float) -> bool:
        """Whether a reading that has not come yet could still settle the speed at `time_ns`."""
        now_ns -= self._delay_ns
        if not self._readings or self._readings[-1][0] < time_ns - _LONGEST_SPACING_NS:
            return now_ns < time_ns
        last_ns = self._readings[-1][0]
        return last_ns < time_ns and now_ns <= last_ns + _LONGEST_SPACING_NS

    def u_offset_s(self, other: Record) -> float:
        """Between its clock and another record's. An offset that both share cancels."""
        own = self._readings[0][1]
        if own.boot == other.boot and own.clock != "gnss":
            return 0.0
        return math.hypot(own.u_time_s or 0.0, other.u_time_s or 0.0)

    def at(self, time_ns: int) -> Reference | None:
        """Call it with times that do not fall."""
        readings = self._readings
        while len(readings) > 1 and readings[1][0] < time_ns:
            readings.popleft()
        if len(readings) < 2 or readings[0][0] > time_ns:
            return None
        (from_ns, before), (to_ns, after) = readings[0], readings[1]
        if before.speed_mps is None or after.speed_mps is None:
            return None
        if not (before.usable and after.usable and 0 < to_ns - from_ns <= _LONGEST_SPACING_NS):
            return None
        spacing_s, change = (to_ns - from_ns) / NS, after.speed_mps - before.speed_mps
        timed = self._timing_known or after.clock == "gnss"
        u_mps = math.hypot(
            (after.speed_resolution_mps or 0.0) / math.sqrt(12),
            after.speed_accuracy_mps or _NOISE_MPS,
            _JERK_MPS3 * spacing_s**2 / math.sqrt(120),
            0.0 if timed else change / 2,
        )
        speed_mps = before.speed_mps + change * (time_ns - from_ns) / (to_ns - from_ns)
        return Reference(speed_mps, u_mps, spacing_s)
