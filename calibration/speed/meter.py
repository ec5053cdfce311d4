"""A meter's mean speed over an interval, from readings on either side of it and within."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.speed.noise import Noise
from calibration.speed.rounding import undithered_share
from calibration.uncertainty.budget import Term

RESOLUTION = "meter resolution"


@dataclass(frozen=True)
class Window:
    """Readings whose times count from the start of the interval, and reach beyond both its ends."""

    times_s: Floats
    speeds_mps: Floats
    duration_s: float

    @property
    def inside(self) -> Floats:
        return self.speeds_mps[(self.times_s >= 0) & (self.times_s <= self.duration_s)]

    @property
    def acceleration_mps2(self) -> float:
        start, end = np.interp([0, self.duration_s], self.times_s, self.speeds_mps)
        return float(end - start) / self.duration_s

    def weights(self) -> Floats:
        """Those that give the time average of the straight lines between the readings."""
        steps_s, start, end = self._overlaps()
        later = steps_s * (end**2 - start**2) / 2
        weights = np.zeros_like(self.times_s)
        weights[:-1] += steps_s * (end - start) - later
        weights[1:] += later
        return weights / self.duration_s

    def mean_mps(self) -> float:
        return math.fsum(self.weights() * self.speeds_mps)

    def interpolation_error_mps(self) -> float:
        return abs(self.curvature_error_mps())

    def curvature_error_mps(self) -> float:
        """By how much that average is above the one of curves through the readings."""
        steps_s, start, end = self._overlaps()
        if len(steps_s) < 2:
            return 0.0
        bends = 2 * np.diff(np.diff(self.speeds_mps) / steps_s) / (steps_s[1:] + steps_s[:-1])
        bends = np.concatenate((bends[:1], bends, bends[-1:]))
        areas = steps_s**3 * ((end**2 - start**2) / 4 - (end**3 - start**3) / 6)
        return math.fsum(areas * (bends[1:] + bends[:-1]) / 2) / self.duration_s

    def undithered(self, noise: Noise, step_mps: float) -> float:
        """The share of the rounding's variance that this mean does not average away."""
        return undithered_share(self.speeds_mps, self.weights(), step_mps, noise.flicker_variance)

    def _overlaps(self) -> tuple[Floats, Floats, Floats]:
        """The steps between readings, and where in each, from 0 to 1, the interval lies."""
        steps_s, before_s = np.diff(self.times_s), self.times_s[:-1]
        return (
            steps_s,
            np.clip(-before_s / steps_s, 0, 1),
            np.clip((self.duration_s - before_s) / steps_s, 0, 1),
        )


def meter_terms(
    window: Window, noise: Noise, noise_assumed: bool, resolution_mps: float
) -> list[Term]:
    weights, bend_mps = window.weights(), window.curvature_error_mps()
    undithered = window.undithered(noise, resolution_mps)
    averaging = math.sqrt(undithered + (1 - undithered) * (weights @ weights))
    u_noise_mps, dof = noise.of_sum(window.times_s, weights)
    return [
        Term("meter noise", u_noise_mps, 1.0, "m/s", dof, "pass", noise_assumed),
        Term(RESOLUTION, resolution_mps / math.sqrt(12), averaging, "m/s", group="pass"),
        # It keeps its sign, since passes that are driven alike have the same error.
        Term("interpolation", abs(bend_mps), math.copysign(1, bend_mps), "m/s", group="driving"),
    ]
