"""A log of speeds as a function of time, which has no value inside a gap."""

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats

_SAME_INSTANT_S = 1e-6
_BLOCK = 1 << 16

_Span = tuple[NDArray[np.intp], NDArray[np.intp]]


class Trace:
    """`times_s` must rise, and hold at least two."""

    def __init__(self, times_s: Floats, speeds_mps: Floats) -> None:
        self.times_s, self.speeds_mps = times_s, speeds_mps
        steps = np.diff(times_s)
        self.step_s = float(np.median(steps))
        # One lost epoch of a fast log is bridged, but not one of a slow log.
        self._bridged = steps <= self.step_s * (2.5 if self.step_s < 0.3 else 1.5)
        self._slopes = np.empty(len(times_s))
        for block in _blocks(len(times_s)):
            self._slopes[block] = self._find_slopes(np.arange(block.start, block.stop))

    def at(self, times_s: Floats) -> Floats:
        """Cubic interpolation, since straight lines cut the corners and so bias a scale."""
        speeds_mps = np.empty(len(times_s))
        for block in _blocks(len(times_s)):
            speeds_mps[block] = self._interpolate(times_s[block])
        return speeds_mps

    def _interpolate(self, times_s: Floats) -> Floats:
        left = np.clip(np.searchsorted(self.times_s, times_s) - 1, 0, len(self.times_s) - 2)
        span = self.times_s[left + 1] - self.times_s[left]
        x = np.clip((times_s - self.times_s[left]) / span, 0, 1)
        rise = self.speeds_mps[left + 1] - self.speeds_mps[left]
        bend = (1 - x) * (self._slopes[left] * span - rise)
        bend += x * (rise - self._slopes[left + 1] * span)
        speeds = self.speeds_mps[left] + x * rise + x * (1 - x) * bend
        nearest_s = np.abs(self.times_s[np.where(x > 0.5, left + 1, left)] - times_s)
        known = (nearest_s < _SAME_INSTANT_S) | (self._bridged[left] & (x > 0) & (x < 1))
        return np.where(known, speeds, np.nan)

    def _find_slopes(self, index: NDArray[np.intp]) -> Floats:
        """Secants over one and two samples each side, extrapolated to zero width (Richardson)."""

        def widened(low: NDArray[np.intp], high: NDArray[np.intp]) -> _Span:
            """By one sample each way, but not across a gap or an end."""
            before = self._bridged[np.maximum(low - 1, 0)] & (low > 0)
            after = self._bridged[np.minimum(high, last - 1)] & (high < last)
            return np.where(before, low - 1, low), np.where(after, high + 1, high)

        def secant(low: NDArray[np.intp], high: NDArray[np.intp]) -> Floats:
            span = np.maximum(self.times_s[high] - self.times_s[low], 1e-9)
            return np.asarray((self.speeds_mps[high] - self.speeds_mps[low]) / span)

        last = len(self.times_s) - 1
        narrow = widened(index, index)
        low, high = widened(*narrow)
        near = secant(*narrow)
        return np.where(high - low == 4, (4 * near - secant(low, high)) / 3, near)


def _blocks(count: int) -> list[slice]:
    """A day's log is worked through in these, so that it takes little memory beyond its own."""
    return [slice(first, min(first + _BLOCK, count)) for first in range(0, count, _BLOCK)]
