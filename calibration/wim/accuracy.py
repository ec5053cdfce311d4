"""A lane's accuracy from its relative errors, after Burnos, Gajda and Sroka (2018).

Metrology and Measurement Systems 25(4), 743-754. Equation numbers are that paper's.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri, stdtrit

from calibration.arrays import Floats
from calibration.errors import DataError

QuantileRule = Literal["inverted_cdf", "hazen", "linear", "weibull"]

SIGNIFICANCE = 0.01
LEAST_FOR_NORMALITY = 20
_EXPECTED_IN_A_BIN = 5
_SIMULATED = 200_000


@dataclass(frozen=True)
class Normality:
    chi_square: float
    dof: int
    critical: float
    p: float
    rejected: bool


@dataclass(frozen=True)
class Simulated:
    """Slavik's estimate: a large normal population with the sample's mean and deviation."""

    delta_95: float
    exceedance: float | None


@dataclass(frozen=True)
class Accuracy:
    """Errors are fractions of the static weight."""

    n: int
    bias: float
    sd: float
    delta_95: float
    quantile_rule: QuantileRule
    tolerance: tuple[float, float]
    tolerance_max: float
    expanded: tuple[float, float]
    expanded_max: float
    expansion: float
    twice_sd: float
    normality: Normality | None  # None: too few errors, or all equal
    allowed_error: float | None
    exceedance: float | None  # the share of errors beyond the allowed one
    slavik: Simulated


def relative_errors(measured: Floats, static: Floats) -> Floats:
    return (measured - static) / static


def reliability(errors: Floats) -> tuple[Floats, Floats]:
    """Equation 3: each size of error that occurs, and the share of errors that exceed it."""
    sizes, counts = np.unique(np.abs(errors), return_counts=True)
    return sizes, 1 - np.cumsum(counts) / len(errors)


def delta_95(errors: Floats, rule: QuantileRule = "inverted_cdf") -> float:
    """The paper names no rule. `inverted_cdf` reads the reliability characteristic at 0.05."""
    return float(np.quantile(np.abs(errors), 0.95, method=rule))


def tolerance_interval(
    bias: float, sd: float, n: int, expansion: float = 0.0
) -> tuple[float, float]:
    """Equation 4, or with an expansion coefficient, equation 6."""
    factor = float(stdtrit(n - 1, 0.975)) * math.sqrt((n + 1) / n)
    half = sd * (expansion / math.sqrt(n) + factor * (1 + expansion / math.sqrt(2 * n)))
    return bias - half, bias + half


def chi_square_verdict(statistic: float, dof: int) -> Normality:
    critical = float(chdtri(dof, SIGNIFICANCE))
    return Normality(statistic, dof, critical, float(chdtrc(dof, statistic)), statistic > critical)


def normality(errors: Floats) -> Normality | None:
    """Pearson's test, in bins that are equally likely under the fitted normal distribution."""
    n, sd = len(errors), errors.std(ddof=1)
    if n < LEAST_FOR_NORMALITY or sd < 1e-12:
        return None
    bins = min(n // _EXPECTED_IN_A_BIN, round(2 * n**0.4))
    edges = errors.mean() + sd * ndtri(np.arange(1, bins) / bins)
    counts = np.bincount(np.searchsorted(edges, errors), minlength=bins)
    return chi_square_verdict(float(np.sum((counts - n / bins) ** 2) / (n / bins)), bins - 3)


def assess(
    errors: Floats,
    allowed_error: float | None = None,
    rule: QuantileRule = "inverted_cdf",
    expansion: float = 2.0,
) -> Accuracy:
    n = len(errors)
    if n < 2:
        raise DataError(f"accuracy cannot be assessed from {n} weighing. Give at least two.")
    bias, sd = float(errors.mean()), float(errors.std(ddof=1))
    tolerance = tolerance_interval(bias, sd, n)
    expanded = tolerance_interval(bias, sd, n, expansion)
    population = np.random.default_rng(0).normal(bias, sd, _SIMULATED)

    def beyond(values: Floats) -> float | None:
        # The margin keeps an error of exactly the allowed size from failing by rounding.
        if allowed_error is None:
            return None
        return float(np.mean(np.abs(values) > allowed_error * (1 + 1e-9)))

    return Accuracy(
        n=n,
        bias=bias,
        sd=sd,
        delta_95=delta_95(errors, rule),
        quantile_rule=rule,
        tolerance=tolerance,
        tolerance_max=max(map(abs, tolerance)),
        expanded=expanded,
        expanded_max=max(map(abs, expanded)),
        expansion=expansion,
        twice_sd=2 * sd,
        normality=normality(errors),
        allowed_error=allowed_error,
        exceedance=beyond(errors),
        slavik=Simulated(delta_95(population), beyond(population)),
    )
