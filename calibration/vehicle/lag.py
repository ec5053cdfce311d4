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

from calibration.arrays import Floats
from calibration.vehicle.places import Place, distance_m

_HALF_STRETCH_NS = 490_000_000
_LONGEST_STEP_NS = 1_100_000_000
_LEAST_SPEED_MPS = 3.0
_MOST_BEND = 0.02  # of a stretch's two half chords over its whole chord: a turn of 45 degrees
_STEADY_MPS = 0.4  # a smaller change tells of the scale and the scatter, but not of the lag
_LEAST_STRETCHES = 5
_OUTLIER = 5.0  # standard deviations: the position has jumped
_LEAST_SCATTER_M = 0.001
_USUAL_CORRELATION, _USUAL_WORTH = 0.5, 10  # of neighbours' residuals; worth so many stretches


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
        self._changing: deque[tuple[int, float, float, float]] = deque(maxlen=400)
        self._steady: deque[tuple[int, float, float, float]] = deque(maxlen=100)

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
        for _ in range(4):
            solver = np.linalg.pinv(design * kept[:, None])
            residuals_m = excess_m - design @ (solver @ excess_m)
            scatter_m = max(1.4826 * float(np.median(np.abs(residuals_m))), _LEAST_SCATTER_M)
            used, kept = kept, np.abs(residuals_m) < _OUTLIER * scatter_m
        count = int(used.sum())
        if count < _LEAST_STRETCHES or np.linalg.matrix_rank(design[used]) < 2:
            return None
        numbers, design, solver = numbers[used], design[used], solver[:, used]
        residuals_m = residuals_m[used]
        correlations = _correlations(numbers, residuals_m)
        spread = solver @ correlations
        # The fit takes more than two degrees of freedom out of residuals that are correlated.
        freedom = max(count - float(np.sum(spread.T * design)), 1.0)
        variance = max(float(residuals_m @ residuals_m) / freedom, _LEAST_SCATTER_M**2)
        lag_s, excess = solver @ excess_m[used]
        u_lag_s, u_scale = np.sqrt(variance * np.sum(spread * solver, axis=1))
        dof = max(freedom / 2, 3.0)
        return Agreement(float(lag_s), float(u_lag_s), 1 + float(excess), float(u_scale), dof)


def _correlations(numbers: Floats, residuals_m: Floats) -> Floats:
    """Between all stretches. Slow errors of speed make neighbours alike."""
    neighbours = np.diff(numbers) == 1
    products = float((residuals_m[1:] * residuals_m[:-1])[neighbours].sum())
    seen = products / (float(residuals_m @ residuals_m) or math.inf)
    count = int(neighbours.sum())
    likely = (count * seen + _USUAL_WORTH * _USUAL_CORRELATION) / (count + _USUAL_WORTH)
    return np.asarray(min(max(likely, 0.0), 0.9) ** np.abs(numbers[:, None] - numbers))
