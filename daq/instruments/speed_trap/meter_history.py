"""A meter's recent readings, and the noise and step that are learnt from them."""

import math
from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import Floats
from calibration.speed.meter import Window
from calibration.speed.noise import Noise, NoisePool
from calibration.speed.rounding import round_step, step_shown
from drivers.records import Fix, SpeedReading
from drivers.utc import NS

_KEPT_READINGS = 60_000  # the longest pass, at 100 Hz
_NOISE_READINGS, _NOISE_NS = 3000, 120 * NS  # the noise is learnt from whichever is less
_SPARE_READINGS = 500  # so that the arrays are not moved at every tick
_NEAR_S = 10.0  # before a pass: from here on, the noise counts as that of the pass
_LEAD_NS = 9 * NS // 2  # before a pass: the longest gap, and the furthest that flags can move it


@dataclass(frozen=True)
class MeterHistory:
    """The usable speeds from well before a pass until just after it. Times count from its start."""

    times_s: Floats
    speeds_mps: Floats
    readings: Sequence[SpeedReading]  # usable or not, from a few seconds before the pass
    noise: Noise | None = None
    step_mps: float = 0.0  # in which the readings move

    @property
    def of_fixes(self) -> bool:
        return any(isinstance(reading, Fix) for reading in self.readings[-1:])

    @property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.times_s)))

    def cover(self, elapsed_s: float) -> tuple[int, int]:
        """The indices of the last reading before the pass and of the first after it."""
        first = int(np.searchsorted(self.times_s, 0, side="right")) - 1
        return first, int(np.searchsorted(self.times_s, elapsed_s))

    def window(self, elapsed_s: float) -> Window:
        first, last = self.cover(elapsed_s)
        span = slice(max(first - 1, 0), last + 2)
        return Window(self.times_s[span], self.speeds_mps[span], elapsed_s)

    def usable(self, first: int, last: int) -> list[SpeedReading]:
        """The readings behind these indices of `times_s`."""
        by_time = {r.utc_ns: r for r in self.readings if r.usable and r.speed_mps is not None}
        older = len(self.times_s) - len(by_time)
        return list(by_time.values())[first - older : last + 1 - older]


class MeterLog:
    """Older readings are kept as bare numbers, which cost little to gather and to checkpoint."""

    def __init__(self) -> None:
        self._times_ns, self._speeds_mps = array("q"), array("d")
        self._readings: deque[SpeedReading] = deque(maxlen=_KEPT_READINGS)
        self._pool, self._learnt_ns, self._step_mps = NoisePool(), 0, 0.0

    def add(self, reading: SpeedReading) -> None:
        speed_mps = reading.speed_mps if reading.usable else None
        self._readings.append(reading)
        self._times_ns.append(reading.utc_ns)
        self._speeds_mps.append(math.nan if speed_mps is None else abs(speed_mps))
        if len(self._times_ns) > 2 * _KEPT_READINGS:
            self._keep(_KEPT_READINGS)

    def add_usable(
        self, readings: Sequence[SpeedReading], times_ns: list[int], speeds_mps: Iterable[float]
    ) -> None:
        """Many at once, with their times and speeds. `rest` must follow."""
        self._readings += readings
        self._times_ns.fromlist(times_ns)
        self._speeds_mps.fromlist(list(map(abs, speeds_mps)))

    def rest(self, utc_ns: int) -> None:
        """No pass has begun before this time."""
        fresh = len(self._times_ns) - bisect_right(self._times_ns, utc_ns - _LEAD_NS)
        for _ in range(len(self._readings) - fresh):
            self._readings.popleft()
        needed = max(_NOISE_READINGS, len(self._readings))
        if len(self._times_ns) > needed + _SPARE_READINGS:
            self._keep(needed)

    def around(self, start_ns: int) -> MeterHistory:
        """All since just before the pass, and as much more as the noise is learnt from."""
        count = len(self._times_ns)
        of_pass = max(
            bisect_right(self._times_ns, start_ns - _LEAD_NS), count - len(self._readings)
        )
        of_noise = max(bisect_right(self._times_ns, start_ns - _NOISE_NS), count - _NOISE_READINGS)
        first = min(of_pass, of_noise)
        times_ns, speeds_mps = np.array(self._times_ns[first:]), np.array(self._speeds_mps[first:])
        usable = ~np.isnan(speeds_mps)
        times_ns, speeds_mps = times_ns[usable], speeds_mps[usable]
        latest = np.diff(times_ns, append=-1) != 0  # of several readings at one time
        readings = list(self._readings)[of_pass - count + len(self._readings) :]
        return MeterHistory((times_ns[latest] - start_ns) / NS, speeds_mps[latest], readings)

    def learn_around(self, start_ns: int) -> MeterHistory:
        """The same, with the meter's noise and step from these readings and earlier passes'."""
        history = self.around(start_ns)
        times_s, speeds_mps = history.times_s, history.speeds_mps
        if not len(times_s):
            return history
        noise = self._pool.learn(times_s, speeds_mps, (self._learnt_ns - start_ns) / NS, -_NEAR_S)
        self._learnt_ns = self._times_ns[-1]
        digits = [r.speed_resolution_mps for r in history.readings if r.speed_resolution_mps]
        digit_mps = min(digits, default=0.0)
        self._step_mps = step_shown(speeds_mps, digit_mps) or self._step_mps
        step_mps = max(self._step_mps, digit_mps or round_step(speeds_mps))
        return replace(history, noise=noise, step_mps=step_mps)

    def _keep(self, count: int) -> None:
        del self._times_ns[:-count], self._speeds_mps[:-count]
