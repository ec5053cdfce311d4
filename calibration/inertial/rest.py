"""What a standstill says about a sensor: its means, and how well they are known."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.conditions import Conditions
from calibration.inertial.noise import density_at_rest
from calibration.inertial.steps import NS, Step

_GROUP_S = 0.25  # longer than the memory of a sensor's filter
_SPECTRUM_S = 2.5  # a shorter rest has too few low frequencies
_SPECTRUM_SAMPLES = 16


class Rest:
    """A density is the variance that one second adds to an integral. Its slow part is what a
    filtered sensor has beyond the noise that each step measures for itself. Vibration is no part
    of that, and reaches a mean only through its two ends."""

    def __init__(self, steps: Sequence[Step], conditions: Conditions) -> None:
        durations = np.array([step.duration_s for step in steps])
        values = np.array([(*step.force, *step.rate) for step in steps])
        self.duration_s = float(durations.sum())
        mean = durations @ values / self.duration_s
        self.force: Floats = mean[:3]
        self.rate: Floats = mean[3:]

        count = min(max(round(self.duration_s / _GROUP_S), 2), len(steps))
        starts = np.arange(count) * len(steps) // count
        integrals = np.add.reduceat((values - mean) * durations[:, None], starts)
        density = (integrals**2 / np.add.reduceat(durations, starts)[:, None]).sum(axis=0)
        self.dof: float = count - 1
        of_means = accumulating = density[[0, 4]] / self.dof
        scale = abs(float(conditions.sensor.matrix[0, 0]))
        readings = np.array([(s.raw[0], s.rate[1]) for step in steps for s in step.samples[1:]])
        if self.duration_s >= _SPECTRUM_S and len(readings) >= _SPECTRUM_SAMPLES:
            times_s = np.cumsum(intervals_s(steps))
            accumulating, self.dof = density_at_rest(times_s, readings / (scale, 1.0))
            of_means = accumulating + np.maximum(of_means - accumulating, 0.0) / count
        self.force_density, self.rate_density = of_means.tolist()
        white = np.sum([(step.speed_variance, step.pitch_variance) for step in steps], axis=0)
        slow = np.maximum(accumulating - white / self.duration_s, 0.0)
        self.slow_force_density, self.slow_rate_density = slow.tolist()

        force_sd, rate_sd = readings.std(axis=0).tolist()
        self.u_force_steps = _rounding_error(force_sd, conditions.resolution_mps2) / scale
        self.u_rate_steps = _rounding_error(rate_sd, conditions.resolution_radps)


def _rounding_error(scatter: float, resolution: float) -> float:
    """What averaging leaves of a reading's rounding. Noise of half a step removes it all."""
    if not resolution:
        return 0.0
    noise = max((scatter / resolution) ** 2 - 1 / 12, 0.0)
    return resolution / math.sqrt(12) * math.exp(-2 * math.pi**2 * noise)


def intervals_s(steps: Sequence[Step]) -> Floats:
    times = [steps[0].start_ns, *(sample.time_ns for step in steps for sample in step.samples[1:])]
    return np.asarray(np.diff(times) / NS, dtype=float)


def stamp_jitter_s(steps: Sequence[Step]) -> float:
    """Jitter lengthens one interval as it shortens the next, so only the last stamp's counts."""
    return float(intervals_s(steps).std()) / math.sqrt(2)
