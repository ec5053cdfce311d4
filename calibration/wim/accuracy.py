"""A lane's accuracy from its relative errors, after Burnos, Gajda and Sroka (2018).

Metrology and Measurement Systems 25(4), 743-754. Equation numbers are that paper's.

The paper asks for several vehicles and speeds, and then counts every pass as independent. Given
the passes' `Cases`, the intervals here count repeats once. Without them they are the paper's.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.special import bdtr, chdtrc, chdtri, chndtrix, ndtri, stdtrit
from calibration.wim.cases import ASSUMED_SD, Cases

QuantileRule = Literal["inverted_cdf", "hazen", "linear", "weibull"]

SIGNIFICANCE = 0.01
LEAST_FOR_NORMALITY = 20
_EXPECTED_IN_A_BIN = 5
_SIMULATED = 200_000
ENOUGH_FOR_DELTA_95 = 60  # with fewer cases, even the largest error does not bound it
_LEAST_CASES = 4  # fewer say nothing of the scatter between vehicles
_DRAWS = 10_000
# For normal errors with this bias, delta 0.95 lies so far beyond it. Both are in deviations.
_OFFSETS = np.linspace(0.0, 2.0, 21)
_BEYOND_OFFSET = np.sqrt(chndtrix(0.95, 1, _OFFSETS**2)) - _OFFSETS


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
    cases: int | None = None  # what the `n` errors count as
    sd_of_traffic: float | None = None  # that the intervals use
    sd_assumed: bool = False  # the intervals rest on `ASSUMED_SD`
    delta_95_interval: tuple[float, float] | None = None  # holds the traffic's, at 95 %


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
    cases: Cases | None = None,
    u_static: float = 0.0,
) -> Accuracy:
    """`u_static` is the relative uncertainty that all static weights share."""
    n = len(errors)
    if n < 2:
        raise DataError(f"accuracy cannot be assessed from {n} weighing. Give at least two.")
    bias, sd = float(errors.mean()), float(errors.std(ddof=1))
    traffic = _Traffic.seen(errors, cases or Cases.independent(n))
    tolerance = traffic.interval(0.0)
    low, high = traffic.interval(expansion)
    expanded = low - expansion * u_static, high + expansion * u_static
    quantile = delta_95(errors, rule)
    least, most = traffic.delta_95_interval(errors)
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
        delta_95=quantile,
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
        cases=traffic.cases,
        sd_of_traffic=traffic.sd,
        sd_assumed=traffic.assumed,
        delta_95_interval=(min(least, quantile), max(most, quantile)),
    )


@dataclass(frozen=True)
class _Traffic:
    """What the cases say of the errors of other vehicles."""

    bias: float
    sd: float
    cases: int
    assumed: bool

    @classmethod
    def seen(cls, errors: Floats, cases: Cases) -> Self:
        count, means = cases.count, cases.means(errors)
        bias = float(means.mean())
        # The second part is what the scatter about the cases' own mean falls short by.
        variance = float(cases.weights @ (errors - bias) ** 2) / count
        variance += float(np.sum((means - bias) ** 2)) / max(count - 1, 1) / count
        assumed = cases.vehicles == 1 or count < min(_LEAST_CASES, len(errors))
        return cls(bias, max(math.sqrt(variance), ASSUMED_SD if assumed else 0.0), count, assumed)

    def interval(self, expansion: float) -> tuple[float, float]:
        if not self.assumed:
            return tolerance_interval(self.bias, self.sd, self.cases, expansion)
        factor = float(ndtri(0.975)) * math.sqrt(1 + 1 / self.cases)
        half = self.sd * (factor + expansion / math.sqrt(self.cases))
        return self.bias - half, self.bias + half

    def delta_95_interval(self, errors: Floats) -> tuple[float, float]:
        """Between two of the errors where there are enough; otherwise for normal errors."""
        n = len(errors)
        below = np.searchsorted(bdtr(np.arange(n), n, 0.95), (0.025, 0.975))
        if self.cases == n and below[1] < n:
            least, most = np.sort(np.abs(errors))[below].tolist()
            return least, most
        rng = np.random.default_rng(0)
        dof = _LEAST_CASES if self.assumed else self.cases - 1
        sds = self.sd * np.sqrt(dof / rng.chisquare(dof, _DRAWS)) + 1e-300
        biases = np.abs(rng.normal(self.bias, sds / math.sqrt(self.cases)))
        deltas = biases + sds * np.interp(biases / sds, _OFFSETS, _BEYOND_OFFSET)
        least, most = np.quantile(deltas, (0.025, 0.975)).tolist()
        return least, most
