"""The sources of error in an integrated speed, and the budget's terms for them."""

import math
from enum import IntEnum

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.conditions import Conditions
from calibration.uncertainty.budget import Term

# A budget's groups. Averaging runs leaves the first as it is, and shows the second as scatter.
COMMON, PER_RUN = "common to runs", "new in each run"

CALIBRATION = slice(0, 12)
_GYRO_ALIGNMENT_DEG = 1.0
_CAMBER_DEG = 3.0


class Held(IntEnum):
    NONLINEARITY = 12
    CLOCK_RATE = 13
    COSINE = 14
    SIDEWAYS = 15
    SQUAT = 16
    BODY_PITCH = 17
    TURNING = 18
    GYRO_SCALE = 19
    ROLL_GYRO = 20
    REFERENCE_SCALE = 21
    REFERENCE_TIMING = 22
    HEIGHT = 23
    AHEAD = 24
    ASIDE = 25
    SLIP = 26


class Wandering(IntEnum):
    START = 0
    RESOLUTION = 1
    NOISE = 2
    BIAS_DRIFT = 3
    GRADE = 4
    GYRO_NOISE = 5
    GYRO_DRIFT = 6


HELD_COUNT = max(Held) + 1

# Name, the assumption that sets it, and the factor from that to the term's unit.
_RAD = math.radians(1.0)
_STATED = {
    Held.CLOCK_RATE: ("clock rate", "clock_rate_ppm", 1e-6, ""),
    Held.SIDEWAYS: ("alignment: sideways", "alignment_deg", _RAD, "rad"),
    Held.SQUAT: ("pitch change: squat", "squat_deg_per_g", _RAD, "rad/g"),
    Held.BODY_PITCH: ("pitch change: body", "body_pitch_deg", _RAD, "rad"),
    Held.GYRO_SCALE: ("gyro scale", "gyro_scale_percent", 0.01, ""),
    Held.REFERENCE_SCALE: ("reference scale", "reference_scale_percent", 0.01, ""),
    Held.REFERENCE_TIMING: ("reference timing", "reference_timing_s", 1.0, "s"),
    Held.HEIGHT: ("sensor's place: height", "sensor_height_m", 1.0, "m"),
    Held.AHEAD: ("sensor's place: ahead", "sensor_ahead_m", 1.0, "m"),
    Held.ASIDE: ("sensor's place: aside", "sensor_aside_m", 1.0, "m"),
    Held.SLIP: ("side slip", "slip_deg_per_g", _RAD, "rad/g"),
}

# Name, group, and the assumption that sets it.
_WANDERING = {
    Wandering.START: ("initial tilt and speed", PER_RUN, ""),
    Wandering.RESOLUTION: ("resolution at rest", COMMON, ""),
    Wandering.NOISE: ("noise and vibration", PER_RUN, ""),
    Wandering.BIAS_DRIFT: ("bias drift", PER_RUN, "bias_drift_mps2"),
    Wandering.GRADE: ("pitch change: road grade", COMMON, "grade_change_deg"),
    Wandering.GYRO_NOISE: ("gyro noise", PER_RUN, ""),
    Wandering.GYRO_DRIFT: ("gyro drift", PER_RUN, "gyro_drift_dps"),
}


class Sources:
    """The size of every source in one run."""

    def __init__(
        self, conditions: Conditions, roll_rad: float, u_roll_gyro: float, start_dof: float
    ) -> None:
        self._conditions, self._start_dof = conditions, start_dof
        self._calibration = conditions.sensor.corrected_covariance()
        given, rad = conditions.assumptions, math.radians
        # A turn changes the pitch by the roll that no gyro accounts for.
        turning = {
            "none": rad(_CAMBER_DEG),
            "pitch": math.hypot(rad(_CAMBER_DEG), roll_rad),
            "full": rad(_GYRO_ALIGNMENT_DEG),
        }[conditions.gyro]
        cosine = math.sqrt(3) / 2 * rad(given.alignment_deg) ** 2  # rms of 1 - cos
        linearity = "nonlinearity_percent" if conditions.sensor.nonlinearity is None else ""
        self._held = {
            Held.NONLINEARITY: ("nonlinearity", conditions.u_nonlinearity, "", linearity),
            Held.COSINE: ("alignment: cosine", cosine, "", "alignment_deg"),
            Held.TURNING: ("pitch change: turning", turning, "rad", "turning"),
            Held.ROLL_GYRO: ("roll gyro bias", u_roll_gyro, "rad/s", ""),
        }
        for held, (name, key, factor, unit) in _STATED.items():
            self._held[held] = name, getattr(given, key) * factor, unit, key
        self._held = dict(sorted(self._held.items()))

    def terms(self, sensitivity: Floats, variances: Floats) -> list[Term]:
        """For a speed with this sensitivity to the held sources and variance from the others."""
        sensor, calibration = self._conditions.sensor, sensitivity[CALIBRATION]
        u = math.sqrt(max(float(calibration @ self._calibration @ calibration), 0.0))
        terms = [Term("calibration", u, 1.0, "m/s", sensor.dof, COMMON, sensor.assumed)]
        factors = sensitivity.tolist()
        for held, (name, u, unit, key) in self._held.items():
            if u and factors[held]:
                group = PER_RUN if held in (Held.BODY_PITCH, Held.ROLL_GYRO) else COMMON
                terms.append(
                    Term(name, u, factors[held], unit, math.inf, group, self._assumed(key))
                )
        for source, u in zip(Wandering, np.sqrt(np.abs(variances)).tolist(), strict=True):
            if u:
                name, group, key = _WANDERING[source]
                dof = self._start_dof if source is Wandering.START else math.inf
                terms.append(Term(name, u, 1.0, "m/s", dof, group, self._assumed(key)))
        return terms

    def _assumed(self, key: str) -> bool:
        return bool(key) and key not in self._conditions.stated
