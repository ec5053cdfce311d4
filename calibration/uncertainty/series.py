"""The mean of a correlated series, with its uncertainty and effective number of observations."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.special import stdtr
from calibration.uncertainty.budget import Quantity, quantity
from calibration.uncertainty.correlation import Correlation, Shape
from calibration.uncertainty.intervals import unbiased_sd
from calibration.uncertainty.long_run import mean_variance
from calibration.uncertainty.variogram import Variogram, VariogramFit, fit_variogram, variogram

LEAST_POINTS = 5
TRUSTED_N_EFF = 30
_TRUSTED_DOF = 5


@dataclass(frozen=True)
class SeriesMean:
    n: int
    n_eff: float
    omega: float  # n / n_eff, and never below 1
    lag1: float
    mean: Quantity
    dof: float
    s: float  # the ordinary sample deviation
    sd: float  # free of the bias that correlation gives to `s`
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class KnownValueTest:
    """`tolerance` is the largest difference that the series cannot tell from none."""

    known: float
    difference: float
    tolerance: float
    p_value: float
    agrees: bool


def series_mean(values: ArrayLike, unit: str = "") -> SeriesMean:
    """Estimates the correlation from the series, and widens the interval for that."""
    series = _checked(values)
    estimate, n = mean_variance(series), len(series)
    # Jansson and Persson's u^2 = SSE / (n - Omega) * Omega / n, solved for Omega.
    omega = n * estimate.variance / (float(series.var()) + estimate.variance)
    return _summary(series, unit, max(omega, 1.0), estimate.dof, estimated=True)


def series_mean_given(values: ArrayLike, correlation: Correlation, unit: str = "") -> SeriesMean:
    """For a correlation known beforehand, with Satterthwaite's degrees of freedom."""
    series = _checked(values)
    n = len(series)
    return _summary(series, unit, correlation.omega(n), correlation.dof(n), estimated=False)


def series_mean_published(values: ArrayLike, fit: VariogramFit, unit: str = "") -> SeriesMean:
    """The paper's recipe: Omega from the variogram's nugget and range, then method II."""
    series, model = _checked(values), fit.correlation
    omega = min(max(model.nugget + (1 - model.nugget) * model.range, 1.0), len(series) - 1.0)
    return _summary(series, unit, omega, len(series) - omega, estimated=True)


def describe(
    values: ArrayLike, summary: SeriesMean, shape: Shape | None = None
) -> tuple[Variogram, VariogramFit]:
    """The variogram, out to well past its range, and the best model of it or the one asked for."""
    reach = 6 * summary.omega / max(summary.lag1, 0.1)
    measured = variogram(_checked(values), min(summary.n // 2, max(20, math.ceil(reach))))
    if summary.omega < 1.5 and summary.lag1 < 2 / math.sqrt(summary.n):
        white = Correlation(shape or "gauss-markov", 1.0, nugget=1.0)
        return measured, VariogramFit(white, summary.s**2)
    return measured, fit_variogram(measured, [shape] if shape else get_args(Shape))


def against_known(mean: Quantity, dof: float, known: float) -> KnownValueTest:
    difference = mean.value - known
    p_value = 2 * float(stdtr(dof, -abs(difference) / mean.u))
    return KnownValueTest(known, difference, mean.U, p_value, abs(difference) <= mean.U)


def _checked(values: ArrayLike) -> Floats:
    series = np.asarray(values, dtype=np.float64)
    if len(series) < LEAST_POINTS:
        raise DataError(
            f"too few points: there are {len(series)}, and correlation needs at least "
            f"{LEAST_POINTS}. Record a longer series."
        )
    if not np.abs(series).max() < 1e100:
        raise DataError("the series has values that are not finite or exceed 1e100. Remove them.")
    if np.ptp(series) < 1e-100:
        raise DataError(
            f"the series is constant ({series[0]:g}), so it has no scatter to evaluate. "
            "Record more digits, or take the uncertainty from the instrument's resolution."
        )
    return series


def _summary(series: Floats, unit: str, omega: float, dof: float, estimated: bool) -> SeriesMean:
    n, mean = len(series), float(series.mean())
    if n - omega < 1e-6:
        raise DataError("the correlation is far longer than the series. Record a longer series.")
    centred = series - mean
    squares = float(centred @ centred)
    lag1 = float(centred[1:] @ centred[:-1]) / squares
    s = math.sqrt(squares / (n - 1))
    sd = unbiased_sd(s, n, omega)
    warnings = []
    if n / omega < TRUSTED_N_EFF:
        warnings.append(
            f"the effective n is only {n / omega:.3g}, below {TRUSTED_N_EFF}, so the uncertainty "
            "is itself uncertain. Record for longer, or repeat on another occasion."
        )
    elif estimated and dof < _TRUSTED_DOF:
        warnings.append(
            "a slow drift, which the series spans only a few times, decides the uncertainty. "
            "Record for longer."
        )
    if lag1 < -3 / math.sqrt(n):
        warnings.append(
            f"neighbouring values alternate (lag-1 correlation {lag1:.2f}). No credit is taken "
            "for that, so the uncertainty may be larger than it need be."
        )
    result = quantity(mean, sd * math.sqrt(omega / n), unit, dof)
    return SeriesMean(n, n / omega, omega, lag1, result, dof, s, sd, tuple(warnings))
