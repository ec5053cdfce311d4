"""Samples gathered into steps of 50 ms, which are what the rest of the integrator works on.

Axes are forward, left and up. Angular rates are right-handed about them, so a positive rate
about `left` lowers the nose.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from calibration.inertial.noise import NoiseFloor
from calibration.inertial.sensor import Sensor

NS = 1_000_000_000
STEP_NS = NS // 20
_SPECTRUM_NS = 3 * NS // 2  # a spectrum of the noise spans this long,
_SPECTRUM_SAMPLES = 32  # or this many samples of a slow sensor
_SPECTRUM_EVERY_NS = _SPECTRUM_NS // 2

Vector = tuple[float, float, float]


class Sample(NamedTuple):
    time_ns: int
    raw: Vector  # specific force, as the sensor reads it
    rate: Vector = (0.0, 0.0, 0.0)  # rad/s


class Reference(NamedTuple):
    """Another instrument's speed, interpolated between two of its readings."""

    speed_mps: float
    u_mps: float  # the part that is new in each reading
    spacing_s: float


class Step(NamedTuple):
    samples: list[Sample]  # the first is the last of the step before
    duration_s: float
    force: Vector  # corrected, and averaged by the trapezoid rule
    rate: Vector
    speed_variance: float  # that white noise adds to the forward integral
    pitch_variance: float
    reference: Reference | None = None  # at the end

    @property
    def start_ns(self) -> int:
        return self.samples[0].time_ns

    @property
    def end_ns(self) -> int:
        return self.samples[-1].time_ns


class Stepper:
    """Takes one unbroken stretch of samples in order of time."""

    def __init__(self, sensor: Sensor) -> None:
        self._inverse: list[list[float]] = np.linalg.inv(sensor.matrix).tolist()
        self._bias: list[float] = sensor.bias.tolist()
        self._samples: list[Sample] = []
        self._earlier: Sample | None = None
        self._recent: deque[tuple[int, float, float]] = deque()  # time, forward force, pitch rate
        self._floor = NoiseFloor()
        self._densities: list[float] | None = None
        self._learnt_ns = 0

    def add(self, sample: Sample) -> Step | None:
        samples = self._samples
        samples.append(sample)
        self._recent.append((sample.time_ns, sample.raw[0], sample.rate[1]))
        if sample.time_ns // STEP_NS == samples[0].time_ns // STEP_NS:
            return None
        self._learn_noise(sample.time_ns)
        step = self._integrate(samples)
        self._earlier, self._samples = samples[-2], [sample]
        return step

    def _learn_noise(self, now_ns: int) -> None:
        recent = self._recent
        while len(recent) > _SPECTRUM_SAMPLES and recent[0][0] < now_ns - _SPECTRUM_NS:
            recent.popleft()
        enough = len(recent) >= _SPECTRUM_SAMPLES and now_ns - recent[0][0] >= _SPECTRUM_EVERY_NS
        if enough and now_ns - self._learnt_ns >= _SPECTRUM_EVERY_NS:
            table = np.array([((time_ns - now_ns) / NS, *values) for time_ns, *values in recent])
            self._densities = self._floor.update(table[:, 0], table[:, 1:]).tolist()
            self._learnt_ns = now_ns

    def _integrate(self, samples: list[Sample]) -> Step:
        x = y = z = roll = pitch = yaw = force_noise = rate_noise = 0.0
        before, last = self._earlier or samples[0], samples[0]
        for sample in samples[1:]:
            dt = (sample.time_ns - last.time_ns) / NS
            (x0, y0, z0), (x1, y1, z1) = last.raw, sample.raw
            (p0, q0, r0), (p1, q1, r1) = last.rate, sample.rate
            x, y, z = x + (x0 + x1) * dt, y + (y0 + y1) * dt, z + (z0 + z1) * dt
            roll, pitch, yaw = roll + (p0 + p1) * dt, pitch + (q0 + q1) * dt, yaw + (r0 + r1) * dt
            # Second differences count vibration as noise. They serve until there is a spectrum.
            force_noise += ((x1 - 2 * x0 + before.raw[0]) * dt) ** 2
            rate_noise += ((q1 - 2 * q0 + before.rate[1]) * dt) ** 2
            before, last = last, sample
        duration_s = (last.time_ns - samples[0].time_ns) / NS
        half, bias = 0.5 / duration_s, self._bias
        x, y, z = x * half - bias[0], y * half - bias[1], z * half - bias[2]
        forward, left, up = (a * x + b * y + c * z for a, b, c in self._inverse)
        force_variance, rate_variance = force_noise / 6, rate_noise / 6
        if self._densities:
            force_variance, rate_variance = (density * duration_s for density in self._densities)
        return Step(
            samples,
            duration_s,
            (forward, left, up),
            (roll * half, pitch * half, yaw * half),
            force_variance * self._inverse[0][0] ** 2,
            rate_variance,
        )
