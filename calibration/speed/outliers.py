"""Points out the passes whose error stands far out from that of their fellows. It drops none."""

from collections.abc import Sequence

import numpy as np

from calibration.speed.summary import REVERSING, Observation, speed_points
from calibration.uncertainty.repeats import FRESH, Repeats

_LEAST_FELLOWS = 3  # at a speed point, or nothing says which pass is the odd one
_DEVIATIONS = 6.0
_SD_PER_MAD = 1.4826


def stand_out(passes: Sequence[Observation]) -> list[int]:
    """The indices of the passes that are far from the median of their speed point.

    Far means six standard deviations, both by the pass's budget and by the others' scatter.
    """
    repeats = Repeats.of([one.error_mps for one in passes], [one.terms for one in passes])
    ways = np.where([one.forward for one in passes], 1, -1)
    contributions = repeats.contributions.copy()
    contributions[[term.group == REVERSING for term in repeats.terms]] *= ways
    is_fresh = np.array([term.group == FRESH for term in repeats.terms], dtype=bool)

    groups = speed_points(np.array([one.speed_mps for one in passes]))
    judged = [group for group in groups if len(group) >= _LEAST_FELLOWS]
    if not judged:
        return []
    residuals, expected = [], []
    for group in judged:
        # A term that the passes share moves them apart only as far as it differs between them.
        shared = contributions[~is_fresh][:, group]
        differing = shared - np.median(shared, axis=1, keepdims=True)
        fresh = contributions[is_fresh][:, group]
        expected.append(np.sqrt((fresh**2).sum(axis=0) + (differing**2).sum(axis=0)))
        residuals.append(np.abs(repeats.values[group] - np.median(repeats.values[group])))
    off, budgeted = np.concatenate(residuals), np.concatenate(expected)
    scatter = _SD_PER_MAD * np.median(off)
    far = off > _DEVIATIONS * np.maximum(budgeted, scatter)
    return sorted(np.concatenate(judged)[far].tolist())
