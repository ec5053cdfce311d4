"""Each strip's gain and the lane's temperature curve, from passes of pre-weighed vehicles.

A strip reads `static * sensitivity(T) / gain`, where the logarithm of the sensitivity is a
polynomial in the pavement's temperature, zero at the reference. A second-order one follows the
published curves for PVDF strips to 0.3 % from -10 to 40 C.

The fit counts cases, not passes (see `cases`). Where they are few, what they show is pooled with
assumed values, and the assumed part is a term of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.uncertainty.budget import Term
from calibration.wim.cases import Cases, find_cases
from calibration.wim.dynamics import DYNAMIC_LOAD, correlation, dynamic_load

LEAST_PASSES = 5
PAVEMENT_C = (-50.0, 90.0)  # a reading beyond these is a fault
STEEPEST = 0.2  # coefficient of a temperature curve
_SPANS_C = (5.0, 20.0)  # that the passes must cover, for a slope and for a bend
_BEYOND_C = 3.0
UNKNOWN_SLOPE = 0.017  # per kelvin: PVDF in warm asphalt
U_STATIC = 0.005  # of a weighbridge, and of the fuel burnt since the weighing
_ASSUMED_DOF = 4  # an assumed value weighs as much as this many cases
_VEHICLE_EFFECT = 0.02  # of tyres, load and speed on a strip's sensitivity
_DOF_PER_VEHICLE = 2  # how hard a vehicle bounces is its own, at however many speeds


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
    cases: int | None = None  # None: not recorded, so all the passes may have been repeats
    vehicles: int | None = None
    u_static: float | None = None  # the relative uncertainty that all static weights shared

    def factors(self, temperature_c: float | None) -> Floats:
        """What turns each strip's raw load into a load."""
        exponent = float(self._powers(temperature_c)[1:] @ self.curve)
        return np.array([gain * math.exp(-exponent) for gain in self.gains])

    def covers(self, temperature_c: float) -> bool:
        return self._beyond_c(temperature_c) <= _BEYOND_C

    def slope(self, temperature_c: float) -> float:
        """The curve's relative change of sensitivity, per kelvin."""
        powers = self._powers(temperature_c)[:-1]
        return float(np.arange(1, len(powers) + 1) * powers @ self.curve)

    @property
    def dof(self) -> float:
        return float(_ASSUMED_DOF + max((self.cases or 1) - 1 - len(self.curve), 0))

    @property
    def assumed_share(self) -> float:
        """How much of what is known about other vehicles is assumed, for want of cases."""
        dof = min((self.cases or 1) - 1, _DOF_PER_VEHICLE * (self.vehicles or 1))
        return _ASSUMED_DOF / (_ASSUMED_DOF + dof)

    def site_dynamic_load(self) -> float | None:
        """The fitted figure. One that few cases gave is raised towards the assumed one."""
        if self.dynamic_load is None:
            return None
        shortfall = max(DYNAMIC_LOAD**2 - self.dynamic_load**2, 0.0)
        return math.sqrt(self.dynamic_load**2 + self.assumed_share * shortfall)

    def terms(
        self,
        load_kg: float,
        temperature_c: float | None,
        lane_dynamic_load: float = DYNAMIC_LOAD,
        slope_limit: float | None = None,
    ) -> list[Term]:
        """`lane_dynamic_load` is what a mean over the strips leaves of a vehicle's dynamic load.
        `slope_limit` bounds the strips' temperature coefficient, where no curve was fitted."""
        powers = self._powers(temperature_c)
        variance = max(float(powers @ np.array(self.covariance) @ powers), 0.0)
        if self.cases is None:  # as if from the fewest cases that could have given the fit
            variance *= self.passes / len(powers)
        # The cases' own errors stay in the gains, and other vehicles have errors that they lack.
        in_gains = (lane_dynamic_load**2 + _VEHICLE_EFFECT**2) / (self.cases or 1)
        unseen = math.sqrt(self.assumed_share * (in_gains + _VEHICLE_EFFECT**2))
        u_static = U_STATIC if self.u_static is None else self.u_static
        terms = [
            Term("calibration", math.sqrt(variance), load_kg, dof=self.dof),
            Term("pass to pass", self.pass_sd, load_kg, dof=self.dof),
            Term("few vehicles and speeds", unseen, load_kg, assumed=True),
            Term("weighbridge", u_static, load_kg, assumed=self.u_static is None),
        ]
        if temperature_c is not None and (beyond_c := self._beyond_c(temperature_c)):
            # What the curve may be off by, per kelvin; half of the whole is taken as standard.
            limit = UNKNOWN_SLOPE if slope_limit is None else slope_limit
            limit = abs(self.curve[0]) / 2 if self.curve else limit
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
    cases: Cases | None = None


@dataclass(frozen=True)
class Passes:
    """A row a pass. `raw_kg` has a column a strip, and NaN where a strip gave no sound reading."""

    static_kg: Floats
    raw_kg: Floats
    temperature_c: Floats | None = None
    speed_mps: Floats | None = None
    vehicle: Sequence[str] | None = None  # None: vehicles are told by their static weights


def fit_gains(
    passes: Passes,
    positions_m: Sequence[float] | None = None,
    sides: Sequence[str] | None = None,
    u_static: float | None = None,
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
    each_side = [sound & (side == name) for name in sorted(set(side))]
    weights = np.mean([strips / strips.sum(axis=1, keepdims=True) for strips in each_side], axis=0)

    speeds = None if passes.speed_mps is None else passes.speed_mps[used]
    names = None if passes.vehicle is None else np.array(passes.vehicle)[used].tolist()
    celsius = None if passes.temperature_c is None else passes.temperature_c[used]
    design = _design(np.zeros(len(ratio)) if celsius is None else celsius - celsius.mean())

    _, _, errors = _solve(ratio, weights, design, np.ones(len(ratio)))
    cases = find_cases(passes.static_kg[used], errors, speeds, names)
    gains, curve, errors = _solve(ratio, weights, design, cases.weights)
    covariance, variance = _covariance(errors, design, cases)
    readings = np.where(sound, ratio * gains / np.exp(design[:, 1:] @ curve)[:, None], np.nan)

    figure, explained = None, 0.0
    if positions_m is not None and speeds is not None and cases.count > 1:
        at_m = np.array(positions_m)
        figure, explained = _dynamic(readings / (1 + errors[:, None]), at_m, speeds, cases)
    calibration = Calibration(
        gains=tuple(gains.tolist()),
        curve=tuple(curve.tolist()),
        covariance=tuple(map(tuple, covariance.tolist())),
        pass_sd=math.sqrt(max(variance - explained, 0.0)),
        passes=len(errors),
        dynamic_load=figure,
        reference_c=None if celsius is None else float(celsius.mean()),
        range_c=None if celsius is None else (float(celsius.min()), float(celsius.max())),
        cases=cases.count,
        vehicles=cases.vehicles,
        u_static=u_static,
    )
    squares = cases.weights @ np.nan_to_num(readings - 1) ** 2
    counts = np.maximum(cases.weights @ sound, 1)
    pooled = (squares + _ASSUMED_DOF * DYNAMIC_LOAD**2) / (counts - 1 + _ASSUMED_DOF)
    u_gains = (gains * np.sqrt(pooled / counts)).tolist()
    u = tuple(value if ok else None for value, ok in zip(u_gains, fitted, strict=True))
    return Fit(calibration, u, errors, cases)


def _design(above_c: Floats) -> Floats:
    """The powers of each pass's temperature, as many as the temperatures support."""
    # A bend needs passes between the coldest and the warmest, not two clusters.
    between = np.abs(above_c - (above_c.max() + above_c.min()) / 2) < np.ptp(above_c) / 4
    order = sum(float(np.ptp(above_c)) >= span for span in _SPANS_C[: 2 if between.any() else 1])
    return above_c[:, None] ** np.arange(order + 1)


def _solve(
    ratio: Floats, strip_weights: Floats, design: Floats, pass_weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gains, the curve, and each pass's error. A ratio of zero is no reading."""
    curve, root = np.zeros(design.shape[1] - 1), np.sqrt(pass_weights)
    counts = pass_weights @ (ratio > 0)
    # Means of ratios, not of logarithms, which dynamic load would bias low.
    for _ in range(20):
        level = ratio / np.exp(design[:, 1:] @ curve)[:, None]
        gains = np.where(counts > 0, counts / np.maximum(pass_weights @ level, 1e-300), 1.0)
        errors = (strip_weights * level * gains).sum(axis=1) - 1
        curve = curve + np.linalg.lstsq(design * root[:, None], np.log1p(errors) * root)[0][1:]
    if np.abs(curve).max(initial=0) > STEEPEST or not np.isfinite(errors).all():
        raise DataError("the passes fit no temperature curve. Check their weights and their times.")
    return gains, curve, errors


def _covariance(errors: Floats, design: Floats, cases: Cases) -> tuple[Floats, float]:
    """Of the fit's coefficients; and the variance of a pass of another case.

    An error has one part that its whole case shares, and one of its own. If one vehicle ran in
    the cold and another in the warmth, the curve has taken up their difference: the cases then
    show nothing of the shared part, and the curve's uncertainty rests on the assumed value.
    """
    weights, means = cases.weights, cases.means(errors)
    repeats = len(errors) - cases.count
    own = float(np.sum((errors - means[cases.case]) ** 2)) / max(repeats, 1)
    inverse = np.linalg.inv(design.T @ (design * weights[:, None]))
    case_design = np.column_stack([cases.means(column) for column in design.T])
    shared_leverage = inverse @ case_design.T @ case_design
    dof = max(cases.count - float(np.trace(shared_leverage)), 0.0)
    squares = float(means @ means)
    shared = squares / max(dof, 1.0)
    assumed = DYNAMIC_LOAD**2 / 2 * max(1 - dof / _ASSUMED_DOF, 0.0)
    covariance = shared * shared_leverage @ inverse
    covariance += own * inverse @ (design.T * weights**2) @ design @ inverse
    covariance[1:, 1:] += assumed * (shared_leverage @ inverse)[1:, 1:]
    return covariance, shared + own


def _dynamic(
    readings: Floats, positions_m: Floats, speeds_mps: Floats, cases: Cases
) -> tuple[float, float]:
    """The site's dynamic load, and the variance that a lane would state for it on these passes."""
    seen = []
    for row, speed in zip(readings, speeds_mps, strict=True):
        at = positions_m[~np.isnan(row)]
        seen.append((float(np.nanvar(row)), float(correlation(at, speed).mean()), len(set(at))))
    scatter, alike, _ = cases.weights @ np.array(seen) / cases.count
    # The gains have taken up one case's worth of the scatter.
    figure = math.sqrt(scatter * cases.count / (cases.count - 1) / max(1 - alike, 1e-9))
    stated = [dynamic_load(*each, figure)[0] ** 2 * each[1] for each in seen]
    return figure, float(cases.weights @ stated) / cases.count
