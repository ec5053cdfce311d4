"""Finds the six positions in a continuous recording, whatever its unit and its zero."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.inertial.six_position import POSITIONS

SQUARE_DEG = 15.0  # a still period further than this from every axis is not a position
_AGREE_DEG = 3.0
_LEAST_WINDOWS = 3


@dataclass(frozen=True, eq=False)
class Found:
    samples: dict[str, Floats]
    set_aside: int  # still periods that were oblique, or at odds with a longer one


def find_positions(raw: Floats, window: int) -> Found:
    """`window` is a number of samples, best about a third of a second's worth."""
    periods = _still_periods(raw, window)
    if not periods:
        raise DataError(
            "the sensor is never still. Hold each position for a few seconds, or label the rows."
        )
    means = np.array([period.mean(axis=0) for period in periods])
    directions = means - _centre(means)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    visits: dict[str, list[int]] = {}
    for index in sorted(range(len(periods)), key=lambda index: -len(periods[index])):
        if position := position_of(directions[index]):
            same = visits.setdefault(position, [])
            longest = directions[same[0] if same else index]
            if directions[index] @ longest > math.cos(math.radians(_AGREE_DEG)):
                same.append(index)
    samples = {name: np.concatenate([periods[i] for i in same]) for name, same in visits.items()}
    return Found(samples, len(periods) - sum(map(len, visits.values())))


def position_of(direction: Floats) -> str | None:
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) <= np.linalg.norm(direction) * math.cos(math.radians(SQUARE_DEG)):
        return None
    return POSITIONS[2 * axis + int(direction[axis] < 0)]


def held_still(raw: Floats) -> bool:
    """For samples of one position, as they arrive: no part of them stands out from the noise."""
    if len(raw) < 8:
        return False
    one_g = float(np.linalg.norm(raw.mean(axis=0)))
    parts = np.array_split(raw, min(len(raw) // 4, 8))
    noise = float(np.median([np.linalg.norm(part.std(axis=0)) for part in parts]))
    wander = max(float(np.linalg.norm(part.mean(axis=0) - raw.mean(axis=0))) for part in parts)
    return noise < 0.05 * one_g and wander < max(
        3 * noise / math.sqrt(len(parts[-1])), 1e-3 * one_g
    )


def without_handling(raw: Floats, one_g: float) -> Floats:
    """A labelled position's samples, less those taken while it was turned or knocked."""
    distance = np.linalg.norm(raw - np.median(raw, axis=0), axis=1)
    kept: Floats = raw[distance <= max(5 * float(np.median(distance)), 0.02 * one_g)]
    return kept


def _still_periods(raw: Floats, window: int) -> list[Floats]:
    count = len(raw) // window
    if count < _LEAST_WINDOWS:
        return []
    windows = raw[: count * window].reshape(count, window, 3)
    means, scatter = windows.mean(axis=1), np.sqrt(windows.var(axis=1).sum(axis=1))
    one_g = float(np.ptp(means, axis=0).max()) / 2
    # A coarse sensor is silent in one position and flickers by a step in the next.
    changes = np.abs(np.diff(raw, axis=0))
    step = min(float(changes[changes > 0].min(initial=math.inf)), 0.03 * one_g)
    noise = max(float(np.quantile(scatter, 0.2)), step / 3, 5e-4 * one_g)
    still = scatter <= 2.5 * noise
    drift_limit = max(5 * noise / math.sqrt(window), step, 3e-3 * one_g)
    periods, start = [], 0
    for index in range(count + 1):
        if index < count and still[index]:
            if np.linalg.norm(means[index] - means[start]) <= drift_limit:
                continue
            following = index
        else:
            following = index + 1
        if index - start >= _LEAST_WINDOWS:
            periods.append(raw[start * window : index * window])
        start = following
    return periods


def _centre(means: Floats) -> Floats:
    """The reading in free fall: near zero for most sensors, and mid-range for a converter's."""
    spread = float(np.ptp(means, axis=0).max())
    middle = means.mean(axis=0)
    design = np.column_stack([2 * (means - middle) / (spread or 1.0), np.ones(len(means))])
    if len(means) >= 4 and np.linalg.svd(design, compute_uv=False)[-1] > 0.2:
        squares = (((means - middle) / spread) ** 2).sum(axis=1)
        return np.asarray(middle + spread * np.linalg.lstsq(design, squares)[0][:3], dtype=float)
    # Too few directions for a sphere. Most of them read the zero on any one axis.
    if len(means) >= 3 and np.linalg.norm(middle) > 1.2 * spread > 0.1 * np.linalg.norm(middle):
        return np.asarray(np.median(means, axis=0), dtype=float)
    return np.zeros(3)
