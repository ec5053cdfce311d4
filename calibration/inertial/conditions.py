"""What the integrator is told about the vehicle, the road and the instruments."""

import math
from dataclasses import dataclass, field
from typing import Literal

from calibration.inertial.sensor import GRAVITY_MPS2, U_GRAVITY_MPS2, Sensor

GNSS_SCALE_PERCENT = 0.1  # in place of the default, which is for a wheel's radius


@dataclass(frozen=True)
class Assumptions:
    """Standard uncertainties. The defaults suit a car on a public road with a consumer sensor."""

    grade_change_deg: float = 2.5  # over 100 m; it grows with the root of the distance
    squat_deg_per_g: float = 3.0  # the body's pitch under acceleration
    body_pitch_deg: float = 0.1  # any other change of pitch, held through a run
    alignment_deg: float = 2.0  # between the integrated direction and that of travel
    nonlinearity_percent: float = 0.3  # a limit, where no shaker run has measured it
    bias_drift_mps2: float = 0.001  # in one second; it grows with the root of the time
    clock_rate_ppm: float = 100.0
    gyro_scale_percent: float = 2.0
    gyro_bias_dps: float = 0.1  # left in the readings, for a start in motion
    gyro_drift_dps: float = 0.003  # in one second; it grows with the root of the time
    reference_scale_percent: float = 1.0
    reference_timing_s: float = 0.02
    sensor_height_m: float = 0.6  # above the axis about which the body pitches
    sensor_ahead_m: float = 1.5  # of the rear axle
    sensor_aside_m: float = 0.4  # of the centre line
    slip_deg_per_g: float = 4.0  # of the rear tyres, in a turn


@dataclass(frozen=True)
class Conditions:
    sensor: Sensor = field(default_factory=Sensor.uncalibrated)
    assumptions: Assumptions = Assumptions()
    stated: frozenset[str] = frozenset()  # the assumptions that the user gave
    gyro: Literal["none", "pitch", "full"] = "none"
    resolution_mps2: float = 0.0
    resolution_radps: float = 0.0
    gravity_mps2: float = GRAVITY_MPS2
    u_gravity_mps2: float = U_GRAVITY_MPS2

    @property
    def u_nonlinearity(self) -> float:
        """As a relative error of scale, which is Dabek's equation 34."""
        measured = self.sensor.nonlinearity
        limit = self.assumptions.nonlinearity_percent / 100 if measured is None else measured
        return limit / math.sqrt(3)
