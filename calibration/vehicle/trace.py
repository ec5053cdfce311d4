"""The speed around one run, read by straight lines between the readings and never smoothed.

Times are as the meter stamped them, so a constant lag matters only where a trigger comes in.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.speed.meter import Window
from calibration.vehicle.estimate import Cause, Estimate

_SPIKE = 6.0  # standard deviations of the noise
_LEAST_SPIKE_MPS = 0.3
_LEAST_NOISE_MPS = 0.005  # for judging what is clearly above or below a speed
_MISSING = 1.75  # steps
_JERK_MPS3 = 5.0  # rms; what the vehicle may do, unseen, while readings are missing


class Line(NamedTuple):
    """A straight line through some readings."""

    time_s: float  # their mean time
    speed: Estimate  # at that time
    slope: Estimate
    leverage: float  # the slope's error for each m/s of white noise


class Trace:
    """At least three readings. A lone one that leaps away from its neighbours is left out."""

    def __init__(
        self, times_s: Floats, speeds_mps: Floats, heights_m: Floats, noise_mps: float
    ) -> None:
        self.noise_mps = max(noise_mps, _LEAST_NOISE_MPS)
        self.step_s = float(np.median(np.diff(times_s)))
        spikes = _spikes(times_s, speeds_mps, self.noise_mps)
        self.spikes_s = times_s[spikes]
        self.times_s, self.speeds_mps = times_s[~spikes], speeds_mps[~spikes]
        self.heights_m = heights_m[~spikes]
        self.steps_s = np.diff(self.times_s)
        self.gaps = self.steps_s > _MISSING * self.step_s
        areas_m = self.steps_s * (self.speeds_mps[1:] + self.speeds_mps[:-1]) / 2
        self.distances_m = np.append(0.0, np.cumsum(areas_m))

    def before(self, time_s: float) -> int:
        """The index of the step in which the time lies."""
        index = int(np.searchsorted(self.times_s, time_s, side="right")) - 1
        return min(max(index, 0), len(self.steps_s) - 1)

    def between(self, start_s: float, end_s: float) -> slice:
        """The readings that span the interval."""
        return slice(self.before(start_s), self.before(end_s) + 2)

    def speed_mps(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.speeds_mps))

    def reading(self, index: int) -> Estimate:
        weights = np.zeros_like(self.times_s)
        weights[index] = 1.0
        return Estimate(float(self.speeds_mps[index]), weights)

    def sample(self, time_s: float, blur_s: float = 0.0) -> Estimate:
        """The speed at an exact time. With `blur_s`, its error is that of the readings around."""
        weights = np.zeros_like(self.times_s)
        for offset in (-1.28, -0.52, 0.0, 0.52, 1.28):  # the middles of a normal's fifths
            index, share = self._place(time_s + offset * blur_s)
            weights[index : index + 2] += (1 - share) / 5, share / 5
        cause = Cause("interpolation", self._bend_mps(time_s), "m/s")
        return Estimate(self.speed_mps(time_s), weights, {cause: 1.0})

    def speed(self, time: Estimate) -> Estimate:
        slope = self.line_about(time.value, 0.15).slope.value
        return self.sample(time.value) + time.error() * slope

    def distance(self, start: Estimate, end: Estimate) -> Estimate:
        if end.value <= start.value:
            return (end - start) * self.speed_mps(start.value)
        span = self.between(start.value, end.value)
        duration_s = end.value - start.value
        window = Window(self.times_s[span] - start.value, self.speeds_mps[span], duration_s)
        weights = np.zeros_like(self.times_s)
        weights[span] = window.weights() * duration_s
        missed_s = self.steps_s[span][:-1][self.gaps[span][:-1]]
        u_m = math.hypot(
            window.interpolation_error_mps() * duration_s, *(_JERK_MPS3 * missed_s**3 / 12)
        )
        covered = Estimate(float(weights[span] @ window.speeds_mps), weights)
        return (
            covered.with_error(Cause("interpolation", u_m, "m"))
            + end.error() * self.speed_mps(end.value)
            - start.error() * self.speed_mps(start.value)
        )

    def line(self, first: int, last: int) -> Line:
        """By least squares, through these readings and those between."""
        span = slice(first, last + 1)
        middle_s = float(self.times_s[span].mean())
        offsets_s = self.times_s[span] - middle_s
        spread = float(offsets_s @ offsets_s)
        mean, slope = np.zeros((2, len(self.times_s)))
        mean[span], slope[span] = 1 / len(offsets_s), offsets_s / spread
        speeds_mps = self.speeds_mps[span]
        return Line(
            middle_s,
            Estimate(float(speeds_mps.mean()), mean),
            Estimate(float(slope[span] @ speeds_mps), slope),
            spread**-0.5,
        )

    def line_about(self, time_s: float, reach_s: float) -> Line:
        index = self.before(time_s)
        first, beyond = np.searchsorted(self.times_s, [time_s - reach_s, time_s + reach_s])
        return self.line(min(int(first), index), max(int(beyond) - 1, index + 1))

    def _place(self, time_s: float) -> tuple[int, float]:
        index = self.before(time_s)
        share = float((time_s - self.times_s[index]) / self.steps_s[index])
        return index, min(max(share, 0.0), 1.0)

    def _bend_mps(self, time_s: float) -> float:
        """How far the speed may be from the straight line, given how it bends on either side."""
        index, share = self._place(time_s)
        near = slice(max(index - 1, 0), index + 3)
        step_s = float(self.steps_s[index])
        slopes = np.diff(self.speeds_mps[near]) / np.diff(self.times_s[near])
        change_mps2 = 0.4 * float(np.abs(np.diff(slopes)).sum())
        if self.gaps[index]:
            change_mps2 = max(change_mps2, _JERK_MPS3 * step_s / 2)
        return share * (1 - share) * step_s * change_mps2


def _spikes(times_s: Floats, speeds_mps: Floats, noise_mps: float) -> NDArray[np.bool_]:
    """A spike bends the line one way, and back at both its neighbours. A gear change does not."""
    share = (times_s[1:-1] - times_s[:-2]) / (times_s[2:] - times_s[:-2])
    chords_mps = speeds_mps[:-2] + share * (speeds_mps[2:] - speeds_mps[:-2])
    off_mps = np.pad(speeds_mps[1:-1] - chords_mps, 1)
    # A vehicle can do as much between slow readings, and so can its rocking when it has stopped.
    by_vehicle_mps = np.pad(3.0 * (times_s[2:] - times_s[:-2]) ** 2, 1)
    large = np.abs(off_mps) > np.maximum(by_vehicle_mps, max(_SPIKE * noise_mps, _LEAST_SPIKE_MPS))
    back = -0.25 * off_mps**2
    lone = (np.roll(off_mps, 1) * off_mps < back) & (np.roll(off_mps, -1) * off_mps < back)
    largest = np.abs(off_mps) > np.maximum(*(np.abs(np.roll(off_mps, by)) for by in (1, -1)))
    rocking = np.pad((chords_mps < 1.5) & (speeds_mps[1:-1] < 1.5), 1)
    return np.asarray(large & lone & largest & ~rocking)
