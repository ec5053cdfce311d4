"""A meter's noise, learnt from a drive that is mostly launches, gear changes and stops.

Third differences remove steady acceleration, and a clipped mean ignores its sudden changes. What
is left at lags of up to a tenth of a second is the fast noise, which includes the antenna's
shaking. At longer lags the vehicle's own motion may be mixed in, so a difference that is larger
than expected proves little, while one that is smaller does. Slow noise is therefore taken to be
about as large as on the receivers that were measured, unless the drive shows otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.speed.noise import Noise, estimate_noise

_LEAST_DIFFERENCES = 8
_SLOWEST_STEP_S = 0.3  # beyond it, even neighbouring readings differ mostly by motion
_LONGEST_LAG_S = 1.0
_SMOOTHED_S = 0.035  # a fast receiver's own filter hides much of its noise from shorter lags
_SMOOTHED_SPREAD = 1.0  # so their levels count only to within this, in the logarithm
_CLIP, _CLIPPED_VARIANCE = 2.5, 0.911  # standard deviations, and what that leaves of a normal's
_MOTION_LAG_S = 0.15  # at this lag, motion is as likely as not to swell the differences
_FAST_TIMES_S = np.array([0.02, 0.05, 0.12])
_FAST_SHARES = np.array([0.0, 0.5, 0.8, 0.95, 1.0])  # of its variance that is correlated
_FAST_SHARE_ODDS = np.array([0.6, 0.1, 0.1, 0.1, 0.1])
_SLOW_S = 2.0
_SLOW_OVER_FAST = np.geomspace(0.003, 100, 28)  # of variances
# On average this gives 0.82, as on two u-blox M10 receivers whose variance was 45 % slow.
_USUAL_SLOW_OVER_FAST, _USUAL_LOG_SPREAD = 0.5, 1.0
_WAVER_LAG_S, _WAVER_S = 0.1, 0.15
_SIGNIFICANT = 2.5  # standard deviations


@dataclass(frozen=True)
class NoisePart:
    name: str
    noise: Noise
    assumed: bool = False


def learn_noise(times_s: Floats, speeds_mps: Floats) -> list[NoisePart]:
    """Empty if there are too few readings."""
    if len(times_s) < 2:
        return []
    step_s = float(np.median(np.diff(times_s)))
    if step_s > _SLOWEST_STEP_S:
        noise = estimate_noise(times_s, speeds_mps)
        return [NoisePart("speed noise", noise)] if noise else []
    grid = _on_grid(times_s, speeds_mps, step_s)
    lags = [2**power for power in range(12) if 2**power * step_s <= _LONGEST_LAG_S]
    levels = [(lag * step_s, *level) for lag in lags if (level := _level(grid, lag))]
    if not levels:
        return []
    lags_s, variances, spreads = np.array(levels).T
    if not variances.any():
        return [NoisePart("speed noise", Noise.stated(0.0))]
    # A meter that repeats its readings, or rounds them coarsely, shows nothing at the first lags.
    shown = variances > 1e-4 * variances[lags_s <= max(lags_s[0], _MOTION_LAG_S)].max()
    return _weigh(lags_s[shown], variances[shown], spreads[shown])


def at_least(parts: list[NoisePart], least_mps: float) -> list[NoisePart]:
    """If other evidence shows more noise than these parts have, the rest must be slow."""
    missing = least_mps**2 - of_one_reading(parts) ** 2
    if missing <= 0:
        return parts
    return [*parts, NoisePart("slow speed noise", Noise.stated(math.sqrt(missing), _SLOW_S))]


def of_one_reading(parts: list[NoisePart]) -> float:
    times_s, weights = np.array([0.0, 1.0]), np.array([1.0, 0.0])
    return math.hypot(*(part.noise.of_sum(times_s, weights)[0] for part in parts))


def waver(run: tuple[Floats, Floats], drive: tuple[Floats, Floats]) -> list[NoisePart]:
    """What a run's speed scatters beyond that of the drive: ABS, wheelspin or a poor sky."""
    if min(len(run[0]), len(drive[0])) < _LEAST_DIFFERENCES:
        return []
    step_s = float(np.median(np.diff(run[0])))
    lag = max(round(_WAVER_LAG_S / step_s), 1)
    during, usual = (_level(_on_grid(*readings, step_s), lag) for readings in (run, drive))
    if step_s > _SLOWEST_STEP_S or not during or not usual:
        return []
    if during[0] <= usual[0] * math.exp(_SIGNIFICANT * during[1]):
        return []
    variance = (during[0] - usual[0]) / float(_seen(np.exp(-np.array(lag * step_s) / _WAVER_S)))
    return [NoisePart("waver during the run", Noise.stated(math.sqrt(variance), _WAVER_S))]


def _on_grid(times_s: Floats, speeds_mps: Floats, step_s: float) -> Floats:
    """With NaN where a reading is missing. A long gap is shortened to the longest lag's reach."""
    steps = np.clip(np.rint(np.diff(times_s) / step_s), 0, 3 * _LONGEST_LAG_S / step_s + 1)
    slots = np.append(0, np.cumsum(steps.astype(int)))
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = speeds_mps
    return grid


def _level(grid: Floats, lag: int) -> tuple[float, float] | None:
    """The variance of white noise with such third differences, and the error of its logarithm."""
    for _ in range(3):
        grid = grid[lag:] - grid[:-lag]
    squares = grid[~np.isnan(grid)] ** 2
    if len(squares) < _LEAST_DIFFERENCES * lag**0.7:
        return None
    variance = float(np.median(squares)) / 0.455 or float(squares.mean())
    for _ in range(3):
        kept = squares[squares <= _CLIP**2 * variance]
        variance = float(kept.mean()) / _CLIPPED_VARIANCE or variance
    dof = len(kept) / min(3 + lag / 4, 6)
    return variance / 20, math.sqrt(2 / dof + 0.03**2)


def _seen(correlation: Floats) -> Floats:
    """The share of a Gauss-Markov variance that shows in third differences at such a lag."""
    return (20 - 30 * correlation + 12 * correlation**2 - 2 * correlation**3) / 20


def _weigh(lags_s: Floats, variances: Floats, spreads: Floats) -> list[NoisePart]:
    """The axes are the fast part's time and correlated share, the slow part's size, and the lag."""
    shares, ratios = _FAST_SHARES[:, None, None], _SLOW_OVER_FAST[:, None]
    fast_seen = _seen(np.exp(-lags_s / _FAST_TIMES_S[:, None, None, None]))
    shapes = 1 - shares + shares * fast_seen + ratios * _seen(np.exp(-lags_s / _SLOW_S))
    anchor = min(int(np.searchsorted(lags_s, _SMOOTHED_S)), len(lags_s) - 1)
    fast, dof = variances[anchor] / shapes[..., anchor], 2 / float(spreads[anchor]) ** 2
    spreads = np.where(lags_s < lags_s[anchor], _SMOOTHED_SPREAD, spreads)
    surprise = np.log(variances / (fast[..., None] * shapes)) / spreads
    by_motion = 1 / (1 + (_MOTION_LAG_S / lags_s) ** 3)
    # Motion can swell a level by any factor, so its likelihood is flat over a wide range of them.
    swollen = 0.7 * spreads / (1 + np.exp(np.clip(-1.7 * surprise, -50, 50)))
    likelihoods = (1 - by_motion) * (1 + surprise**2 / 8) ** -4.5 + by_motion * swollen
    usual = np.log(_SLOW_OVER_FAST / _USUAL_SLOW_OVER_FAST) / _USUAL_LOG_SPREAD
    odds = likelihoods.prod(axis=-1) * _FAST_SHARE_ODDS[:, None] * np.exp(-(usual**2) / 2)
    odds /= odds.sum()
    odds += 1e-30
    by_shape, by_size = odds.sum(axis=2), odds.sum(axis=(0, 1))
    fast_by_shape = (odds * fast).sum(axis=2) / by_shape
    slow = ((odds * fast).sum(axis=(0, 1)) / by_size * _SLOW_OVER_FAST)[None]
    correlated = fast_by_shape * _FAST_SHARES
    return [
        NoisePart(
            "speed noise",
            Noise(_FAST_TIMES_S, fast_by_shape - correlated, correlated, by_shape, dof),
        ),
        NoisePart(
            "slow speed noise", Noise(np.array([_SLOW_S]), 0 * slow, slow, by_size[None], dof)
        ),
    ]
