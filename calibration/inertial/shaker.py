"""Nonlinearity of the scale factor, from harmonic runs of different amplitudes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.uncertainty.budget import Quantity, quantity

LEAST_AMPLITUDES = 3


@dataclass(frozen=True)
class Harmonic:
    frequency_hz: float
    amplitude: float
    u_amplitude: float


@dataclass(frozen=True)
class Linearity:
    scale: Quantity  # the sensor's units for each m/s2
    nonlinearity: Quantity  # the largest residual, as a fraction of full scale
    full_scale_mps2: float
    residuals: tuple[float, ...]  # each run's, as a fraction of full scale


def fit_harmonic(times_s: Floats, values: Floats, near_hz: float | None = None) -> Harmonic:
    """A sine and a constant. The frequency is fitted too: no sensor's clock matches a shaker's."""
    times_s = times_s - times_s[0]
    if len(values) < 16 or (np.diff(times_s) < 0).any() or times_s[-1] <= 0:
        raise DataError("a run needs 16 samples or more, in order of time")
    span_s, count = float(times_s[-1]), len(values)
    even = np.interp(np.linspace(0, span_s, count), times_s, values - values.mean())
    frequencies = np.fft.rfftfreq(4 * count, span_s / (count - 1))
    spectrum = np.abs(np.fft.rfft(even, 4 * count))
    peak_hz = float(frequencies[spectrum.argmax()])
    if peak_hz * span_s < 1.5:
        raise DataError("it holds no oscillation of two cycles or more")
    if near_hz and abs(peak_hz - near_hz) > 0.1 * near_hz + 0.5 / span_s:
        raise DataError(f"it oscillates at {peak_hz:.3g} Hz, not at the stated {near_hz:g} Hz")

    def solve(frequency_hz: float) -> tuple[float, float]:
        phase = 2 * math.pi * frequency_hz * times_s
        design = np.column_stack([np.sin(phase), np.cos(phase), np.ones(count)])
        factors = np.linalg.lstsq(design, values)[0]
        return float(np.sum((values - design @ factors) ** 2)), math.hypot(*factors[:2])

    best = minimize_scalar(
        lambda frequency_hz: solve(frequency_hz)[0],
        bounds=(peak_hz - 0.5 / span_s, peak_hz + 0.5 / span_s),
        options={"xatol": 1e-6 / span_s},
    )
    squares, amplitude = solve(best.x)
    u_amplitude = math.sqrt(2 * squares / (count - 4) / count)
    if amplitude < 8 * u_amplitude:
        raise DataError("its oscillation does not stand out from the noise")
    return Harmonic(float(best.x), amplitude, u_amplitude)


def fit_linearity(
    references: Sequence[Harmonic], readings: Sequence[Harmonic], full_scale_mps2: float | None
) -> Linearity:
    """A line through the amplitudes. Full scale is the largest reference unless it is given."""
    x, y = (np.array([run.amplitude for run in runs]) for runs in (references, readings))
    if 1 + np.count_nonzero(np.diff(np.sort(x)) > 0.02 * x.max()) < LEAST_AMPLITUDES:
        raise DataError(f"a line's straightness needs {LEAST_AMPLITUDES} different amplitudes")
    design = np.column_stack([x, np.ones(len(x))])
    solver = np.linalg.pinv(design)
    slope = float(solver[0] @ y)
    if slope <= 0:
        raise DataError("the sensor's amplitude does not grow with the reference's")
    to_residual = np.eye(len(x)) - design @ solver
    residuals = to_residual @ y
    noise = np.hypot(
        [run.u_amplitude for run in readings], [slope * run.u_amplitude for run in references]
    )
    dof = len(x) - 2
    u_slope = math.sqrt(residuals @ residuals / dof * (solver[0] @ solver[0]))
    full_scale_mps2 = full_scale_mps2 or float(x.max())
    span, worst = slope * full_scale_mps2, int(np.abs(residuals).argmax())
    u_worst = float(np.linalg.norm(to_residual[worst] * noise))
    return Linearity(
        quantity(slope, u_slope, "per m/s2", dof),
        quantity(abs(residuals[worst]) / span, u_worst / span, "1"),
        full_scale_mps2,
        tuple((residuals / span).tolist()),
    )
