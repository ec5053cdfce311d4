"""All that is known or assumed of the meter's errors at the end of a run, as terms of a budget.

docs/vehicle-tests.md gives the grounds for the assumed limits.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibration.arrays import Floats
from calibration.speed.noise import Noise
from calibration.uncertainty.budget import Quantity, Term, combine, coverage_factor
from calibration.uncertainty.repeats import FRESH
from calibration.vehicle.doubts import Doubt
from calibration.vehicle.drive import Drive, Reading
from calibration.vehicle.estimate import SHARED, Cause
from calibration.vehicle.noise import NoisePart, at_least, learn_noise, of_one_reading, waver
from calibration.vehicle.setup import Setup

_SATELLITE_SCALE, _WHEEL_SCALE = 0.0005, 0.03
_UNSEEN_LAG_S = 0.25
_SHARED_LAG_S, _SHARED_LAG_SHARE = 0.002, 0.05
_ANTENNA_HEIGHT_M = 1.0
_PITCH_RAD_PER_MPS2, _PITCH_HZ, _PITCH_DAMPING = 0.0045, 1.5, 0.4
_FILTERED_SHARE = 1 / math.sqrt(3)  # rms, if anything from none to all of the lag is a filter
_GRID_S = 0.01
_NOISE_MPS, _NOISE_OVER_CLAIM = 0.1, 0.25
_SCALE_WARNING, _SCALE_FAULT = 0.006, 0.03  # of speed against position
_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True)
class Lag:
    """Of the meter's speed behind the vehicle's."""

    value_s: float
    causes: tuple[Cause, ...]
    found_by: Literal["calibration", "position", "assumed"]

    @property
    def quantity(self) -> Quantity:
        terms = [Term(cause.name, cause.u, dof=cause.dof) for cause in self.causes]
        return combine(self.value_s, "s", terms).quantity


class MeterErrors:
    def __init__(self, drive: Drive, latest: Reading) -> None:
        self._setup, self._by_satellite = drive.setup, latest.by_satellite
        self._agreement = drive.lag.agreement()
        self._in_motion = drive.in_motion()
        self._noise = self._usual_noise(latest.accuracy_mps or 0.0, drive.noise_at_rest_mps())
        self._rounding_mps = (latest.resolution_mps or 0.0) / math.sqrt(12)
        self.noise_mps = max(of_one_reading(self._noise), self._rounding_mps)
        self.lag = self._find_lag()

    def add_waver(self, times_s: Floats, speeds_mps: Floats) -> None:
        """Of the readings of the run itself."""
        if self._setup.noise_mps is None:
            moving = speeds_mps > 1.0
            self._noise += waver((times_s[moving], speeds_mps[moving]), self._in_motion)

    def noise_terms(self, times_s: Floats, weights: Floats, unit: str) -> list[Term]:
        terms: dict[str, Term] = {}
        for part in self._noise:
            u, dof = part.noise.of_sum(times_s, weights)
            if other := terms.get(part.name):
                u, dof = math.hypot(u, other.u), min(dof, other.dof)
            terms[part.name] = Term(part.name, u, 1.0, unit, dof, FRESH, part.assumed)
        rounding = math.sqrt(weights @ weights)
        resolution = Term("speed resolution", self._rounding_mps, rounding, "m/s", group=FRESH)
        return [*terms.values(), resolution]

    def gain_terms(self, to_scale: float, to_offset: float) -> list[Term]:
        """Given a figure's sensitivities to the meter's scale and to its offset."""
        terms = [scale_term(self._setup, self._by_satellite, to_scale, self._mismatch())]
        if offset := self._setup.offset:
            u_mps = offset.U / coverage_factor()
            terms.append(Term("calibrated offset", u_mps, to_offset, "m/s", group=SHARED))
        return terms

    def patterns(self, times_s: Floats, speeds_mps: Floats) -> list[tuple[Term, Floats]]:
        """Errors of unknown size whose course over the readings is known."""
        grid_s = np.arange(times_s[0] - _GRID_S, times_s[-1] + 3 * _GRID_S, _GRID_S)
        gained_mps = np.interp(grid_s, times_s, speeds_mps) - speeds_mps[0]
        height_m = self._setup.antenna_height_m
        if height_m is None:
            height_m = _ANTENNA_HEIGHT_M if self._by_satellite else 0.0
        u_lean_s2 = _PITCH_RAD_PER_MPS2 * height_m / _ROOT_3
        patterns = [("pitching of the antenna", u_lean_s2, "s2", _sprung_jerks_mps3(gained_mps))]
        if self.lag.value_s >= 2 * _GRID_S:
            rounding_mps = _rounding_mps(gained_mps, self.lag.value_s)
            patterns.append(("filtering of the speed", _FILTERED_SHARE, "1", rounding_mps))
        return [
            (
                Term(name, u, 0.0, unit, group=SHARED, assumed=True),
                np.interp(times_s, grid_s, course),
            )
            for name, u, unit, course in patterns
        ]

    def disagreements(self) -> list[Doubt]:
        doubts, seen = [], self._agreement
        if seen and (mismatch := self._mismatch()):
            reason = f"the speed is {seen.scale:.3f} times what the positions show: check its unit"
            doubts.append(Doubt("position_disagrees", reason if mismatch > _SCALE_FAULT else None))
        # The speed cannot be less late against a trap's gates than against its own position.
        if seen and (latency := self._setup.latency):
            allowed_s = _SHARED_LAG_S + 1.5 * math.hypot(latency.U, 2 * seen.u_lag_s)
            if seen.lag_s - latency.value > allowed_s:
                doubts.append(Doubt("latency_disagrees"))
        return doubts

    def _usual_noise(self, claimed_mps: float, at_rest_mps: float) -> list[NoisePart]:
        setup = self._setup
        if setup.noise_mps is not None:
            stated = Noise.stated(setup.noise_mps, setup.noise_correlation_s)
            return [NoisePart("speed noise", stated)]
        parts = learn_noise(*self._in_motion) or [
            NoisePart("speed noise", Noise.stated(claimed_mps or _NOISE_MPS, 1.0), assumed=True)
        ]
        return at_least(parts, max(_NOISE_OVER_CLAIM * claimed_mps, at_rest_mps))

    def _find_lag(self) -> Lag:
        if latency := self._setup.latency:
            cause = Cause("calibrated latency", latency.U / coverage_factor(), "s", group=SHARED)
            return Lag(latency.value, (cause,), "calibration")
        seen, limit_s = self._agreement, self._setup.latency_limit_s
        if seen is None or abs(seen.scale - 1) > _SCALE_FAULT or seen.u_lag_s > _UNSEEN_LAG_S / 3:
            u_s = (_UNSEEN_LAG_S if limit_s is None else limit_s) / _ROOT_3
            unseen = Cause("lag of the speed", u_s, "s", group=SHARED, assumed=limit_s is None)
            return Lag(0.0, (unseen,), "assumed")
        usual_s = max(_SHARED_LAG_S, _SHARED_LAG_SHARE * abs(seen.lag_s))
        u_s = (usual_s if limit_s is None else limit_s) / _ROOT_3
        causes = (
            Cause("lag behind position", seen.u_lag_s, "s", seen.dof, SHARED),
            Cause("lag that position shares", u_s, "s", group=SHARED, assumed=limit_s is None),
        )
        return Lag(seen.lag_s, causes, "position")

    def _mismatch(self) -> float:
        """Of the speed's scale with the position's, if it is beyond doubt."""
        if (seen := self._agreement) is None:
            return 0.0
        apart = abs(seen.scale - 1)
        return (
            apart
            if apart > _SCALE_WARNING + 2 * coverage_factor(round(seen.dof)) * seen.u_scale
            else 0.0
        )


def scale_term(setup: Setup, by_satellite: bool, sensitivity: float, seen: float = 0.0) -> Term:
    """`seen` is an error of scale that the positions have shown."""
    if setup.scale:
        u = setup.scale.U / coverage_factor()
        return Term("calibrated scale", u, sensitivity, "1", group=SHARED)
    usual = _SATELLITE_SCALE if by_satellite else _WHEEL_SCALE
    limit = max(usual if setup.scale_limit is None else setup.scale_limit, seen)
    assumed = setup.scale_limit is None
    return Term("speed scale", limit / _ROOT_3, sensitivity, "1", group=SHARED, assumed=assumed)


def _sprung_jerks_mps3(gained_mps: Floats) -> Floats:
    """The rate of change of acceleration, as a body on springs follows it."""
    ages_s, rate = np.arange(0, 1.2, _GRID_S), 2 * math.pi * _PITCH_HZ
    response = np.exp(-_PITCH_DAMPING * rate * ages_s)
    response *= np.sin(rate * math.sqrt(1 - _PITCH_DAMPING**2) * ages_s)
    followed_mps = np.convolve(gained_mps, response / response.sum())[: len(gained_mps)]
    return np.pad(np.diff(followed_mps, 2) / _GRID_S**2, 1)


def _rounding_mps(gained_mps: Floats, lag_s: float) -> Floats:
    """By how much the speed is wrong if its lag is that of a filter, and not a plain delay.

    The true speed would then be the reading of one lag earlier, plus the lag times its slope.
    """
    half = round(lag_s / 2 / _GRID_S)
    window = np.ones(half // 2 * 2 + 1)
    smooth_mps = np.convolve(np.pad(gained_mps, half // 2, "edge"), window / window.sum(), "valid")
    weights = np.zeros(3 * half + 1)
    weights[::half] = 1, -1, -1, 1
    return np.convolve(smooth_mps, weights)[: len(gained_mps)]
