"""A meter that reads in steps.

Its rounding error is a sawtooth of the true speed. The error averages away only as far as the
speed, or the meter's own noise, moves across the steps. That movement is called dither.
"""

import math

import numpy as np

from calibration.arrays import Floats

_LEAST_STEPS = 8  # changes of exactly one step, or different readings, before they are believed
_LEAST_FALTERS = 2  # for a usual step; any other needs `_LEAST_STEPS` of them
_KMH, _MPH, _KNOT = 1 / 3.6, 0.44704, 1852 / 3600
_ROUND_STEPS_MPS = sorted(
    (unit * part for unit in (1.0, _KMH, _MPH, _KNOT) for part in (0.1, 0.01)), reverse=True
)
_USUAL_STEPS_MPS = (_KNOT, _MPH, _KMH, _KMH / 2, *_ROUND_STEPS_MPS)


def step_shown(speeds_mps: Floats, last_digit_mps: float) -> float:
    """The step in which the readings move, if that is coarser than their last digit; else zero.

    A meter that counts whole km/h may well print knots to three decimals.
    """
    slack_mps = max(last_digit_mps, 1e-4)
    return _usual_step(speeds_mps, slack_mps) or _least_change(speeds_mps, slack_mps)


def _usual_step(speeds_mps: Floats, slack_mps: float) -> float:
    """One that divides every reading. A launch shows it, though each change is of many steps."""
    different = np.unique(speeds_mps)
    if len(different) < _LEAST_STEPS:
        return 0.0
    for step_mps in _USUAL_STEPS_MPS:
        if step_mps < 8 * slack_mps:
            break
        counts = different / step_mps
        if np.abs(counts - np.rint(counts)).max() * step_mps <= slack_mps:
            return step_mps if _falters(speeds_mps, step_mps) >= _LEAST_FALTERS else 0.0
    return 0.0


def _least_change(speeds_mps: Floats, slack_mps: float) -> float:
    """A step of any size, such as one pulse of a wheel, if the small changes are all multiples."""
    sizes = np.abs(np.diff(speeds_mps))
    sizes = sizes[sizes > slack_mps / 2]
    if len(sizes) < _LEAST_STEPS or sizes.min() < 4 * slack_mps:
        return 0.0
    singles = sizes[sizes < sizes.min() + 1.5 * slack_mps]
    step_mps = float(singles.mean())
    small = sizes[sizes < 4.5 * step_mps] / step_mps
    on_steps = np.abs(small - np.rint(small)).max() * step_mps <= 2 * slack_mps
    often = min(len(singles), _falters(speeds_mps, step_mps)) >= _LEAST_STEPS
    return step_mps if on_steps and often else 0.0


def _falters(speeds_mps: Floats, step_mps: float) -> int:
    """How often the readings bend twice in a row, by different amounts.

    A clean, even acceleration also changes by equal amounts, but it bends only at its ends.
    """
    bends = np.rint(np.diff(speeds_mps, 2) / step_mps)
    before, after = bends[:-1], bends[1:]
    return int(np.count_nonzero((before != 0) & (after != 0) & (before != after)))


def round_step(speeds_mps: Floats) -> float:
    """For a log that does not say: the coarsest usual step that divides all its readings."""
    for step_mps in (_MPH, _KMH, *_ROUND_STEPS_MPS):
        counts = speeds_mps / step_mps
        if np.abs(counts - np.rint(counts)).max() < 1e-6:
            return step_mps
    return 0.0


def undithered_share(
    speeds_mps: Floats, weights: Floats, step_mps: float, noise_variance: float
) -> float:
    """How much of the rounding's variance stays in a weighted mean of these readings, 0 to 1.

    Readings that flicker between two steps with a variance V put the speed near the boundary, so
    that their mean is out by no more than the root of step^2 / 4 - V.
    """
    if not step_mps:
        return 0.0
    variance = float(weights @ (speeds_mps - weights @ speeds_mps) ** 2)
    variance = max(variance, noise_variance - step_mps**2 / 12)
    # A steady rise through several steps still leaves the part steps at its ends.
    ends = step_mps / 4 / max(float(np.ptp(speeds_mps[weights > 0])), step_mps)
    return max(1 - 4 * variance / step_mps**2, ends**2 if noise_variance < step_mps**2 / 4 else 0)


def shared_variance(speeds_mps: Floats, deviations_mps: Floats, step_mps: float) -> float:
    """The mean covariance of two passes' rounding errors, at these true speeds.

    `deviations_mps` are the standard uncertainties of the errors' undithered parts.
    """
    n = len(speeds_mps)
    if n < 2 or not deviations_mps.any():
        return 0.0
    apart = (speeds_mps[:, None] - speeds_mps) / step_mps % 1
    correlation = 1 - 6 * apart * (1 - apart)  # of two sawtooths with a common, unknown phase
    covariance = deviations_mps @ correlation @ deviations_mps - deviations_mps @ deviations_mps
    return max(float(covariance) / math.perm(n, 2), 0.0)
