"""A speed meter's noise, learnt from its own readings while the vehicle moves.

Third differences remove the speed, the acceleration and the jerk. Their variance at several lags
separates white noise (the same at every lag), correlated noise (rising, then level) and what is
left of the motion (rising steeply). A short record fits many such mixtures, so all are kept, each
with its likelihood; how far they disagree becomes the degrees of freedom.

Noise that is slower than the vehicle's own changes of speed cannot be told from them. That part
is the meter's error at the time, which the pass is there to measure.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import erf

from calibration.arrays import Floats
from calibration.uncertainty.budget import COVERAGE, coverage_factor

LEAST_READINGS = 12
_CORRELATION_TIMES_S = np.geomspace(0.02, 2, 9)
_CORRELATED_OVER_WHITE = np.array([0, *np.geomspace(0.01, 1000, 36)])  # of variances
_MOTION_OVER_NOISE = np.geomspace(0.01, 1000, 21)  # at the longest lag
_MOTION_POWERS = (4, 6)  # of the lag: for abrupt driving and for smooth
_SLOW_S = 0.3  # between readings; then a driver's wobble needs fifth differences to remove it
_LONGEST_LAG_S = 2.0
_NEGLIGIBLE = 1e-7
_LEAST_DOF = 10.0
_STEEP = 8.0  # from one lag to its double: the motion has taken over
_OUTLIER = 3.5  # standard deviations: a gear change or a multipath spike is not the noise


@dataclass(frozen=True)
class Noise:
    """Mixtures of white and Gauss-Markov noise, with one row for each correlation time."""

    correlation_times_s: Floats
    white_variances: Floats
    correlated_variances: Floats
    probabilities: Floats
    dof: float = math.inf  # of the overall level

    @classmethod
    def stated(cls, deviation_mps: float, correlation_time_s: float | None = None) -> Self:
        variance, none = np.full((1, 1), deviation_mps**2), np.zeros((1, 1))
        white, correlated = (none, variance) if correlation_time_s else (variance, none)
        return cls(np.array([correlation_time_s or 1.0]), white, correlated, np.ones((1, 1)))

    def of_sum(self, times_s: Floats, weights: Floats) -> tuple[float, float]:
        """The standard uncertainty of a weighted sum of readings, the root of w'Cw, and its dof."""
        # Each reading's sum over those before it, whose reach doubles in each round.
        decays = np.exp(-np.diff(times_s)[:, None] / self.correlation_times_s)
        carried, reach = decays * weights[:-1, None], 1
        while reach < len(decays):
            carried[reach:] += decays[reach:] * carried[:-reach]
            decays[reach:] *= decays[:-reach]
            reach *= 2
        cross = weights[1:] @ carried
        own = float(weights @ weights)
        variances = self.white_variances * own + self.correlated_variances * (
            own + 2 * cross[:, None]
        )
        likely = self.probabilities > _NEGLIGIBLE
        variances, probabilities = variances[likely], self.probabilities[likely]
        if not variances.all():
            return 0.0, math.inf
        # The logarithm of a variance with nu degrees of freedom has a variance of about 2 / nu.
        logs = np.log(variances)
        logs -= probabilities @ logs
        spread = float(probabilities @ logs**2) + 2 / self.dof
        if not spread:
            return math.sqrt(variances.max()), math.inf
        # Student's t with very few degrees of freedom has far longer tails than the mixture.
        # So u is set to give the mixture's own 95 % interval.
        deviations, dof = np.sqrt(variances), max(2 / spread, _LEAST_DOF)
        expanded = _half_width(deviations, probabilities) * coverage_factor(self.dof)
        return expanded / coverage_factor() / coverage_factor(dof), dof


def _half_width(deviations: Floats, probabilities: Floats) -> float:
    """Of a mixture of normal distributions, by Newton's method.

    The coverage is concave in the half-width, and by Jensen's inequality it is also at most that
    of the harmonic mean deviation. So the search starts below the answer, and only rises.
    """
    scales = 1 / deviations / math.sqrt(2)
    weighted = probabilities * scales
    half_width = step = coverage_factor() / math.sqrt(2) / float(weighted.sum())
    while step > 1e-5 * half_width:  # what then remains is about the square of that
        reach = half_width * scales
        slope = 2 / math.sqrt(math.pi) * (weighted @ np.exp(-reach * reach))
        step = float((COVERAGE - probabilities @ erf(reach)) / slope)
        half_width += step
    return half_width


def estimate_noise(times_s: Floats, speeds_mps: Floats) -> Noise | None:
    """None if there are too few readings at a steady rate."""
    if len(times_s) < LEAST_READINGS:
        return None
    period_s = float(np.median(np.diff(times_s)))
    steps = np.clip(np.rint(np.diff(times_s) / period_s), 0, 5).astype(int)
    slots = np.concatenate(([0], np.cumsum(steps)))
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = speeds_mps
    grid[slots[1:][steps == 5]] = np.nan  # a long gap is shortened, so nothing may span it
    lags: list[tuple[float, float, float]] = []  # length, variance, degrees of freedom
    lag, order = 1, 3 if period_s < _SLOW_S else 5
    while lag <= max(_LONGEST_LAG_S / period_s, 2) and order * lag < len(grid):
        differences = grid
        for _ in range(order):
            differences = differences[lag:] - differences[:-lag]
        squares = differences[~np.isnan(differences)] ** 2
        if len(squares) < (LEAST_READINGS - order) * lag**0.8:
            break
        lags.append(
            (lag * period_s, _clipped_mean(squares), len(squares) / (0.6 * order + lag / 2))
        )
        if len(lags) > 1 and lags[-1][1] > _STEEP * lags[-2][1]:
            break
        lag *= 2
    if not lags:
        return None
    lags_s, variances, dofs = np.array(lags).T
    return _weigh(lags_s, variances, dofs, order) if variances.min() > 1e-20 else Noise.stated(0.0)


def _clipped_mean(squares: Floats) -> float:
    kept = squares
    for _ in range(5):
        count, kept = len(kept), squares[squares <= _OUTLIER**2 * kept.sum() / len(kept)]
        if len(kept) == count:
            break
    return float(kept.sum()) / len(kept)


def _weigh(lags_s: Floats, variances: Floats, dofs: Floats, order: int) -> Noise:
    """The axes are motion, correlation time and correlated part."""
    rho = np.exp(-lags_s[:, None] / _CORRELATION_TIMES_S)
    # A difference's variance, from the products of its binomial coefficients at each distance.
    products = [
        (-1) ** k * math.comb(2 * order, order + k) * (1 + (k > 0)) for k in range(order + 1)
    ]
    correlated = np.polynomial.polynomial.polyval(rho, products)
    noises = products[0] + correlated[:, :, None] * _CORRELATED_OVER_WHITE
    rises = np.concatenate(
        [np.outer(_MOTION_OVER_NOISE, (lags_s / lags_s[-1]) ** power) for power in _MOTION_POWERS]
    )
    # With one lag, nothing can be put down to motion.
    rises *= len(lags_s) > 1
    white, misfit = np.zeros((2, len(rises), *noises[0].shape))  # the likeliest level of each shape
    for noise, rise, variance, dof in zip(noises, rises.T, variances, dofs, strict=True):
        shape = noise + rise[:, None, None] * noises[-1]  # a lag at a time stays in the cache
        white += variance * dof / dofs.sum() / shape
        misfit += dof * np.log(shape)
    misfit += dofs.sum() * np.log(white)
    probabilities = np.exp((misfit.min() - misfit) / 2)
    by_time = (
        each.swapaxes(0, 1).reshape(len(_CORRELATION_TIMES_S), -1)
        for each in (white, white * _CORRELATED_OVER_WHITE, probabilities / probabilities.sum())
    )
    return Noise(_CORRELATION_TIMES_S, next(by_time), next(by_time), next(by_time), float(dofs[0]))
