"""High-order differences of a meter's readings, and which of them the vehicle's motion spoils.

A launch or a stop begins with a sudden change of acceleration, which no difference removes. A
difference is calm if the acceleration holds steady all across it. A standstill is left out too,
since a meter at rest shows less noise than it has, or none.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats, running

_SLOW_S = 0.3  # between readings; then a driver's wobble needs fifth differences to remove it
_LONGEST_LAG_S = 2.0
_LONGEST_GAP = 5  # periods
_SMOOTHING_S = 0.5  # on each side, for the acceleration
_CALM_MPS2 = 0.25  # the range of acceleration that is calm, if noise does not make more
_NOISE_RANGE = 6.0  # standard deviations
_STANDSTILL_MPS = 1.0
_OUTLIER = 3.5  # standard deviations: a gear change or a multipath spike is not the noise
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


@dataclass(frozen=True)
class Differences:
    """Those at one lag. `unrest` is the range of acceleration across each, over what is calm."""

    lag: int
    order: int
    ends_s: Floats
    squares: Floats
    unrest: Floats

    @property
    def needed(self) -> int:
        """How many it takes to give a variance."""
        return math.ceil((12 - self.order) * math.pow(self.lag, 0.8))

    def dof(self, count: int) -> float:
        return count / (0.6 * self.order + self.lag / 2)

    def calm_sum(self, from_s: float) -> tuple[float, int]:
        """The sum and count of the calm squares that end after this time."""
        calm = self.unrest <= 1
        chosen = self.squares[calm & (self.ends_s > from_s)]
        return _sum_below(chosen, _outlier_limit(self.squares[calm]))

    def calmest_sum(self) -> tuple[float, int]:
        """The same for a drive that is hardly ever calm. It errs on the large side."""
        chosen = self.squares[np.argsort(self.unrest, kind="stable")[: 2 * self.needed]]
        total, count = _sum_below(chosen, _outlier_limit(chosen))
        return total * len(chosen) / max(count, 1), len(chosen)


class Grid:
    """The readings at their steady rate, with NaN for those that are missing."""

    def __init__(self, times_s: Floats, speeds_mps: Floats) -> None:
        self.period_s = float(np.median(np.diff(times_s)))
        self.order = 3 if self.period_s < _SLOW_S else 5
        steps = np.clip(np.rint(np.diff(times_s) / self.period_s), 0, _LONGEST_GAP).astype(int)
        slots = np.concatenate(([0], np.cumsum(steps)))
        every = np.arange(slots[-1] + 1)
        self._times_s = np.interp(every, slots, times_s)
        self._speeds = np.full(len(every), np.nan)
        self._speeds[slots] = speeds_mps
        # A long gap is shortened, so nothing may span it.
        self._speeds[slots[1:][steps == _LONGEST_GAP]] = np.nan

        reach = max(round(_SMOOTHING_S / self.period_s), 1)
        offsets_s = np.arange(-reach, reach + 1) * self.period_s
        slope = offsets_s / (offsets_s @ offsets_s)
        filled = np.pad(np.interp(every, slots, speeds_mps), reach, "reflect", reflect_type="odd")
        self._accelerations = np.correlate(filled, slope)
        smooth = np.abs(np.correlate(filled, np.full_like(slope, 1 / len(slope))))
        self._speeds[smooth < min(_STANDSTILL_MPS, 0.3 * smooth.max())] = np.nan

        squares = self._squares(1)
        squares = squares[~np.isnan(squares)]
        typical = float(np.median(squares)) / _MEDIAN_SQUARE if len(squares) else 0.0
        variance = typical / math.comb(2 * self.order, self.order)
        self._calm_mps2 = max(_CALM_MPS2, _NOISE_RANGE * math.sqrt(variance * (slope @ slope)))

    def differences(self) -> Iterator[Differences]:
        """At lags that double."""
        lag, longest = 1, max(_LONGEST_LAG_S / self.period_s, 2)
        while lag <= longest and (span := self.order * lag) < len(self._speeds):
            highs = running(np.maximum, self._accelerations, span + 1)
            lows = running(np.minimum, self._accelerations, span + 1)
            squares, unrest = self._squares(lag), (highs - lows) / self._calm_mps2
            known = ~np.isnan(squares)
            ends_s = self._times_s[span:][known]
            yield Differences(lag, self.order, ends_s, squares[known], unrest[known])
            lag *= 2

    def _squares(self, lag: int) -> Floats:
        differences = self._speeds
        for _ in range(self.order):
            differences = differences[lag:] - differences[:-lag]
        return np.asarray(differences**2)


def _outlier_limit(squares: Floats) -> float:
    limit = math.inf
    for _ in range(5):
        total, count = _sum_below(squares, limit)
        limit = _OUTLIER**2 * total / max(count, 1)
    return limit


def _sum_below(squares: Floats, limit: float) -> tuple[float, int]:
    kept = squares[squares <= limit]
    return float(kept.sum()), len(kept)
