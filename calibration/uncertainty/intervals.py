"""95 % intervals for the mean and deviation of a series whose correlation is known.

Methods I, II and III are Jansson and Persson's. Each takes `s`, the ordinary sample deviation.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from calibration.arrays import Floats
from calibration.special import chdtri
from calibration.uncertainty.budget import COVERAGE, coverage_factor
from calibration.uncertainty.correlation import Correlation

_TAIL = (1 - COVERAGE) / 2
_EXACT_UP_TO = 300
_BATCH = 5000


@dataclass(frozen=True)
class Intervals:
    mean_half_width: float
    sd_low: float
    sd_high: float
    dof: float | None  # None where the limits come from simulation


def unbiased_sd(s: float, n: int, omega: float) -> float:
    return s * math.sqrt((n - 1) / (n - omega))


def method_1(s: float, n: int) -> Intervals:
    """Ignores the correlation."""
    return _student(s, n, 1.0, n - 1)


def method_2(s: float, n: int, omega: float) -> Intervals:
    """Takes n - Omega as the degrees of freedom: fair for the mean, too narrow for the sd."""
    return _student(s, n, omega, max(n - omega, 1.0))


def satterthwaite(s: float, n: int, correlation: Correlation) -> Intervals:
    return _student(s, n, correlation.omega(n), correlation.dof(n))


def method_3(
    s: float, n: int, correlation: Correlation, draws: int = 40_000, seed: int = 0
) -> Intervals:
    """Quantiles from simulated series with this correlation."""
    simulate = _simulate_series if n <= _EXACT_UP_TO else _simulate_cosines
    means, squares = simulate(n, correlation, -(-draws // _BATCH), np.random.default_rng(seed))
    ratio = s / np.sqrt(squares / (n - 1))
    low, high = np.quantile(ratio, [_TAIL, 1 - _TAIL])
    half_width = np.quantile(np.abs(means) * ratio, COVERAGE)
    return Intervals(float(half_width), float(low), float(high), None)


def _student(s: float, n: int, omega: float, dof: float) -> Intervals:
    sd = unbiased_sd(s, n, omega)
    low, high = (sd * math.sqrt(dof / chdtri(dof, tail)) for tail in (_TAIL, 1 - _TAIL))
    return Intervals(coverage_factor(dof) * sd * math.sqrt(omega / n), low, high, dof)


def _simulate_series(
    n: int, correlation: Correlation, batches: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    # Eigenvectors, since rounding leaves a Gaussian correlation matrix with no Cholesky factor.
    variances, vectors = np.linalg.eigh(correlation.at(np.arange(n) - np.arange(n)[:, None]))
    root = (vectors * np.sqrt(np.maximum(variances, 0))).T
    means, squares = [], []
    for _ in range(batches):
        series = random.standard_normal((_BATCH, n)) @ root
        means.append(series.mean(axis=1))
        squares.append(n * series.var(axis=1))
    return np.concatenate(means), np.concatenate(squares)


def _simulate_cosines(
    n: int, correlation: Correlation, batches: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """A long series as independent cosines: the slowest one by one, the rest as one chi-square."""
    lags = np.arange(n)
    rho = correlation.at(lags)
    cosines = fft.rfft((n - lags) * rho, 2 * n).real[1:n]
    sines = -fft.rfft(rho, 2 * n).imag[1:n]
    variances = np.maximum(2 * (cosines - sines / np.sin(np.pi * lags[1:] / n)) / n - 1, 1e-30)
    slow, rest = variances[:100], variances[100:]
    scale = rest @ rest / rest.sum()
    squares = [
        random.standard_normal((_BATCH, len(slow))) ** 2 @ slow
        + scale * random.chisquare(rest.sum() / scale, _BATCH)
        for _ in range(batches)
    ]
    means = random.normal(0, math.sqrt(correlation.omega(n) / n), batches * _BATCH)
    return means, np.concatenate(squares)
