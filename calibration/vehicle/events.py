"""The instants that begin and end a test: a speed, a launch, a standstill and a distance."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.vehicle.doubts import Doubt
from calibration.vehicle.drive import KMH
from calibration.vehicle.estimate import Cause, Estimate
from calibration.vehicle.trace import Trace

_CLEAR, _PROBE = 3.0, 2.0  # standard deviations of the noise, from the speed that is crossed
_REACHES_S = (0.5, 1.0, 2.0, 4.0)  # of the line that gives the acceleration at a crossing
_LEAST_AMBIGUITY_S, _MOST_AMBIGUITY_S = 0.15, 1.0
_RECROSSING_S = 1.5
_LAUNCHED_MPS = 10 * KMH
_FAST_STEP_S, _SLOW_STEP_S = 0.022, 0.3
_STOOD_S = 2.0
_MEDIAN_AT_REST, _CLEAR_AT_REST = 1.18, 2.8  # of a speed without a sign, over its noise
_ROCKING_MPS, _FITTED_MPS, _FITTED_S = 3 * KMH, 20 * KMH, 0.6
_EASING_S = 1.0  # in which a deceleration may fade away, unseen, at the end of a stop
_NEARER = 0.75  # of the way from a chord across a corner to the line that leads into it
_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True)
class Event:
    time: Estimate
    doubts: tuple[Doubt, ...] = ()
    settled: bool = True  # if not, readings still to come may clear its doubts


def crossing(trace: Trace, speed_mps: float, rising: bool, near: int) -> Event:
    """When the speed passes this one, next to the reading `near`.

    Noise can carry a fast meter across several times, and the first time is then too early. The
    time spent short of the speed is counted instead, which for one crossing is the same.
    """
    sign, noise_mps, times_s = 1.0 if rising else -1.0, trace.noise_mps, trace.times_s
    beyond_mps = sign * (trace.speeds_mps - speed_mps)
    short = np.flatnonzero(beyond_mps[: near + 1] < -_CLEAR * noise_mps)
    clear = near + np.flatnonzero(beyond_mps[near:] > _CLEAR * noise_mps)
    first = int(short[-1]) if len(short) else max(near - 1, 0)
    last = int(clear[0]) if len(clear) else min(near + 1, len(times_s) - 1)
    early_s, time_s, late_s = (
        _passing_s(times_s[first : last + 1], beyond_mps[first : last + 1] - level * noise_mps)
        for level in (-_PROBE, 0.0, _PROBE)
    )
    spread_s = max(time_s - early_s, late_s - time_s)
    for reach_s in _REACHES_S:
        line = trace.line_about(time_s, reach_s)
        u_rate_mps2 = noise_mps * math.hypot(line.leverage, 0.3 / math.sqrt(reach_s))
        if (rate_mps2 := sign * line.slope.value) > 5 * u_rate_mps2:
            break
    steady = rate_mps2 < 3 * u_rate_mps2
    rate_mps2 = max(rate_mps2, u_rate_mps2)
    expected_s = _PROBE * noise_mps / rate_mps2
    rate_mps2 *= expected_s / max(expected_s, spread_s)
    error = trace.sample(time_s, blur_s=min(noise_mps / rate_mps2, expected_s) / 2).error()
    time = error * (-sign / rate_mps2) + time_s

    named, doubts = f"{speed_mps / KMH:.4g} km/h", []
    lingers = spread_s > max(_LEAST_AMBIGUITY_S, 2.5 * expected_s)
    if lingers:
        time = time.with_error(Cause("ambiguous crossing", spread_s / _ROOT_3, "s"))
    if not len(clear) or not len(short):
        doubts.append(Doubt("barely_touched", f"the speed was never clearly beyond {named}"))
    elif steady or (lingers and spread_s > _MOST_AMBIGUITY_S):
        reason = f"the speed stayed so near {named} that the time of passing it is not known"
        doubts.append(Doubt("ambiguous_crossing", reason))
    elif lingers or _recrosses(trace, beyond_mps, first, last):
        doubts.append(Doubt("ambiguous_crossing"))
    return Event(time, tuple(doubts), settled=bool(len(clear)) and not steady)


def _passing_s(times_s: Floats, beyond_mps: Floats) -> float:
    """The first time, plus all the time for which the straight lines are below zero."""
    low, high = np.sort([beyond_mps[:-1], beyond_mps[1:]], axis=0)
    below = np.clip(-low / np.maximum(high - low, 1e-12), 0, 1)
    return float(times_s[0] + below @ np.diff(times_s))


def _recrosses(trace: Trace, beyond_mps: Floats, first: int, last: int) -> bool:
    """Whether the speed was clearly on the other side just before, or is just after."""
    times_s, clear_mps = trace.times_s, (_CLEAR + 1) * trace.noise_mps
    earlier = beyond_mps[:first][times_s[:first] > times_s[first] - _RECROSSING_S]
    later = beyond_mps[last:][times_s[last:] < times_s[last] + _RECROSSING_S]
    return bool((earlier > clear_mps).any() or (later < -clear_mps).any())


def launch(trace: Trace, threshold_mps: float, last_still: int) -> Event:
    """When the speed leaves the threshold behind, after the reading `last_still`.

    A noisy meter wanders over the threshold while the vehicle stands. Then the launch is timed
    at a speed that is clear of that noise, and carried back.
    """
    times_s, speeds_mps = trace.times_s, trace.speeds_mps
    before = slice(trace.before(times_s[last_still] - _STOOD_S), last_still + 1)
    at_rest_mps = min(float(np.median(speeds_mps[before])) / _MEDIAN_AT_REST, trace.noise_mps)
    level_mps = _CLEAR_AT_REST * at_rest_mps
    launched = last_still + np.flatnonzero(speeds_mps[last_still:] > level_mps + _ROCKING_MPS)
    if level_mps <= threshold_mps or not len(launched) or trace.step_s > _SLOW_STEP_S:
        return _leaving(trace, threshold_mps, last_still)
    last = last_still + int(np.flatnonzero(speeds_mps[last_still : launched[0]] <= level_mps)[-1])
    clear = _leaving(trace, level_mps, last)
    rate_mps2 = max(trace.line(last, int(launched[0])).slope.value, 0.01)
    back_s = (level_mps - threshold_mps) / rate_mps2
    time = (clear.time - back_s).with_error(Cause("launch within the noise", back_s / 2, "s"))
    return Event(time, clear.doubts)


def _leaving(trace: Trace, threshold_mps: float, last_still: int) -> Event:
    """When the speed rises through the threshold, after the reading `last_still`.

    The vehicle may have stood for most of that step, and a straight line across it is then too
    early. The line of the next readings, carried back, is too late if the drive builds up
    gently. The instant is put between them, nearer the second.
    """
    times_s, speeds_mps, noise_mps = trace.times_s, trace.speeds_mps, trace.noise_mps
    moving = last_still + 1
    lower_mps = max(threshold_mps - _CLEAR * noise_mps, threshold_mps / 2)
    recent = times_s[:moving] >= times_s[last_still] - 0.15
    still = np.flatnonzero(recent & (speeds_mps[:moving] <= lower_mps))
    first = int(still[-1]) if len(still) else last_still
    across_s = _passing_s(
        times_s[first : moving + 1], speeds_mps[first : moving + 1] - threshold_mps
    )

    gained_mps = speeds_mps[moving:] - speeds_mps[moving]
    enough = (gained_mps > 4 * noise_mps) & (times_s[moving:] - times_s[moving] > 0.05)
    last = moving + int(np.argmax(enough)) if enough.any() else len(times_s) - 1
    line = trace.line(min(moving, last - 1), last)
    rate_mps2 = max(line.slope.value, 0.01)
    back = (trace.reading(moving) - threshold_mps) / (line.slope.error() + rate_mps2)
    back_s = max(float(times_s[moving]) - back.value, float(times_s[last_still]) - 0.5)
    shift_s = back_s - _passing_s(
        times_s[last_still : moving + 1], speeds_mps[last_still : moving + 1] - threshold_mps
    )
    gentler = 1.0
    if trace.step_s < _FAST_STEP_S:  # such a meter shows that the drive is still building up
        local_mps2 = trace.line_about(across_s, 2 * _FAST_STEP_S).slope.value
        gentler = max(rate_mps2 / max(local_mps2, rate_mps2 / 2), 1.0)
    time = back.error() * -gentler + across_s + _NEARER * shift_s
    time = time.with_error(Cause("launch between readings", _NEARER * abs(shift_s) / _ROOT_3, "s"))
    waited_s = float(times_s[last] - times_s[moving])
    creeps = waited_s > max(0.5, 2 * trace.step_s)
    return Event(time, (Doubt("ambiguous_crossing"),) if creeps else ())


def extrapolated_launch(trace: Trace, threshold_mps: float, threshold: Event) -> Event:
    """A line through the readings from the threshold up to 10 km/h, carried back to zero."""
    speeds_mps = trace.speeds_mps
    first = min(trace.before(threshold.time.value) + 1, len(speeds_mps) - 2)
    launched = speeds_mps[first:] > _LAUNCHED_MPS
    last = first + int(np.argmax(launched)) - 1 if launched.any() else len(speeds_mps) - 1
    line = trace.line(first, max(last, first + 1))
    slope = line.slope.error() + max(line.slope.value, 0.01)
    time = line.speed / slope * -1.0 + line.time_s
    # If the speed does not rise in a line, the answer depends on which readings there happen to be.
    bend_s = abs(time.value - (threshold.time.value - threshold_mps / slope.value))
    sparse = min(1.0, 3 / max(last - first + 1, 1))
    cause = Cause("launch between readings", sparse * bend_s / _ROOT_3, "s")
    return Event(time.with_error(cause), threshold.doubts)


def standstill(trace: Trace, threshold_mps: float, first_still: int) -> Event:
    """When a stop reaches the threshold, at or before the reading `first_still`.

    The body rocks back at the end of a hard stop, which a speed without a sign shows as more
    motion, and a slow meter can miss the dip between. So the descent is followed only for as
    long as its own line is above zero, and is extended from its last reading.
    """
    times_s, speeds_mps, noise_mps = trace.times_s, trace.speeds_mps, trace.noise_mps
    fast = np.flatnonzero(speeds_mps[:first_still] > max(2 * _ROCKING_MPS, threshold_mps))
    anchor = int(fast[-1]) if len(fast) else first_still - 1
    while True:
        slope = _descent(trace, anchor)
        expected_mps = speeds_mps[anchor] + slope.value * trace.steps_s[anchor]
        following_mps = speeds_mps[anchor + 1]
        # Rocking cannot be told from a brake that eases, but it is brief and it is slow.
        rocks = expected_mps < 0 and following_mps < min(2 * _ROCKING_MPS, -0.5 * slope.value)
        if (rocks and trace.step_s < 0.3) or anchor + 1 == first_still:
            break
        anchor += 1
    anchor_s, step_s = float(times_s[anchor]), float(trace.steps_s[anchor])
    excess = trace.reading(anchor) - threshold_mps
    extension = excess / slope * -1.0
    if following_mps > threshold_mps:
        chord_s = math.inf
    else:
        chord_s = step_s * excess.value / float(speeds_mps[anchor] - following_mps)
    if 0 < expected_mps < following_mps + _CLEAR * noise_mps and chord_s < math.inf:
        error = trace.sample(anchor_s + chord_s).error()  # both readings are of the descent
        last_mps2 = -trace.line(min(trace.before(anchor_s - 0.05), anchor), anchor + 1).slope.value
        rate_mps2 = min(max(last_mps2, -slope.value / 4), -slope.value)  # the brake may be easing
        return Event(error / rate_mps2 + anchor_s + chord_s)
    if following_mps > 0:  # a wheel's sensor drops to zero early, and then proves nothing
        extension += min(chord_s - extension.value, 0.0)
    before = max(anchor - 1, 0)
    lately_mps2 = float(speeds_mps[before] - speeds_mps[anchor]) / float(trace.steps_s[before])
    eased_s = extension.value * abs(-slope.value / max(lately_mps2, -slope.value / 2) - 1)
    limit_s = min(math.hypot(extension.value**2 / _EASING_S, eased_s), step_s)
    cause = Cause("stop between readings", limit_s / _ROOT_3, "s")
    return Event((extension + anchor_s).with_error(cause))


def _descent(trace: Trace, anchor: int) -> Estimate:
    """The slope from 20 km/h, or over the last 0.6 s of a gentle stop, down to this reading."""
    outside = trace.speeds_mps[:anchor] > _FITTED_MPS
    outside |= trace.times_s[:anchor] < trace.times_s[anchor] - _FITTED_S
    first = int(np.flatnonzero(outside)[-1]) + 1 if outside.any() else 0
    slope = trace.line(max(min(first, anchor - 1), 0), max(anchor, 1)).slope
    return slope.error() + min(slope.value, -0.05)


def speed_before_braking(trace: Trace, time: Estimate) -> Estimate:
    """The brakes bite just after a trigger, and a line across that step would cut the corner."""
    index, across = trace.before(time.value), trace.sample(time.value)
    first = min(trace.before(time.value - 0.3), index - 1)
    if first < 0:
        return trace.speed(time)
    slope = trace.line(first, index).slope
    onward = trace.reading(index) + slope * (time.value - float(trace.times_s[index]))
    corner = onward - Estimate(across.value, across.weights)
    cause = Cause("interpolation", _NEARER * abs(corner.value) / _ROOT_3, "m/s")
    return (onward - corner * (1 - _NEARER) + time.error() * slope.value).with_error(cause)


def reach(trace: Trace, start: Estimate, distance_m: float) -> Estimate | None:
    """When the vehicle is this far from where it was at `start`; None if it is not yet."""
    index = trace.before(start.value)
    mean_mps = (trace.speeds_mps[index] + trace.speed_mps(start.value)) / 2
    goal_m = trace.distances_m[index] + mean_mps * (start.value - trace.times_s[index]) + distance_m
    if goal_m >= trace.distances_m[-1]:
        return None
    index = int(np.searchsorted(trace.distances_m, goal_m)) - 1
    left_m, from_mps = goal_m - trace.distances_m[index], trace.speeds_mps[index]
    slope_mps2 = (trace.speeds_mps[index + 1] - from_mps) / trace.steps_s[index]
    at_mps = math.sqrt(max(from_mps**2 + 2 * slope_mps2 * left_m, 1e-6))
    time_s = float(trace.times_s[index] + 2 * left_m / (from_mps + at_mps))
    return trace.distance(start, Estimate(time_s)).error() / -at_mps + time_s
