"""How far a receiver's speed trails its own position, learnt from the drive.

Over a stretch of a second or two, the integral of a speed that is `lag` late falls short of the
path by `lag` times the gain in speed. A regression on that gain and on the distance gives the
lag, and the scale of speed against position. A lag that both share cannot be seen.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from calibration.arrays import Floats
from calibration.vehicle.places import Place, distance_m

_HALF_STRETCH_NS = 490_000_000
_LONGEST_STEP_NS = 1_100_000_000
_LEAST_SPEED_MPS = 3.0
_MOST_BEND = 0.02  # of a stretch's two half chords over its whole chord: a turn of 45 degrees
_STEADY_MPS = 0.4  # a smaller change tells of the scale and the scatter, but not of the lag
_LEAST_STRETCHES, _ENOUGH_FOR_OUTLIERS = 5, 15
_OUTLIER = 5.0  # standard deviations: the position has jumped
_LEAST_SCATTER_M = 0.001
_NEIGHBOURS_ALIKE = 0.7  # the correlation of the speed's errors over two stretches in a row
_POSITION_SHARES = (0.0, 0.1, 0.3, 0.6, 0.85, 0.97, 0.998)  # of the residuals' variance


@dataclass(frozen=True)
class Agreement:
    """Of speed with position. `scale` is the speed's over the position's."""

    lag_s: float
    u_lag_s: float
    scale: float
    u_scale: float
    dof: float


class _Mark(NamedTuple):
    utc_ns: int
    speed_mps: float
    odometer_m: float
    place: Place


class LagFinder:
    def __init__(self) -> None:
        self._marks: list[_Mark] = []
        self._count = 0
        # Each stretch's number, gain in speed, path, and excess of the integral over the path.
        self._changing: deque[tuple[int, float, float, float]] = deque(maxlen=160)
        self._steady: deque[tuple[int, float, float, float]] = deque(maxlen=40)

    def add(
        self, utc_ns: int, step_ns: int, speed_mps: float, odometer_m: float, place: Place | None
    ) -> None:
        marks = self._marks
        if speed_mps < _LEAST_SPEED_MPS or step_ns > _LONGEST_STEP_NS:
            marks.clear()
        elif place and (not marks or utc_ns - marks[-1].utc_ns >= _HALF_STRETCH_NS):
            marks.append(_Mark(utc_ns, speed_mps, odometer_m, place))
            if len(marks) == 3:
                self._close(*marks)
                del marks[:2]

    def _close(self, first: _Mark, middle: _Mark, last: _Mark) -> None:
        self._count += 1
        chord_m = distance_m(first.place, last.place)
        halves_m = distance_m(first.place, middle.place) + distance_m(middle.place, last.place)
        if not chord_m or halves_m > chord_m * (1 + _MOST_BEND):
            return
        # Huygens's length of an arc. A sum over every step would also add up the position's noise.
        path_m = halves_m + (halves_m - chord_m) / 3
        gain_mps = last.speed_mps - first.speed_mps
        excess_m = last.odometer_m - first.odometer_m - path_m
        kept = self._steady if abs(gain_mps) < _STEADY_MPS else self._changing
        kept.append((self._count, gain_mps, path_m, excess_m))

    def agreement(self) -> Agreement | None:
        """None until the vehicle has changed its speed, with positions, for some seconds."""
        rows = np.array(sorted([*self._changing, *self._steady]))
        if len(self._changing) < 2 or len(rows) < _LEAST_STRETCHES:
            return None
        numbers, design, excess_m = rows[:, 0], rows[:, 1:3] * [-1, 1], rows[:, 3]
        kept = np.ones(len(rows), dtype=bool)
        for _ in range(4 if len(rows) >= _ENOUGH_FOR_OUTLIERS else 1):
            solver = np.linalg.pinv(design * kept[:, None])
            residuals_m = excess_m - design @ (solver @ excess_m)
            scatter_m = max(1.4826 * float(np.median(np.abs(residuals_m))), _LEAST_SCATTER_M)
            used, kept = kept, np.abs(residuals_m) < _OUTLIER * scatter_m
        count = int(used.sum())
        if count < _LEAST_STRETCHES or np.linalg.matrix_rank(design[used]) < 2:
            return None
        return _fit(numbers[used], design[used], excess_m[used])


def _fit(numbers: Floats, design: Floats, excess_m: Floats) -> Agreement:
    """Least squares for each mixture of the two errors, weighed by its restricted likelihood.

    Slow errors of speed make neighbouring stretches alike. The noise of a position enters the two
    stretches that meet there with opposite signs.
    """
    apart, freedom = np.abs(numbers[:, None] - numbers), len(numbers) - 2
    of_speed = _NEIGHBOURS_ALIKE**apart
    of_position = np.select([apart == 0, apart == 1], [1.0, -0.5])
    fits, variances, logs = [], [], []
    for share in _POSITION_SHARES:
        root = np.linalg.cholesky((1 - share) * of_speed + share * of_position)
        whitened = solve_triangular(root, np.column_stack((design, excess_m)), lower=True)
        columns, values = whitened[:, :2], whitened[:, 2]
        inverse = np.linalg.inv(columns.T @ columns)
        fit = inverse @ columns.T @ values
        variance = max(float(np.sum((values - columns @ fit) ** 2)) / freedom, _LEAST_SCATTER_M**2)
        fits.append(fit)
        variances.append(variance * np.diag(inverse))
        determinants = 2 * np.log(np.diag(root)).sum() - np.linalg.slogdet(inverse)[1]
        logs.append(-(freedom * math.log(variance) + determinants) / 2)
    odds = np.exp(np.array(logs) - max(logs))
    mean = np.average(fits, axis=0, weights=odds)
    u_lag_s, u_scale = np.sqrt(np.average(variances + (fits - mean) ** 2, axis=0, weights=odds))
    return Agreement(float(mean[0]), float(u_lag_s), 1 + float(mean[1]), float(u_scale), freedom)
