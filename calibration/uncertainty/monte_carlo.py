"""Propagation of distributions, and whether it bears out the linear result (after JCGM 101)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.uncertainty.budget import COVERAGE, Quantity
from calibration.uncertainty.inputs import Input
from calibration.uncertainty.model import Model

_BATCH = 20_000
_AGREEMENT = 0.05  # of u: half a unit in the second digit of u = 1.0
_QUANTILE_SCATTER = 2.7  # of a normal's 2.5 % point, in u, times the root of the draws


@dataclass(frozen=True)
class MonteCarlo:
    """`confirms`: both ends of the linear 95 % interval are within `tolerance` of these."""

    value: float
    u: float
    low: float
    high: float
    shortest: tuple[float, float]
    confirms: bool
    tolerance: float
    draws: int
    undefined: int  # draws at which the model had no value; they are left out
    seed: int


def propagate(model: Model, linear: Quantity, draws: int = 10**6, seed: int = 0) -> MonteCarlo:
    random = np.random.default_rng(seed)
    linked = np.flatnonzero(np.count_nonzero(model.correlation, axis=0) > 1)
    joint = [model.inputs[index] for index in linked]
    root = _copula_root(joint, model.correlation[np.ix_(linked, linked)])
    results = np.empty(draws)
    for start in range(0, draws, _BATCH):
        size = min(_BATCH, draws - start)
        scores = dict(zip(joint, root @ random.standard_normal((len(joint), size)), strict=True))
        values = {}
        for item in model.inputs:
            drawn = item.standardised(scores[item]) if item in scores else _draw(item, random, size)
            values[item.name] = item.value + item.u * drawn
        results[start : start + size] = model(values)
    results = np.sort(results[np.abs(results) < 1e120])
    if len(results) < draws / 10:
        raise DataError(
            "the model is undefined over most of its inputs' range. Check their uncertainties."
        )
    span = round(COVERAGE * len(results))
    outside = len(results) - span
    low, high = float(results[outside // 2]), float(results[outside // 2 + span])
    first = int(np.argmin(results[span:] - results[:outside]))
    tolerance = linear.u * max(_AGREEMENT, 3 * _QUANTILE_SCATTER / math.sqrt(draws))
    tolerance += 1e-13 * abs(linear.value)
    apart = max(abs(linear.value - linear.U - low), abs(linear.value + linear.U - high))
    return MonteCarlo(
        value=float(results.mean()),
        u=float(results.std(ddof=1)),
        low=low,
        high=high,
        shortest=(float(results[first]), float(results[first + span])),
        confirms=apart <= tolerance and len(results) > 0.999 * draws,
        tolerance=tolerance,
        draws=draws,
        undefined=draws - len(results),
        seed=seed,
    )


def _draw(item: Input, random: np.random.Generator, size: int) -> Floats:
    if item.distribution == "t":  # much quicker than its quantile function
        return random.standard_t(item.dof, size)
    return item.standardised(random.standard_normal(size))


def _copula_root(inputs: Sequence[Input], correlation: Floats) -> Floats:
    """Mixes normal scores so that the inputs have the stated correlation after their shaping.

    Shaping weakens a correlation r to the power series sum(a_k * b_k * r^k), where a and b are the
    Hermite coefficients of the two shapes (Mehler's formula). A t input counts as normal here.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    orders = np.arange(12)
    basis = np.polynomial.hermite_e.hermevander(nodes, orders[-1]) * weights[:, None]
    basis /= np.sqrt(np.cumprod(np.maximum(orders, 1)))
    shapes = [(nodes if i.distribution == "t" else i.standardised(nodes)) @ basis for i in inputs]
    grid, needed = np.linspace(-1, 1, 201), correlation.copy()
    for i, j in zip(*np.nonzero(np.triu(correlation, 1)), strict=True):
        series = shapes[i] * shapes[j] / np.linalg.norm(shapes[i]) / np.linalg.norm(shapes[j])
        reached = np.polynomial.polynomial.polyval(grid, series)
        needed[i, j] = needed[j, i] = np.interp(correlation[i, j], reached, grid)
    variances, vectors = np.linalg.eigh(needed)
    root = vectors * np.sqrt(np.where(variances > 1e-12, variances, 0.0))
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True), dtype=np.float64)
