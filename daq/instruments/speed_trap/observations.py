"""What a calibration keeps of each pass."""

import math

import numpy as np

from calibration.speed.grade import for_grade
from calibration.speed.noise import Noise
from calibration.speed.steady import steady_terms
from calibration.speed.summary import Observation
from calibration.uncertainty.budget import Term
from calibration.uncertainty.repeats import pack
from daq.instruments.speed_trap.meter_history import MeterHistory
from daq.instruments.speed_trap.passes import UNEXPLAINED
from daq.instruments.speed_trap.results import Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Fix
from drivers.utc import NS

_UNKNOWN_NOISE = Noise.stated(0.1)


def observe(trap: SpeedTrapSettings, one: Pass, history: MeterHistory) -> Observation | None:
    """None for an invalid pass."""
    if not (one.valid and one.v_ref and one.error and one.elapsed_s):
        return None
    speed_mps, window = one.v_ref.value, history.window(one.elapsed_s)
    terms = [
        Term(t.name, t.u, t.sensitivity, t.unit, t.dof or math.inf, t.group, t.assumed)
        for t in one.budget
        if t.name != UNEXPLAINED  # it comes from the calibration, and must not feed back into it
    ]
    terms += steady_terms(trap, speed_mps, window.acceleration_mps2, history.period_s)
    if trap.method == "published":
        terms += for_grade(trap, speed_mps, history.of_fixes).terms
    learnt = history.noise
    if trap.meter_noise_mps is not None:
        learnt = Noise.stated(trap.meter_noise_mps)  # white, the worst for an acceleration
    ends_s, change = np.array([0.0, one.elapsed_s]), np.array([-1.0, 1.0])
    u_change_mps, _ = (learnt or _UNKNOWN_NOISE).of_sum(ends_s, change)
    return Observation(
        speed_mps=speed_mps,
        error_mps=one.error.value,
        forward=one.direction != -1,  # if it is not known, nothing is taken to cancel
        terms=pack(terms),
        acceleration_mps2=window.acceleration_mps2,
        u_acceleration_mps2=max(u_change_mps, history.step_mps / math.sqrt(6)) / one.elapsed_s,
        step_mps=history.step_mps,
        undithered=window.undithered(learnt or Noise.stated(0.0), history.step_mps),
        grade_percent=_grade_percent(one, one.elapsed_s, history),
    )


def _grade_percent(one: Pass, elapsed_s: float, history: MeterHistory) -> float | None:
    """From the first gate up to the second, by the meter's own heights."""
    heights = [
        ((fix.utc_ns - one.utc_ns) / NS, fix.height_m)
        for fix in history.usable(*history.cover(elapsed_s))
        if isinstance(fix, Fix) and fix.height_m is not None
    ]
    if one.direction is None or len(heights) < 2:
        return None
    (first_s, first_m), (last_s, last_m) = heights[0], heights[-1]
    rise_m = (last_m - first_m) / (last_s - first_s) * elapsed_s
    return 100 * one.direction * rise_m / one.distance_m
