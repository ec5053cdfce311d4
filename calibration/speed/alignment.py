"""The lag, scale and offset in  meter(t) = offset + scale * reference(t - lag).

Both logs are noisy, which biases least squares: noise in the reference shrinks the scale, and
interpolation averages noise away between samples and so draws the lag to half a sample. Here the
residuals are instead made orthogonal to each epoch's *neighbours*: to their mean for the scale and
to their slope for the lag (instrumental variables). Epochs are those of the slower log.

The model is linear, so it holds as well for means over groups of epochs. A very long log is fitted
by those, which bounds the memory and still uses every epoch.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.special import stdtrit
from calibration.speed.trace import Trace
from calibration.uncertainty.budget import Quantity, Term, combine, coverage_factor
from calibration.uncertainty.correlation import Correlation
from calibration.uncertainty.long_run import MeanVariance, lagged_products, mean_variance
from calibration.uncertainty.series import describe, series_mean
from calibration.uncertainty.variogram import VariogramFit

LAG_SEARCH_S = 30.0  # wide enough for a log kept in GPS time, 18 s ahead of UTC
_SEARCH_STEP_S = 0.25
_SEARCH_POINTS = 2000
_MOST_GROUPS = 150_000
_NEIGHBOURS_S = 0.5
_LEAST_PAIRS = 10
_PARTS = 10
_LEAST_DOF = 2.0
_CHANCE = 1e-5  # that noise passes for shared motion; small, as the search tries many lags


@dataclass(frozen=True)
class Alignment:
    """None stands for what the drive cannot tell. With no offset, the scale is a plain ratio."""

    lag: Quantity | None
    scale: Quantity | None
    offset: Quantity | None
    residual_sd_mps: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Pairs:
    times_s: Floats
    reference: Floats
    meter: Floats
    level: Floats  # of the slower log's neighbours
    slope: Floats  # likewise
    other_slope: Floats  # of the faster log, whose noise is independent


class _Logs:
    def __init__(self, reference: Trace, meter: Trace, min_speed_mps: float) -> None:
        self.on_reference = epochs_are_references(reference, meter)
        slow, self._fast = (reference, meter) if self.on_reference else (meter, reference)
        self.group = math.ceil(len(slow.times_s) / _MOST_GROUPS)  # epochs in each
        whole = len(slow.times_s) // self.group * self.group
        self._grouped_s = slow.times_s[:whole].reshape(-1, self.group)
        self._grouped_mps = slow.speeds_mps[:whole].reshape(-1, self.group)
        times_s, speeds_mps = self._grouped_s.mean(axis=1), self._grouped_mps.mean(axis=1)
        step_s = slow.step_s * self.group
        self.reach_s = max(_NEIGHBOURS_S, step_s) + step_s / 2
        level, slope = neighbours(times_s, speeds_mps, self.reach_s)
        keep = level >= min_speed_mps  # by the neighbours, so that noise does not pick the epochs
        self._epochs = np.array([times_s, speeds_mps, level, slope])[:, keep]
        self._rows = np.flatnonzero(keep)

    def _others(self, rows: NDArray[np.intp], lag_s: float, later_s: float = 0.0) -> Floats:
        """The faster log at each epoch of these groups."""
        times_s = self._grouped_s[rows] + later_s + (lag_s if self.on_reference else -lag_s)
        return self._fast.at(times_s.ravel()).reshape(times_s.shape)

    def _parts(self) -> list[NDArray[np.intp]]:
        return np.array_split(self._rows, self.group)

    def _other(self, lag_s: float, later_s: float) -> Floats:
        parts = (self._others(rows, lag_s, later_s) for rows in self._parts())
        return np.concatenate([part.mean(axis=1) for part in parts])

    def pairs(self, lag_s: float) -> _Pairs:
        times, own, level, slope = self._epochs
        half_s = max(self._fast.step_s / 4, 0.1)
        before, other, after = (self._other(lag_s, dt) for dt in (-half_s, 0.0, half_s))
        reference, meter = (own, other) if self.on_reference else (other, own)
        columns = np.array([times, reference, meter, level, slope, (after - before) / (2 * half_s)])
        return _Pairs(*columns[:, np.isfinite(columns).all(axis=0)])

    def mismatch(self, lag_s: float) -> tuple[float, int]:
        """The share of variance that a straight line leaves, and the pairs that it rests on."""
        stride = 1 + len(self._rows) // _SEARCH_POINTS
        own = self._epochs[1, ::stride]
        other = self._others(self._rows[::stride], lag_s).mean(axis=1)
        known = np.isfinite(other)
        if known.sum() < _LEAST_PAIRS:
            return math.inf, 0
        own, other = own[known] - own[known].mean(), other[known] - other[known].mean()
        shared = max(float(own @ other), 0.0) ** 2 / (float(own @ own * (other @ other)) or 1.0)
        return 1 - shared, len(own)

    def variance_within_groups(self, lag_s: float, scale: float) -> float:
        """What the residuals of single epochs have beyond that of their groups' means."""
        variances = []
        for rows in self._parts():
            own, other = self._grouped_mps[rows], self._others(rows, lag_s)
            reference, meter = (own, other) if self.on_reference else (other, own)
            variances.append((meter - scale * reference).var(axis=1))
        return float(np.nanmean(np.concatenate(variances)))


def epochs_are_references(reference: Trace, meter: Trace) -> bool:
    return reference.step_s > 0.9 * meter.step_s


def neighbours(times_s: Floats, values: Floats, reach_s: float) -> tuple[Floats, Floats]:
    """The level and slope of the samples within reach on both sides, without the sample itself."""
    index = np.arange(len(times_s))
    sums = np.append(0.0, np.cumsum(values))
    count = np.minimum(
        index - np.searchsorted(times_s, times_s - reach_s),
        np.searchsorted(times_s, times_s + reach_s) - index - 1,
    )
    divisor = np.where(count > 0, count, np.nan)
    before = (sums[index] - sums[index - count]) / divisor
    after = (sums[index + 1 + count] - sums[index + 1]) / divisor
    apart_s = (times_s[index + count] - times_s[index - count]) * (divisor + 1) / (2 * divisor)
    return (before + after) / 2, (after - before) / apart_s


def align(reference: Trace, meter: Trace, min_speed_mps: float) -> Alignment:
    logs = _Logs(reference, meter, min_speed_mps)
    lag_s, rival_s = _search(logs)
    pairs, warnings = logs.pairs(lag_s), []
    with_lag = _shows_lag(pairs)
    if not with_lag:
        lag_s, pairs = 0.0, logs.pairs(0.0)
        warnings.append(
            f"the logs share no changes of acceleration within {LAG_SEARCH_S:g} s of each other, "
            "so the lag is not known, and the scale assumes none. Accelerate and brake."
        )
    elif rival_s is not None:
        warnings.append(
            f"the drive repeats itself, so a lag near {rival_s:+.1f} s fits about as well. "
            "Vary the drive to tell them apart."
        )
    if len(pairs.meter) < _LEAST_PAIRS or not abs(pairs.level @ pairs.reference) > 0:
        warnings.append("too few epochs in motion have neighbours in both logs to give a scale.")
        return Alignment(None, None, None, None, tuple(warnings))
    with_offset = with_lag or _agree(pairs.reference, pairs.meter)
    with_offset &= bool(pairs.level.std() > 0.02 * abs(pairs.level.mean()))
    if not with_offset:
        warnings.append(
            "the speed hardly varies, so the scale is a ratio that includes any offset."
        )
    for _ in range(8 if with_lag else 0):
        step_s = float(_solve(pairs, with_offset, with_lag)[0][-1])
        moved = logs.pairs(lag_s + step_s)
        if len(moved.meter) < len(pairs.meter) / 2 or abs(step_s) < 1e-6:
            break
        lag_s, pairs = lag_s + step_s, moved
    return _result(logs, pairs, lag_s if with_lag else None, with_offset, warnings)


def _search(logs: _Logs) -> tuple[float, float | None]:
    """The nearest lag among those that fit about as well as the best, and the next such."""
    lags = np.arange(-LAG_SEARCH_S, LAG_SEARCH_S + _SEARCH_STEP_S, _SEARCH_STEP_S)
    costs, counts = np.array([logs.mismatch(lag) for lag in lags]).T
    costs[counts < counts.max() / 2] = np.inf
    dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:])) + 1
    found = []
    dips = dips[costs[dips] <= 3 * costs[dips].min(initial=1) + 0.1]
    for dip in dips[np.argsort(costs[dips])][:20]:
        cost, lag = costs[dip], float(lags[dip])
        for width in _SEARCH_STEP_S / 2.0 ** np.arange(1, 8):
            tries = ((logs.mismatch(near)[0], near) for near in (lag - width, lag + width))
            cost, lag = min((cost, lag), *tries)
        found.append((cost, lag))
    if not found:
        return 0.0, None
    best_cost, best_lag = min(found)
    good = [lag for cost, lag in found if cost <= 2 * best_cost + 1e-7]
    # Noise puts small dips all over one valley; another valley lies beyond a ridge.
    rivals = [
        lag
        for lag in good
        if costs[(lags - lag) * (lags - best_lag) <= 0].max(initial=0) > 4 * best_cost + 1e-3
        and abs(lag - best_lag) > 4 * _SEARCH_STEP_S
    ]
    nearest, *others = sorted([best_lag, *rivals], key=abs)
    return nearest, next((lag for lag in others if abs(lag - nearest) > 1), None)


def _agree(first: Floats, second: Floats) -> bool:
    """Whether two series with independent noise vary together."""
    first, second = first - first.mean(), second - second.mean()
    if min(first.std(), second.std()) < 1e-6:
        return False
    for cause, effect in ((first, second), (second, first)):  # the cleaner cause shows it best
        products = cause * effect
        scatter = mean_variance(products - cause**2 * products.sum() / (cause @ cause), fitted=1)
        if products.mean() > stdtrit(scatter.dof + 10, 1 - _CHANCE) * math.sqrt(scatter.variance):
            return True
    return False


def _shows_lag(pairs: _Pairs) -> bool:
    """A steady acceleration does not: there a lag looks just like an offset."""
    if len(pairs.meter) < _LEAST_PAIRS:
        return False
    line = np.column_stack([np.ones_like(pairs.level), pairs.level - pairs.level.mean()])
    slopes = np.column_stack([pairs.slope, pairs.other_slope])
    left = slopes - line @ np.linalg.lstsq(line, slopes)[0]
    return _agree(left[:, 0], left[:, 1])


def _equations(pairs: _Pairs, with_offset: bool, with_lag: bool) -> tuple[Floats, Floats]:
    """The instruments and the regressors, a row for each of scale, offset and lag."""
    ones, used = np.ones_like(pairs.level), [True, with_offset, with_lag]
    return (
        np.array([pairs.level, ones, pairs.slope])[used],
        np.array([pairs.reference, ones, -pairs.other_slope])[used],
    )


def _by_parts(pairs: _Pairs, with_offset: bool, with_lag: bool) -> list[MeanVariance]:
    """Each estimate's variance, from leaving out one part of the drive at a time (a jackknife).

    A real meter's lag and scale differ a little from one manoeuvre to the next, and a short log
    has few manoeuvres. So the degrees of freedom count only the parts that carry the estimate.
    """
    instruments, regressors = _equations(pairs, with_offset, with_lag)
    _, weights, residuals = _solve(pairs, with_offset, with_lag)
    parts = np.array_split(np.arange(len(residuals)), _PARTS)
    whole = instruments @ regressors.T
    shifts = [
        np.linalg.lstsq(
            whole - instruments[:, part] @ regressors[:, part].T,
            instruments[:, part] @ residuals[part],
        )[0]
        for part in parts
    ]
    carried = np.array([(weights[:, part] ** 2).sum(axis=1) for part in parts]) + 1e-100
    counts = carried.sum(axis=0) ** 2 / (carried**2).sum(axis=0)
    return [
        MeanVariance(float(variance), max(float(count) - len(whole), _LEAST_DOF))
        for variance, count in zip((_PARTS - 1) * np.var(shifts, axis=0), counts, strict=True)
    ]


def _solve(pairs: _Pairs, with_offset: bool, with_lag: bool) -> tuple[Floats, Floats, Floats]:
    """The scale, offset and step in lag; each one's weights on the epochs; and the residuals."""
    instruments, regressors = _equations(pairs, with_offset, with_lag)
    weights = np.asarray(np.linalg.lstsq(instruments @ regressors.T, instruments)[0], np.float64)
    estimates = weights @ pairs.meter
    return estimates, weights, pairs.meter - estimates @ regressors


def _result(
    logs: _Logs, pairs: _Pairs, lag_s: float | None, with_offset: bool, warnings: list[str]
) -> Alignment:
    estimates, weights, residuals = _solve(pairs, with_offset, lag_s is not None)
    n = len(residuals)
    echo, ripple = np.nan_to_num(neighbours(pairs.times_s, residuals, logs.reach_s))
    # Noise times its own slope sums to nothing, so that part of the slopes adds no uncertainty.
    quiet = pairs.slope - ripple * (ripple @ pairs.slope) / (float(ripple @ ripple) or 1.0)
    weights = _solve(replace(pairs, slope=quiet), with_offset, lag_s is not None)[1]
    # Noise that is correlated from one epoch to the next still reaches the neighbours. It biases
    # the scale by nothing if it is all in the faster log, and by `leak` if all in the slower.
    level = pairs.level - pairs.level.mean() if with_offset else pairs.level
    per_level = np.linalg.lstsq(level[:, None], weights[0])
    leak = float(per_level[0][0] * (echo @ residuals)) * (1 if logs.on_reference else -1)

    noise = VariogramFit(Correlation("gauss-markov", 1.0), 0.0)
    if np.ptp(residuals) > 1e-12:
        noise = describe(residuals, series_mean(residuals))[1]

    by_parts = _by_parts(pairs, with_offset, lag_s is not None)

    def stated(row: int, value: float, unit: str, bias: float) -> Quantity:
        scatter = mean_variance(n * weights[row] * residuals, fitted=len(weights) - 1)
        # That allows for noise that grows in manoeuvres, but it is too small if they are few.
        products = lagged_products(weights[row], n - 1)
        steady = noise.sill * (2 * products @ noise.correlation.at(np.arange(n)) - products[0])
        scatter = max(
            replace(scatter, variance=max(scatter.variance, steady)),
            by_parts[row],
            key=lambda each: each.variance * coverage_factor(each.dof) ** 2,
        )
        terms = (
            Term("scatter", math.sqrt(scatter.variance), dof=scatter.dof),
            Term("correlated noise", abs(bias) / math.sqrt(12)),
        )
        return combine(value + bias / 2, unit, terms).quantity

    within = logs.variance_within_groups(lag_s or 0.0, float(estimates[0]))
    return Alignment(
        lag=None if lag_s is None else stated(-1, lag_s + estimates[-1], "s", 0.0),
        scale=stated(0, estimates[0], "1", leak),
        offset=stated(1, estimates[1], "m/s", -leak * pairs.level.mean()) if with_offset else None,
        residual_sd_mps=math.sqrt(residuals.var(ddof=len(weights)) + within),
        warnings=tuple(warnings),
    )
