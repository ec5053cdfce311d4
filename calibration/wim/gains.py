"""Each strip's gain and the lane's temperature curve, from passes of pre-weighed vehicles.

A strip reads `static * sensitivity(T) / gain`, where the logarithm of the sensitivity is a
polynomial in the pavement's temperature, zero at the reference. A second-order one follows the
published curves for PVDF strips to 0.3 % from -10 to 40 C.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.uncertainty.budget import Term
from calibration.wim.dynamics import correlation, dynamic_load

LEAST_PASSES = 5
PAVEMENT_C = (-50.0, 90.0)  # a reading beyond these is a fault
STEEPEST = 0.2  # coefficient of a temperature curve
_SPANS_C = (5.0, 20.0)  # that the passes must cover, for a slope and for a bend
_BEYOND_C = 3.0
_UNKNOWN_SLOPE = 0.017  # per kelvin: PVDF in warm asphalt


@dataclass(frozen=True)
class Calibration:
    gains: tuple[float, ...]  # multiply `kg_per_count`
    curve: tuple[float, ...]  # coefficients of (T - reference), and of its square
    covariance: tuple[tuple[float, ...], ...]  # of the logarithm of the common gain, and the curve
    pass_sd: float  # relative scatter from pass to pass that the strips' own does not explain
    passes: int
    dynamic_load: float | None = None  # relative r.m.s. of the gross weight
    reference_c: float | None = None
    range_c: tuple[float, float] | None = None

    def factors(self, temperature_c: float | None) -> Floats:
        """What turns each strip's raw load into a load."""
        exponent = float(self._powers(temperature_c)[1:] @ self.curve)
        return np.array([gain * math.exp(-exponent) for gain in self.gains])

    def covers(self, temperature_c: float) -> bool:
        return self._beyond_c(temperature_c) <= _BEYOND_C

    def terms(self, load_kg: float, temperature_c: float | None) -> list[Term]:
        powers = self._powers(temperature_c)
        u = math.sqrt(max(powers @ np.array(self.covariance) @ powers, 0.0))
        dof = self.passes - len(powers)
        terms = [
            Term("calibration", u, load_kg, dof=dof),
            Term("pass to pass", self.pass_sd, load_kg, dof=dof),
        ]
        if temperature_c is not None and (beyond_c := self._beyond_c(temperature_c)):
            # What the curve may be off by, per kelvin; half of the whole is taken as standard.
            limit = abs(self.curve[0]) / 2 if self.curve else _UNKNOWN_SLOPE
            slope = math.expm1(limit * beyond_c) / beyond_c / 2
            terms.append(Term("temperature range", beyond_c, slope * load_kg, "K", assumed=True))
        return terms

    def _beyond_c(self, temperature_c: float) -> float:
        low, high = self.range_c or (-math.inf, math.inf)
        return max(low - temperature_c, temperature_c - high, 0.0)

    def _powers(self, temperature_c: float | None) -> Floats:
        above = 0.0
        if temperature_c is not None and self.reference_c is not None:
            above = temperature_c - self.reference_c
        return above ** np.arange(len(self.curve) + 1.0)


@dataclass(frozen=True)
class Fit:
    calibration: Calibration
    u_gains: tuple[float | None, ...]  # None: the strip saw too few passes, and keeps its gain
    errors: Floats  # relative, of each pass, after calibration


@dataclass(frozen=True)
class Passes:
    """A row a pass. `raw_kg` has a column a strip, and NaN where a strip gave no sound reading."""

    static_kg: Floats
    raw_kg: Floats
    temperature_c: Floats | None = None
    speed_mps: Floats | None = None


def fit_gains(
    passes: Passes, positions_m: Sequence[float] | None = None, sides: Sequence[str] | None = None
) -> Fit:
    """Strips on one side are taken to carry half of the static weight.

    Without speeds and positions, all the scatter between passes counts as `pass_sd`.
    """
    side = np.array(sides or ["both"] * passes.raw_kg.shape[1])
    ratio = passes.raw_kg / passes.static_kg[:, None] * np.where(side == "both", 1, 2)
    fitted = np.count_nonzero(ratio > 0, axis=0) >= LEAST_PASSES
    sound = (ratio > 0) & fitted
    used = np.all([sound[:, side == name].any(axis=1) for name in set(side)], axis=0)
    if used.sum() < LEAST_PASSES:
        raise DataError(
            f"only {used.sum()} passes have sound readings. Calibrate with at least {LEAST_PASSES}."
        )
    ratio, sound = np.where(sound, ratio, 0.0)[used], sound[used]
    counts = np.maximum(sound.sum(axis=0), 1)
    weights = sum(
        sound * (side == name) / (sound * (side == name)).sum(axis=1, keepdims=True)
        for name in set(side)
    ) / len(set(side))

    celsius = None if passes.temperature_c is None else passes.temperature_c[used]
    above = np.zeros(len(ratio)) if celsius is None else celsius - celsius.mean()
    # A bend needs passes between the coldest and the warmest, not two clusters.
    between = np.abs(above - (above.max() + above.min()) / 2) < np.ptp(above) / 4
    order = sum(float(np.ptp(above)) >= span for span in _SPANS_C[: 2 if between.any() else 1])
    design = above[:, None] ** np.arange(order + 1)

    # Means of ratios, not of logarithms, which dynamic load would bias low.
    curve = np.zeros(order)
    for _ in range(20):
        level = ratio / np.exp(design[:, 1:] @ curve)[:, None]
        gains = np.where(fitted, counts / np.maximum(level.sum(axis=0), 1e-300), 1.0)
        errors = (weights * level * gains).sum(axis=1) - 1
        curve = curve + np.linalg.lstsq(design, np.log1p(errors))[0][1:]
    if np.abs(curve).max(initial=0) > STEEPEST or not np.isfinite(errors).all():
        raise DataError("the passes fit no temperature curve. Check their weights and their times.")
    variance = float(errors @ errors) / (len(errors) - order - 1)
    spread = np.sqrt((((level * gains - 1) * sound) ** 2).sum(axis=0) / np.maximum(counts - 1, 1))

    figure, explained = None, 0.0
    if positions_m is not None and passes.speed_mps is not None:
        readings = np.where(sound, level * gains / (1 + errors[:, None]), np.nan)
        figure, explained = _dynamic(readings, np.array(positions_m), passes.speed_mps[used])
    calibration = Calibration(
        gains=tuple(gains.tolist()),
        curve=tuple(curve.tolist()),
        covariance=tuple(map(tuple, (variance * np.linalg.inv(design.T @ design)).tolist())),
        pass_sd=math.sqrt(max(variance - explained, 0.0)),
        passes=len(errors),
        dynamic_load=figure,
        reference_c=None if celsius is None else float(celsius.mean()),
        range_c=None if celsius is None else (float(celsius.min()), float(celsius.max())),
    )
    u_gains = (gains * spread / np.sqrt(counts)).tolist()
    u = tuple(value if ok else None for value, ok in zip(u_gains, fitted, strict=True))
    return Fit(calibration, u, errors)


def _dynamic(readings: Floats, positions_m: Floats, speeds_mps: Floats) -> tuple[float, float]:
    """The site's dynamic load, and the variance that a lane would state for it on these passes."""
    cases = []
    for row, speed in zip(readings, speeds_mps, strict=True):
        at = positions_m[~np.isnan(row)]
        cases.append((float(np.nanvar(row)), float(correlation(at, speed).mean()), len(set(at))))
    shown = math.fsum(1 - alike for _, alike, _ in cases)
    figure = math.sqrt(math.fsum(scatter for scatter, _, _ in cases) / max(shown, 1e-9))
    stated = [dynamic_load(*case, figure)[0] ** 2 * case[1] for case in cases]
    return figure, float(np.mean(stated))
