"""What a calibration keeps of each pass."""

import math

import msgspec
import numpy as np

from calibration.speed.grade import for_grade
from calibration.speed.noise import Noise
from calibration.speed.steady import steady_terms
from calibration.speed.summary import Observation
from calibration.uncertainty.budget import Term
from calibration.uncertainty.repeats import pack
from daq.instruments.speed_trap.meter_history import MeterHistory
from daq.instruments.speed_trap.passes import UNEXPLAINED
from daq.instruments.speed_trap.results import Pass, Sampling
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Fix
from drivers.utc import NS

_UNKNOWN_NOISE = Noise.stated(0.1)


def with_sampling(trap: SpeedTrapSettings, one: Pass, history: MeterHistory) -> Pass:
    if not (one.valid and one.error and one.elapsed_s):
        return one
    learnt = history.noise
    if trap.meter_noise_mps is not None:
        learnt = Noise.stated(trap.meter_noise_mps)  # white, the worst for an acceleration
    ends_s, change = np.array([0.0, one.elapsed_s]), np.array([-1.0, 1.0])
    u_change_mps, _ = (learnt or _UNKNOWN_NOISE).of_sum(ends_s, change)
    window, step_mps = history.window(one.elapsed_s), float(history.step_mps)
    sampling = Sampling(
        period_s=history.period_s,
        step_mps=step_mps,
        undithered=float(window.undithered(learnt or Noise.stated(0.0), step_mps)),
        u_acceleration_mps2=float(max(u_change_mps, step_mps / math.sqrt(6))) / one.elapsed_s,
        by_satellite=history.of_fixes,
        grade_percent=_grade_percent(one, one.elapsed_s, history),
    )
    return msgspec.structs.replace(one, sampling=sampling)


def observe(trap: SpeedTrapSettings, one: Pass) -> Observation | None:
    """None for an invalid pass."""
    if not (one.valid and one.v_ref and one.error and one.sampling):
        return None
    speed_mps, acceleration_mps2 = one.v_ref.value, one.acceleration_mps2 or 0.0
    terms = [
        Term(t.name, t.u, t.sensitivity, t.unit, t.dof or math.inf, t.group, t.assumed)
        for t in one.budget
        if t.name != UNEXPLAINED  # it comes from the calibration, and must not feed back into it
    ]
    terms += steady_terms(trap, speed_mps, acceleration_mps2, one.sampling.period_s)
    if trap.method == "published":
        terms += for_grade(trap, speed_mps, one.sampling.by_satellite).terms
    return Observation(
        speed_mps=speed_mps,
        error_mps=one.error.value,
        forward=one.direction != -1,  # if it is not known, nothing is taken to cancel
        terms=pack(terms),
        acceleration_mps2=acceleration_mps2,
        u_acceleration_mps2=one.sampling.u_acceleration_mps2,
        step_mps=one.sampling.step_mps,
        undithered=one.sampling.undithered,
        grade_percent=one.sampling.grade_percent,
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
