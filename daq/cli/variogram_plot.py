"""A series' variogram and autocovariance, beside the model's."""

from pathlib import Path

import numpy as np

from calibration.uncertainty.variogram import Variogram, VariogramFit
from daq.plots import figure
from daq.replay.series import Series


def draw_variogram(path: Path, series: Series, measured: Variogram, fit: VariogramFit) -> None:
    scale, unit = series.for_people
    squared, model = f", ({unit})²" if unit else "", fit.correlation
    lags = np.unique(np.linspace(0, len(measured.semivariance) - 1, 300).round().astype(int))
    step, covariance = series.step_s or 1.0, fit.sill * scale**2 * model.at(lags)
    sill, name = fit.sill * scale**2, f"{model.shape} model" if model.nugget < 1 else "white noise"
    with figure(path, 10, 4) as drawn:
        left, right = drawn.subplots(1, 2)
        left.plot(
            lags[1:] * step, measured.semivariance[lags[1:]] * scale**2, ".", label="measured"
        )
        left.plot(lags[1:] * step, sill - covariance[1:], label=name)
        left.axhline(sill, color="grey", linestyle="--", label=f"sill {sill:.3g}")
        left.plot(0, model.nugget * sill, "ks", label=f"nugget {model.nugget * sill:.3g}")
        left.axvline(
            model.range * step, color="grey", linestyle=":", label=f"range {model.range * step:.4g}"
        )
        left.set(ylabel=f"semivariance{squared}", ylim=(0, None))
        right.plot(lags * step, measured.autocovariance[lags] * scale**2, ".", label="measured")
        right.plot(lags * step, covariance, label=name)
        right.set(ylabel=f"autocovariance{squared}")
        for axes in (left, right):
            axes.set_xlabel("lag, s" if series.step_s else "lag, samples")
            axes.legend()
