"""A speed meter's noise, learnt from its own readings while the vehicle moves.

Third differences remove the speed, the acceleration and the jerk. They are taken where the driving
is calm, and pooled over the passes. Their variance at several lags separates white noise (the same
at every lag), correlated noise (rising, then level) and what is left of the motion (rising
steeply). A short record fits many such mixtures, so all are kept, each with its likelihood; how
far they disagree becomes the degrees of freedom.

Noise that is slower than the vehicle's own changes of speed cannot be told from them. That part
is the meter's error at the time, which the pass is there to measure.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Self

import numpy as np

from calibration.arrays import Floats
from calibration.speed.differences import Differences, Grid
from calibration.uncertainty.budget import coverage_factor
from calibration.uncertainty.mixture import log_spread, mixture_half_width

LEAST_READINGS = 12
_POOLED_PASSES = 30
_MOST_DOF = 200.0  # at one lag, since real noise only resembles the model
_LEVEL_SPREAD = 0.2  # how the logarithm of the noise's variance varies from pass to pass
_CORRELATION_TIMES_S = np.geomspace(0.02, 2, 9)
_CORRELATED_OVER_WHITE = np.array([0, *np.geomspace(0.01, 1000, 36)])  # of variances
_MOTION_OVER_NOISE = np.geomspace(0.01, 1000, 21)  # at the longest lag
_MOTION_POWERS = (4, 6)  # of the lag: for abrupt driving and for smooth
_NEGLIGIBLE = 1e-7
_LEAST_DOF = 10.0
_STEEP = 8.0  # from one lag to its double: the motion has taken over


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

    @property
    def flicker_variance(self) -> float:
        """That part of a reading's variance which is likely to be new in each."""
        return float((self.probabilities * self.white_variances).sum())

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
        spread = log_spread(variances, probabilities) + 2 / self.dof
        if not spread:
            return math.sqrt(variances.max()), math.inf
        # Student's t with very few degrees of freedom has far longer tails than the mixture.
        # So u is set to give the mixture's own 95 % interval.
        deviations, dof = np.sqrt(variances), max(2 / spread, _LEAST_DOF)
        expanded = mixture_half_width(deviations, probabilities) * coverage_factor(self.dof)
        return expanded / coverage_factor() / coverage_factor(dof), dof


class NoisePool:
    """Learns one meter's noise from the readings around each of its passes in turn."""

    def __init__(self) -> None:
        self._period_s = math.nan
        self._sums: defaultdict[int, deque[tuple[float, int]]] = defaultdict(_recent_passes)

    def learn(
        self, times_s: Floats, speeds_mps: Floats, new_from_s: float, near_from_s: float
    ) -> Noise | None:
        """The noise from `near_from_s` on; None if there are too few readings at a steady rate.

        The readings before `new_from_s` were given before.
        """
        if len(times_s) < LEAST_READINGS:
            return None
        grid = Grid(times_s, speeds_mps)
        if not math.isclose(grid.period_s, self._period_s, rel_tol=0.2):
            self._period_s, new_from_s = grid.period_s, -math.inf
            self._sums.clear()
        lags: list[tuple[float, float, float]] = []  # length, variance, degrees of freedom
        level = 1.0
        for each in grid.differences():
            self._sums[each.lag].append(each.calm_sum(new_from_s))
            total = sum(squares for squares, _ in self._sums[each.lag])
            count = sum(number for _, number in self._sums[each.lag])
            if count < each.needed:
                total, count = each.calmest_sum()
            elif not lags:
                level = _local_level(each, near_from_s, total / count)
            if count < each.needed:
                break
            lags.append((each.lag * grid.period_s, total / count, min(each.dof(count), _MOST_DOF)))
            if len(lags) > 1 and lags[-1][1] > _STEEP * lags[-2][1]:
                break
        if not lags:
            return None
        lags_s, variances, dofs = np.array(lags).T
        if variances.min() < 1e-20:
            return Noise.stated(0.0)
        return _weigh(lags_s, level * variances, dofs, grid.order)


def _recent_passes() -> deque[tuple[float, int]]:
    return deque(maxlen=_POOLED_PASSES)


def _local_level(shortest: Differences, from_s: float, pooled: float) -> float:
    """The variance near this pass over the pooled one, as far as that is more than chance."""
    total, count = shortest.calm_sum(from_s)
    if not (count and pooled):
        return 1.0
    trust = _LEVEL_SPREAD / (_LEVEL_SPREAD + 2 / shortest.dof(count))
    return 1 + trust * (total / count / pooled - 1)


def estimate_noise(times_s: Floats, speeds_mps: Floats) -> Noise | None:
    """From one stretch of readings. None if there are too few at a steady rate."""
    return NoisePool().learn(times_s, speeds_mps, -math.inf, -math.inf)


def _weigh(lags_s: Floats, variances: Floats, dofs: Floats, order: int) -> Noise:
    """Gives each mixture of noises its likelihood, from the differences' variance at each lag.

    The mixtures form a grid, whose axes are the motion, the correlation time and the correlated
    part.
    """
    rho = np.exp(-lags_s[:, None] / _CORRELATION_TIMES_S)
    # A difference's variance, from the products of its binomial coefficients at each distance.
    products = [math.comb(2 * order, order)]
    products += [2 * (-1) ** k * math.comb(2 * order, order + k) for k in range(1, order + 1)]
    correlated = np.polynomial.polynomial.polyval(rho, products)
    noises = products[0] + correlated[:, :, None] * _CORRELATED_OVER_WHITE
    rises = np.concatenate(
        [np.outer(_MOTION_OVER_NOISE, (lags_s / lags_s[-1]) ** power) for power in _MOTION_POWERS]
    )
    if len(lags_s) == 1:  # then nothing can be put down to motion
        rises[:] = 0
    white, misfit = np.zeros((2, len(rises), *noises[0].shape))  # the likeliest level of each shape
    for noise, rise, variance, dof in zip(noises, rises.T, variances, dofs, strict=True):
        shape = noise + rise[:, None, None] * noises[-1]  # a lag at a time stays in the cache
        white += variance * dof / dofs.sum() / shape
        misfit += dof * np.log(shape)
    misfit += dofs.sum() * np.log(white)
    probabilities = np.exp((misfit.min() - misfit) / 2)
    whites, correlated_parts, chances = (
        each.swapaxes(0, 1).reshape(len(_CORRELATION_TIMES_S), -1)
        for each in (white, white * _CORRELATED_OVER_WHITE, probabilities / probabilities.sum())
    )
    return Noise(_CORRELATION_TIMES_S, whites, correlated_parts, chances, float(dofs[0]))
