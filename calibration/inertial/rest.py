"""What a standstill says about a sensor: its means, and how well they are known."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.conditions import Conditions
from calibration.inertial.steps import NS, Step

_GROUP_S = 0.25  # longer than the memory of a sensor's filter


class Rest:
    """A density is the variance that one second adds to an integral. Its slow part is what a
    filtered sensor has beyond the white noise that each step measures for itself."""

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
        self.dof = count - 1
        self.force_density, self.rate_density = (density[[0, 4]] / self.dof).tolist()
        white_force = sum(step.speed_variance for step in steps) / self.duration_s
        white_rate = sum(step.pitch_variance for step in steps) / self.duration_s
        self.slow_force_density = max(self.force_density - white_force, 0.0)
        self.slow_rate_density = max(self.rate_density - white_rate, 0.0)

        readings = np.array([(s.raw[0], s.rate[1]) for step in steps for s in step.samples[1:]])
        force_sd, rate_sd = readings.std(axis=0).tolist()
        scale = abs(float(conditions.sensor.matrix[0, 0]))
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
