"""A series' autocovariance and semivariogram, and the model that fits them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.uncertainty.correlation import Correlation, Shape, decay
from calibration.uncertainty.long_run import lagged_products

_FITTED_LAGS = 60


@dataclass(frozen=True)
class Variogram:
    """Both functions, indexed by the lag in samples."""

    autocovariance: Floats
    semivariance: Floats


@dataclass(frozen=True)
class VariogramFit:
    correlation: Correlation
    sill: float

    @property
    def nugget(self) -> float:
        return self.correlation.nugget * self.sill


def variogram(series: Floats, lags: int) -> Variogram:
    """Each lag's sum is divided by its own number of pairs, as in Jansson and Persson."""
    centred = series - series.mean()
    products = lagged_products(centred, lags)
    pairs = len(series) - np.arange(lags + 1)
    unpaired = np.append(0.0, np.cumsum(centred[:lags] ** 2 + centred[::-1][:lags] ** 2))
    squares = np.maximum(2 * (products[0] - products) - unpaired, 0.0)
    return Variogram(products / pairs, squares / (2 * pairs))


def fit_variogram(measured: Variogram, shapes: Sequence[Shape]) -> VariogramFit:
    """Least squares in relative terms, with most weight on the short lags, which are best known."""
    last, variance = len(measured.semivariance) - 1, measured.autocovariance[0]
    lags = np.unique(np.geomspace(1, last, _FITTED_LAGS).round().astype(int))
    values = measured.semivariance[lags] / variance
    weights = 1 / (np.maximum(values, 0.02) ** 2 * np.sqrt(lags))
    weights /= weights.sum()
    lengths = np.geomspace(0.5, 2 * last, 400)
    fits = []
    for shape in shapes:
        rise = 1 - decay(shape, lags / lengths[:, None])
        centred = rise - (rise @ weights)[:, None]
        signal = np.maximum(centred @ (weights * values) / (centred**2 @ weights + 1e-12), 0)
        nugget = weights @ values - signal * (rise @ weights)
        signal = np.where(nugget < 0, rise @ (weights * values) / (rise**2 @ weights), signal)
        nugget = np.maximum(nugget, 0)
        misfit = (nugget[:, None] + signal[:, None] * rise - values) ** 2 @ weights
        best = int(misfit.argmin())
        sill = float(nugget[best] + signal[best])
        model = Correlation(shape, float(lengths[best]), float(nugget[best]) / sill)
        fits.append((misfit[best], VariogramFit(model, float(sill * variance))))
    return min(fits, key=lambda fit: fit[0])[1]
