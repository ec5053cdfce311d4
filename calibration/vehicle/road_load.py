"""The road load f0 + f1 v + f2 v^2, from pairs of coasts in opposite directions.

In a band, the force is the mass times the mean deceleration. The mean of a pair's two forces,
which is what the harmonic mean of their times gives, cancels a constant slope exactly. The
coefficients' covariance comes from leaving out one pair at a time; when all pairs cover the same
bands, that is the scatter of the pairs' own fits over their number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.uncertainty.budget import (
    BudgetLine,
    Evaluation,
    Quantity,
    Term,
    combine,
    coverage_factor,
)
from calibration.vehicle.coast import BAND_MPS, Coast
from calibration.vehicle.doubts import Doubt, verdict
from calibration.vehicle.drive import KMH

PRECISION_LIMIT = 0.03
LEAST_PAIRS = 3

_LEAST_BANDS = 4
_GRAVITY_MPS2 = 9.81
_MOST_ONE_SIDED_MPS2 = 0.15  # half the difference of a pair: a slope of 1.5 %
_ODD_SHARE, _ODD_DEVIATIONS = 0.1, 6.0  # a pair beyond both is not of the same vehicle
_BUDGETED_CHANCE, _MISFIT_CHANCE = 0.05, 0.001  # of a lack of fit that is budgeted, and flagged
_ROOT_3 = math.sqrt(3)
# Limits that are assumed where nothing is stated. docs/coast-down.md lists them.
_MASS_SHARE = 0.003
_ROTATING_SHARE, _UNSTATED_ROTATING_SHARE, _STATED_ROTATING_SHARE = 0.03, 0.01, 0.1
_CROSSWIND_MPS, _WIND_SHARE = 2.0, 0.5
_TEMPERATURE_K, _PRESSURE_SHARE = 2.0, 0.005
_BETWEEN_PAIRS_SHARE = 0.01
_LEAST_OF_BANDS = 0.15  # of the variance that the bands' scatter implies; set by simulation
_NEXT_BAND_ALIKE = 0.3  # the correlation of their errors, since a gust outlasts a band
_ROLLING_PER_K, _REFERENCE_C, _REFERENCE_PA, _ZERO_C_K = 0.0086, 20.0, 100_000.0, 273.15


@dataclass(frozen=True)
class Conditions:
    """Of the vehicle and the day. A correction applies only if what it needs is given."""

    mass_kg: float
    rotating_mass_kg: float | None = None
    mass_limit_kg: float | None = None
    reference_mass_kg: float | None = None
    temperature_c: float | None = None
    pressure_pa: float | None = None
    wind_mps: float | None = None

    @property
    def inertia_kg(self) -> float:
        stated_kg = self.rotating_mass_kg
        return self.mass_kg + (_ROTATING_SHARE * self.mass_kg if stated_kg is None else stated_kg)


@dataclass(frozen=True)
class BandForce:
    speed_mps: float
    pairs: int
    force: Quantity  # on the curve
    measured_n: float  # with the same corrections
    time_s: float  # the harmonic mean
    precision: float | None  # the 95 % half-width of that time, over it


@dataclass(frozen=True)
class LackOfFit:
    rms_n: float  # of the bands' mean forces about the curve
    worst_n: float
    worst_speed_mps: float
    chance: float | None  # that the pairs' own scatter would give as much


@dataclass(frozen=True)
class Fitted:
    f0: Quantity
    f1: Quantity
    f2: Quantity
    covariance: tuple[tuple[float, ...], ...]
    bands: tuple[BandForce, ...]
    lack_of_fit: LackOfFit
    budget_speed_mps: float
    budget: tuple[BudgetLine, ...]  # of the force at that speed
    corrections: tuple[str, ...]
    wind_seen_mps: float  # along the track, from the difference between the directions
    grade_seen: float


@dataclass(frozen=True)
class RoadLoad:
    flags: tuple[str, ...]
    reason: str | None
    pairs: int
    left_out: tuple[int, ...]  # the numbers of pairs that were refused, from 1
    fitted: Fitted | None


class Pair(NamedTuple):
    """The bands that both coasts cover, with the means of the two."""

    bands: Floats  # their speeds over `BAND_MPS`
    design: Floats  # 1, speed and its square
    rates_mps2: Floats
    one_sided_mps2: Floats  # half of the one's deceleration less the other's

    @classmethod
    def of(cls, one: Coast, other: Coast) -> "Pair":
        by_speed = {band.speed_mps: band for band in other.bands}
        rows = np.array(
            [
                [(b.speed_mps, b.mean_mps, b.mean_square_mps2, b.deceleration_mps2) for b in both]
                for band in one.bands
                if band.speed_mps in by_speed and (both := (band, by_speed[band.speed_mps]))
            ]
        ).reshape(-1, 2, 4)
        means = rows.mean(axis=1)
        design = np.column_stack((np.ones(len(means)), means[:, 1:3]))
        return cls(
            np.rint(means[:, 0] / BAND_MPS), design, means[:, 3], means[:, 3] - rows[:, 1, 3]
        )


class _Source(NamedTuple):
    """One cause of error, as the covariance that it gives the three coefficients."""

    name: str
    covariance: Floats
    dof: float = math.inf
    assumed: bool = False


def _shift(name: str, limits: Floats, assumed: bool = True) -> _Source:
    return _Source(name, np.outer(limits, limits) / 3, assumed=assumed)


def fit_road_load(pairs: Sequence[Pair], conditions: Conditions, scale: Term) -> RoadLoad:
    """`scale` is the relative uncertainty of the meter's speed."""
    left_out = _refused(pairs)
    used = [pair for number, pair in enumerate(pairs, 1) if number not in left_out]
    doubts = [Doubt("pairs_left_out")] if left_out else []
    fitted, count = None, len({band for pair in used for band in pair.bands})
    if not used:
        reason = "the two directions differ by more than a slope of 1.5 % would explain"
        doubts.append(Doubt("one_sided", reason))
    elif count < _LEAST_BANDS:
        reason = f"the pairs cover {count} bands of 10 km/h, and a curve needs {_LEAST_BANDS}"
        doubts.append(Doubt("few_bands", reason))
    else:
        fitted = _Fit(used, conditions).fitted(scale)
        if min(band.pairs for band in fitted.bands) < LEAST_PAIRS:
            doubts.append(Doubt("few_pairs"))
        if any(
            (b.precision or 0) > PRECISION_LIMIT for b in fitted.bands if b.pairs >= LEAST_PAIRS
        ):
            doubts.append(Doubt("imprecise"))
        if fitted.lack_of_fit.chance is not None and fitted.lack_of_fit.chance < _MISFIT_CHANCE:
            doubts.append(Doubt("lack_of_fit"))
    return RoadLoad(*verdict(doubts), len(used), left_out, fitted)


def _refused(pairs: Sequence[Pair]) -> tuple[int, ...]:
    """A brake that drags, or a gear left in, all through one coast shows only beside the others."""
    # Wind makes the directions differ too, but little in the slowest bands.
    sound = {
        number: pair
        for number, pair in enumerate(pairs, 1)
        if np.abs(pair.one_sided_mps2[-3:]).mean() < _MOST_ONE_SIDED_MPS2
    }
    by_band: dict[float, list[float]] = {}
    for pair in sound.values():
        for band, rate_mps2 in zip(pair.bands, pair.rates_mps2, strict=True):
            by_band.setdefault(band, []).append(rate_mps2)
    usual = {band: np.median(rates) for band, rates in by_band.items() if len(rates) >= LEAST_PAIRS}
    off = {}
    for number, pair in sound.items():
        rows = zip(pair.bands, pair.rates_mps2, strict=True)
        if shares := [rate_mps2 / usual[band] - 1 for band, rate_mps2 in rows if band in usual]:
            off[number] = math.sqrt(np.mean(np.square(shares)))
    allowed = max(_ODD_SHARE, _ODD_DEVIATIONS * float(np.median([*off.values()] or [0.0])))
    return tuple(n for n in range(1, len(pairs) + 1) if n not in sound or off.get(n, 0) > allowed)


def _at_least(covariance: Floats, least: Floats) -> Floats:
    """Raised in each direction in which it is the smaller."""
    variances, axes = np.linalg.eigh(least)
    if variances.min() <= 0:
        return covariance
    root = axes * np.sqrt(variances)
    inverse = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(inverse @ covariance @ inverse.T)
    raised = root @ directions * np.sqrt(np.maximum(ratios, 1.0))
    return np.asarray(raised @ raised.T)


class _Fit:
    def __init__(self, pairs: Sequence[Pair], conditions: Conditions) -> None:
        self._pairs, self._conditions = pairs, conditions
        self._owners = np.concatenate([np.full(len(p.bands), n) for n, p in enumerate(pairs)])
        self._bands, self._rows = np.unique(
            np.concatenate([pair.bands for pair in pairs]), return_inverse=True
        )
        self._counts = np.bincount(self._rows)
        self._design = np.vstack([pair.design for pair in pairs])
        self._forces_n = conditions.inertia_kg * np.concatenate([p.rates_mps2 for p in pairs])
        self._solver = np.linalg.pinv(self._design)
        self._raw = self._solver @ self._forces_n
        self._residuals_n = self._forces_n - self._design @ self._raw
        self._misfits_n = np.bincount(self._rows, self._residuals_n) / self._counts

    def fitted(self, scale: Term) -> Fitted:
        wind_mps, u_wind_mps, grade = self._one_sided()
        correct, corrections = self._corrections()
        lack_of_fit, misfit = self._lack_of_fit()
        sources = [*self._scatter(), *misfit, *self._shared(scale, wind_mps, u_wind_mps)]
        sources = [s._replace(covariance=correct @ s.covariance @ correct.T) for s in sources]
        coefficients = correct @ self._raw

        def evaluate(weights: Floats, unit: str) -> Evaluation:
            terms = [
                Term(name, math.sqrt(abs(weights @ spread @ weights)), 1.0, unit, dof, "", assumed)
                for name, spread, dof, assumed in sources
            ]
            return combine(float(weights @ coefficients), unit, [term for term in terms if term.u])

        forces = [evaluate((band * BAND_MPS) ** np.arange(3), "N") for band in self._bands]
        middle = int(np.argmin(np.abs(self._bands * BAND_MPS - 80 * KMH)))
        units = "N", "N/(m/s)", "N/(m/s)²"
        f0, f1, f2 = (each.quantity for each in map(evaluate, np.eye(3), units))
        return Fitted(
            *(f0, f1, f2),
            tuple(map(tuple, np.sum([source.covariance for source in sources], axis=0).tolist())),
            tuple(self._band(row, force.quantity) for row, force in enumerate(forces)),
            lack_of_fit,
            float(self._bands[middle] * BAND_MPS),
            forces[middle].budget,
            corrections,
            abs(wind_mps),
            abs(grade),
        )

    def _band(self, row: int, force: Quantity) -> BandForce:
        times_s = self._conditions.inertia_kg * BAND_MPS / self._forces_n[self._rows == row]
        count, time_s, precision = len(times_s), 1 / float(np.mean(1 / times_s)), None
        if count > 1:
            deviation_s = math.sqrt(np.sum((times_s - time_s) ** 2) / (count - 1))
            precision = coverage_factor(count - 1) * deviation_s / math.sqrt(count) / time_s
        measured_n = force.value + float(self._misfits_n[row])
        speed_mps = float(self._bands[row] * BAND_MPS)
        return BandForce(speed_mps, count, force, measured_n, time_s, precision)

    def _scatter(self) -> list[_Source]:
        count = len(self._pairs)
        others = [self._owners != number for number in range(count)]
        if count >= LEAST_PAIRS and all(len(set(self._rows[kept])) >= 3 for kept in others):
            fits = [np.linalg.lstsq(self._design[kept], self._forces_n[kept])[0] for kept in others]
            covariance = np.cov(np.transpose(fits), ddof=0) * (count - 1)
            # A few pairs may agree by chance far better than their bands' own scatter allows.
            within_n = self._residuals_n - self._misfits_n[self._rows]
            least = self._from_bands(within_n, len(within_n) - len(self._counts))
            covariance = _at_least(covariance, _LEAST_OF_BANDS * least)
            return [_Source("scatter of the pairs", covariance, count - 1)]
        # Too few pairs to show their own scatter: that of the bands stands in for it.
        dof = len(self._forces_n) - 3
        between = np.diag((_BETWEEN_PAIRS_SHARE * self._raw) ** 2) / count
        return [
            _Source("scatter of the bands", self._from_bands(self._residuals_n, dof), dof),
            _Source("changes between pairs", between, assumed=True),
        ]

    def _from_bands(self, residuals_n: Floats, dof: int) -> Floats:
        """The covariance that errors like these give. Gusts and noise disturb fast bands most."""
        speeds_mps = self._design[:, 1]
        weighted, relative = self._design / speeds_mps[:, None], residuals_n / speeds_mps
        relative -= weighted @ np.linalg.lstsq(weighted, relative)[0]
        by_band = self._solver * speeds_mps * math.sqrt(relative @ relative / dof)
        apart = np.abs(self._rows[:, None] - self._rows)
        alike = _NEXT_BAND_ALIKE**apart * (self._owners[:, None] == self._owners)
        return np.asarray(by_band @ alike @ by_band.T)

    def _lack_of_fit(self) -> tuple[LackOfFit, list[_Source]]:
        """What all pairs share, such as an uneven track, does not show in their scatter."""
        from calibration.special import fdtrc  # slow to import

        misfits_n, counts = self._misfits_n, self._counts
        worst, dof = int(np.argmax(np.abs(misfits_n))), len(counts) - 3
        within_n = self._residuals_n - misfits_n[self._rows]
        for number in range(len(self._pairs)):  # a pair's own level is not the bands' scatter
            within_n[self._owners == number] -= within_n[self._owners == number].mean()
        within_dof = len(within_n) - len(counts) - len(self._pairs) + 1
        chance, sources = None, []
        if within_dof > 0:
            within = max(float(within_n @ within_n) / within_dof, 1e-12)
            between = float(counts @ misfits_n**2) / dof
            chance = float(fdtrc(dof, within_dof, between / within))
            if chance < _BUDGETED_CHANCE:
                by_band = self._solver @ np.eye(len(counts))[self._rows]
                excess = (between - within) / float(counts.mean())
                sources.append(_Source("lack of fit", excess * by_band @ by_band.T, dof))
        rms_n, speed_mps = math.sqrt(np.mean(misfits_n**2)), float(self._bands[worst] * BAND_MPS)
        return LackOfFit(rms_n, float(misfits_n[worst]), speed_mps, chance), sources

    def _one_sided(self) -> tuple[float, float, float]:
        """The wind along the track with its uncertainty, and the slope.

        Half the difference between the directions is weight times slope, plus 2 f2 w v.
        """
        conditions = self._conditions
        forces_n = conditions.inertia_kg * np.concatenate([p.one_sided_mps2 for p in self._pairs])
        solver = np.linalg.pinv(self._design[:, :2])
        level_n, rise = solver @ forces_n
        residuals_n = forces_n - self._design[:, :2] @ (level_n, rise)
        u_rise = math.sqrt(residuals_n @ residuals_n / (len(forces_n) - 2) * solver[1] @ solver[1])
        per_wind = 2 * max(float(self._raw[2]), 1e-4 * conditions.mass_kg)
        grade = float(level_n) / (conditions.mass_kg * _GRAVITY_MPS2)
        return float(rise) / per_wind, u_rise / per_wind, grade

    def _corrections(self) -> tuple[Floats, tuple[str, ...]]:
        """The matrix that takes the day's coefficients to still air at 20 C and 100 kPa."""
        day, correct, names = self._conditions, np.eye(3), []
        if day.reference_mass_kg is not None:
            correct[0, 0] = day.reference_mass_kg / day.mass_kg
            names.append("mass")
        if day.wind_mps is not None:
            correct[0, 2] = -(day.wind_mps**2)
            names.append("wind")
        if day.temperature_c is not None:
            correct[:2] *= 1 + _ROLLING_PER_K * (day.temperature_c - _REFERENCE_C)
            correct[2] *= (day.temperature_c + _ZERO_C_K) / (_REFERENCE_C + _ZERO_C_K)
            names.append("temperature")
        if day.pressure_pa is not None:
            correct[2] *= _REFERENCE_PA / day.pressure_pa
            names.append("pressure")
        return correct, tuple(names)

    def _shared(self, scale: Term, wind_mps: float, u_wind_mps: float) -> list[_Source]:
        day, raw = self._conditions, self._raw
        mass_kg = _MASS_SHARE * day.mass_kg if day.mass_limit_kg is None else day.mass_limit_kg
        rotating_kg = _UNSTATED_ROTATING_SHARE * day.mass_kg
        if day.rotating_mass_kg is not None:
            rotating_kg = _STATED_ROTATING_SHARE * day.rotating_mass_kg
        # Wind adds f2 times its square to f0 if it is along the track, and half of that if across.
        if day.wind_mps is None:
            # The wind that was seen is not corrected for, so it is an error of its full size.
            square_mps2 = _ROOT_3 * wind_mps**2 + u_wind_mps**2 + _CROSSWIND_MPS**2 / 2
        else:
            unexplained_mps2 = max(wind_mps**2 - 4 * u_wind_mps**2 - day.wind_mps**2, 0.0)
            square_mps2 = _WIND_SHARE * day.wind_mps**2 + unexplained_mps2
        sources = [
            _shift("mass", raw * mass_kg / day.inertia_kg, day.mass_limit_kg is None),
            _shift("rotating mass", raw * rotating_kg / day.inertia_kg),
            _shift("wind", np.array([raw[2] * square_mps2, 0, 0])),
            _shift(scale.name, raw * (1, 0, -1) * scale.u * _ROOT_3, scale.assumed),
        ]
        if day.temperature_c is not None:
            per_k = _ROLLING_PER_K, _ROLLING_PER_K, 1 / (day.temperature_c + _ZERO_C_K)
            sources.append(_shift("temperature", raw * per_k * _TEMPERATURE_K))
        if day.pressure_pa is not None:
            sources.append(_shift("pressure", raw * (0, 0, _PRESSURE_SHARE)))
        return sources
