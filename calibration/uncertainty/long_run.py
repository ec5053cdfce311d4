"""The variance of a series' mean, with the correlation estimated from the series itself.

The mean is the series' cosine of frequency zero. The slowest other cosines are nearly independent
and owe nothing to the true mean, so their power, carried on to zero, is the mean's variance. They
are fitted as white noise plus one Gauss-Markov process, which any short-range correlation
resembles at low frequency. The fits are averaged by likelihood, and their disagreement lowers the
degrees of freedom: the interval allows for Omega being an estimate.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from calibration.arrays import Floats

_LEAST_COSINES = 16
_LONGEST = 1 << 16
_BINS = 40
_DISAGREEMENT = 2.5  # standard deviations
# These three were set by simulation, for 95 % coverage over white, Gauss-Markov, Gaussian,
# triangular and mixed correlation.
_BAND = 1.15  # cosines fitted for each effective observation
_WHITE_PRIOR = 0.6
_SHORT_PRIOR = 0.25  # the exponent by which a shorter correlation time is the likelier
# The power of the correlated part at frequency zero, over that of the white part.
_PEAKS = np.geomspace(0.5, 1e5, 14)[:, None, None]


@dataclass(frozen=True)
class MeanVariance:
    variance: float
    dof: float


def lagged_products(centred: Floats, lags: int) -> Floats:
    """The sums of x[i] * x[i + k], for k from 0 to `lags`."""
    size = fft.next_fast_len(len(centred) + lags, real=True)
    power = np.abs(fft.rfft(centred, size)) ** 2
    return np.array(fft.irfft(power, size)[: lags + 1], dtype=np.float64)


def mean_variance(series: Floats, fitted: int = 0) -> MeanVariance:
    """`fitted` counts slow terms, beside the mean, that were taken out of the series."""
    if len(series) > _LONGEST:  # the means of blocks keep all that is slow
        size = math.ceil(len(series) / _LONGEST)
        used = len(series) // size * size
        blocks = mean_variance(series[:used].reshape(-1, size).mean(axis=1), fitted)
        return MeanVariance(blocks.variance * used / len(series), blocks.dof)
    n, centred = len(series), series - series.mean()
    if not centred.any():
        return MeanVariance(0.0, n - 1)
    scale = float(np.abs(centred).max())
    centred /= scale
    band = min(n - 1, max(_LEAST_COSINES, round(_BAND * n / _rough_omega(centred))))
    power = fft.dct(centred, norm="ortho")[1 : band + 1] ** 2
    level, scatter = _at_zero(power)
    # A hum or a resonance in the band spoils the fit, and then a narrower band disagrees with it.
    while (band := band // 3) >= _LEAST_COSINES:
        narrow, narrow_scatter = _at_zero(power[:band])
        if (narrow - level) ** 2 > _DISAGREEMENT**2 * narrow_scatter:
            level, scatter = narrow, narrow_scatter
    dof = min(2 / scatter + 2, n - 1)
    left = max(dof - fitted, dof / 2)
    return MeanVariance(math.exp(level) * scale**2 / n * dof / left, max(left, 1.0))


def _at_zero(power: Floats) -> tuple[float, float]:
    """The logarithm of the power at frequency zero, and the variance of that estimate."""
    band = len(power)
    edges = np.unique(np.geomspace(1, band + 1, _BINS).round().astype(int))
    counts, sums = np.diff(edges), np.add.reduceat(power, edges[:-1] - 1)
    shapes, at_zero, prior = _spectra((edges[:-1] + edges[1:] - 1) / 2, band)
    levels = (sums / shapes).sum(axis=1) / band + 1e-100
    likelihood = -(band * np.log(levels) + np.log(shapes) @ counts) / 2
    weights = prior * np.exp(likelihood - likelihood.max())
    weights /= weights.sum()
    logs = np.log(levels * at_zero)
    centre = float(weights @ logs)
    return centre, 2 / band + float(weights @ (logs - centre) ** 2)


def _rough_omega(centred: Floats) -> float:
    """The autocorrelation summed until a pair of lags is negative (Geyer's initial sequence)."""
    products = lagged_products(centred, len(centred) // 4 * 2 + 1)
    pairs = products[0::2] + products[1::2]
    end = int(np.argmax(pairs <= 0)) or len(pairs)
    return max(1.0, float(2 * pairs[:end].sum() / products[0] - 1))


def _spectra(cosines: Floats, band: int) -> tuple[Floats, Floats, Floats]:
    """Each candidate's power at the `cosines` and in the mean, and its prior weight."""
    corners = np.geomspace(0.7, 2 * band, 32)[:, None]  # the cosine at which the power has halved
    length = np.pi * corners  # of the series, in correlation times
    falling = 1 / (1 + (cosines / corners) ** 2)
    shapes = 1 + _PEAKS * falling * (1 - 2 * falling / length)
    at_zero = 1 + _PEAKS * (1 + np.expm1(-length) / length)
    prior = np.ones_like(_PEAKS) * corners**_SHORT_PRIOR
    return (
        np.vstack([np.ones_like(cosines), shapes.reshape(-1, len(cosines))]),
        np.append(1.0, at_zero),
        np.append(_WHITE_PRIOR, (1 - _WHITE_PRIOR) * prior / prior.sum()),
    )
