"""A log of speeds as a function of time, which has no value inside a gap."""

import numpy as np

from calibration.arrays import Floats

_SAME_INSTANT_S = 1e-6


class Trace:
    """`times_s` must rise, and hold at least two."""

    def __init__(self, times_s: Floats, speeds_mps: Floats) -> None:
        self.times_s, self.speeds_mps = times_s, speeds_mps
        steps = np.diff(times_s)
        self.step_s = float(np.median(steps))
        # One lost epoch of a fast log is bridged, but not one of a slow log.
        self._bridged = steps <= self.step_s * (2.5 if self.step_s < 0.3 else 1.5)
        self._slopes = self._find_slopes()

    def at(self, times_s: Floats) -> Floats:
        """Cubic interpolation, since straight lines cut the corners and so bias a scale."""
        left = np.clip(np.searchsorted(self.times_s, times_s) - 1, 0, len(self.times_s) - 2)
        span = self.times_s[left + 1] - self.times_s[left]
        x = np.clip((times_s - self.times_s[left]) / span, 0, 1)
        rise = self.speeds_mps[left + 1] - self.speeds_mps[left]
        bend = (1 - x) * (self._slopes[left] * span - rise)
        bend += x * (rise - self._slopes[left + 1] * span)
        speeds = self.speeds_mps[left] + x * rise + x * (1 - x) * bend
        nearest_s = np.abs(self.times_s[left + (x > 0.5)] - times_s)
        known = (nearest_s < _SAME_INSTANT_S) | (self._bridged[left] & (x > 0) & (x < 1))
        return np.where(known, speeds, np.nan)

    def _find_slopes(self) -> Floats:
        """Secants over one and two samples each side, extrapolated to zero width (Richardson)."""
        index = np.arange(len(self.times_s))
        run = np.append(0, np.cumsum(~self._bridged))
        first, last = np.searchsorted(run, run), np.searchsorted(run, run, side="right") - 1

        def secant(reach: int) -> Floats:
            low, high = np.maximum(index - reach, first), np.minimum(index + reach, last)
            span = np.maximum(self.times_s[high] - self.times_s[low], 1e-9)
            return np.asarray((self.speeds_mps[high] - self.speeds_mps[low]) / span)

        near = secant(1)
        return np.where(
            (index - first >= 2) & (last - index >= 2), (4 * near - secant(2)) / 3, near
        )
