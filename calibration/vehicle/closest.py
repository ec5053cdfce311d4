"""What came closest to a test, for when a drive holds no run of it."""

import math
from typing import NamedTuple

SETBACK_MPS = 5 / 3.6  # a speed that goes the wrong way by more than this has ended its attempt


class Attempt(NamedTuple):
    utc_ns: int  # of its start
    from_mps: float
    to_mps: float
    seconds: float
    distance_m: float


class Closest:
    """The rise, or the fall, that covers most of the way between two speeds or lies nearest."""

    def __init__(self, from_mps: float, to_mps: float) -> None:
        self._sign = math.copysign(1.0, to_mps - from_mps)
        self._from, self._to = self._sign * from_mps, self._sign * to_mps
        self._start_ns, self._start_m = 0, 0.0
        self._low, self._high, self._most = math.inf, math.inf, -math.inf
        self.attempt: Attempt | None = None

    def add(self, utc_ns: int, speed_mps: float, odometer_m: float) -> None:
        progress = self._sign * speed_mps
        if progress < self._low or progress < self._high - SETBACK_MPS or progress <= self._from:
            self._start_ns, self._start_m = utc_ns, odometer_m
            self._low = self._high = progress
        elif progress > self._high:
            self._high = progress
            covered = min(progress, self._to) - max(self._low, self._from)
            if covered > self._most and progress - self._low > SETBACK_MPS:
                self._most, seconds = covered, (utc_ns - self._start_ns) / 1e9
                self.attempt = Attempt(
                    self._start_ns, abs(self._low), speed_mps, seconds, odometer_m - self._start_m
                )
