"""The road's slope under a run, and what the run would have been on the level."""

import math

import numpy as np

from calibration.uncertainty.budget import Term
from calibration.vehicle.estimate import SHARED, Cause, Estimate
from calibration.vehicle.places import turn_deg
from calibration.vehicle.setup import Setup
from calibration.vehicle.trace import Trace

_GRAVITY_MPS2 = 9.81
# Two receivers' changes of height differed by 0.4 to 0.8 m in ten seconds.
_HEIGHT_M, _HEIGHT_S, _LEAST_HEIGHT_M, _HEIGHT_LEVELS_OFF_S = 0.8, 10.0, 0.3, 60.0
_SURVEY_LIMIT = 0.001
_USUAL_GRADE = 0.03
_BANDS = 5
_MODEL_SHARE = 0.2  # of the correction: a gear change takes as long on the level
_LEAST_RATE_MPS2 = 0.1


def find_slope(
    trace: Trace, start_s: float, end_s: float, setup: Setup, heading_deg: float | None
) -> Estimate | None:
    """The gain in height over the distance. None without a survey or heights."""
    if setup.grade is not None and (setup.uphill_deg is None or heading_deg is not None):
        off_deg = 0.0 if setup.uphill_deg is None else turn_deg(setup.uphill_deg, heading_deg or 0)
        survey = Cause("surveyed slope", _SURVEY_LIMIT / math.sqrt(3), "1", group=SHARED)
        return Estimate(setup.grade * math.cos(math.radians(off_deg))).with_error(survey)
    known = np.isfinite(trace.heights_m)
    ends = [known & (np.abs(trace.times_s - time_s) <= 0.6) for time_s in (start_s, end_s)]
    if not (ends[0].any() and ends[1].any()):
        return None
    rise_m, length_m = (
        float(values[ends[1]].mean() - values[ends[0]].mean())
        for values in (trace.heights_m, trace.distances_m)
    )
    if length_m < 1.0:
        return None
    wander = math.sqrt(min(end_s - start_s, _HEIGHT_LEVELS_OFF_S) / _HEIGHT_S)
    u = max(_HEIGHT_M * wander, _LEAST_HEIGHT_M) / length_m
    return Estimate(rise_m / length_m).with_error(Cause("slope from heights", u, "1", assumed=True))


def horizontal_term(slope: Estimate | None, to_scale: float) -> Term:
    """A horizontal speed is short of that along the road by half the square of the slope."""
    square = _USUAL_GRADE**2
    if slope:  # the heights of a short run say less than what is usual
        variance = sum(cause.u**2 for cause in slope.causes)
        trust = square / (square + variance)
        square = (trust * slope.value) ** 2 + trust * variance
    return Term(
        "horizontal speed", square / 2 / math.sqrt(3), to_scale, "1", math.inf, SHARED, True
    )


def on_the_level(
    trace: Trace, start_s: float, end_s: float, slope: Estimate, figure: Estimate, timed: bool
) -> Estimate | None:
    """The time, or else the distance, of a run between two speeds, without gravity's part.

    Each band of speed takes a / (a + g * slope) as long. None if the slope did all the work.
    """
    span = trace.between(start_s, end_s)
    speeds_mps = np.linspace(trace.speed_mps(start_s), trace.speed_mps(end_s), _BANDS + 1)
    sign = math.copysign(1.0, speeds_mps[-1] - speeds_mps[0])
    reached_mps = np.maximum.accumulate(sign * trace.speeds_mps[span])
    times_s = np.interp(sign * speeds_mps, reached_mps, trace.times_s[span])
    times_s[[0, -1]] = start_s, end_s
    if (np.diff(times_s) <= 0).any():
        return None
    rates_mps2 = np.diff(speeds_mps) / np.diff(times_s)
    level_mps2 = rates_mps2 + _GRAVITY_MPS2 * slope.value
    if (sign * level_mps2 < _LEAST_RATE_MPS2).any():
        return None
    parts = np.diff(times_s if timed else np.interp(times_s, trace.times_s, trace.distances_m))
    shares = parts / parts.sum() * rates_mps2 / level_mps2
    factor = slope.error() * -float(shares @ (_GRAVITY_MPS2 / level_mps2)) + float(shares.sum())
    u_model = _MODEL_SHARE * abs(factor.value - 1) / math.sqrt(3)
    return figure * factor.with_error(Cause("slope's model", u_model, "1", assumed=True))
