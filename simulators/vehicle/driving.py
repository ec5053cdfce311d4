"""A car's true motion on a straight track, from the forces on it and what its driver does."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.integrate import cumulative_trapezoid

from simulators.trajectory import Array

_GRAVITY_MPS2 = 9.81
_LONGEST_MANOEUVRE_S = 900.0


@dataclass(frozen=True)
class Car:
    mass_kg: float = 1500.0
    rotating_mass_kg: float = 45.0
    f0: float = 130.0  # the road load, in N, N/(m/s) and N/(m/s)^2
    f1: float = 1.5
    f2: float = 0.42
    power_w: float = 130_000.0
    grip_mps2: float = 5.0  # what the driven wheels can give
    shifts_mps: tuple[float, ...] = (14.0, 24.0, 36.0)
    shift_s: float = 0.3  # without drive
    response_s: float = 0.08  # the time constant of the clutch and of the brakes


@dataclass(frozen=True)
class Track:
    """`grade` rises, and `wind_mps` blows, towards the heading in which the drive begins."""

    grade: float = 0.0
    wind_mps: float = 0.0
    gusts_mps: float = 0.0
    waves_m: float = 0.0  # the amplitude of the height about the steady grade
    wavelength_m: float = 700.0

    def height_m(self, along_m: Array) -> Array:
        waves = np.sin(2 * math.pi * along_m / self.wavelength_m)
        return self.grade * along_m + self.waves_m * waves

    def grade_at(self, along_m: float) -> float:
        wavenumber = 2 * math.pi / self.wavelength_m
        return self.grade + self.waves_m * wavenumber * math.cos(wavenumber * along_m)


@dataclass(frozen=True)
class Motion:
    """Of the centre of mass, along the road, at even steps of time."""

    track: Track
    times_s: Array
    speeds_mps: Array
    distances_m: Array
    directions: Array  # 1 on the way out and -1 on the way back
    pedal_s: tuple[float, ...]  # when the brake pedal was pressed

    def speed_at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.speeds_mps))

    def distance_at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.distances_m))

    def time_at(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distances_m, self.times_s))

    def crossings_s(self, speed_mps: float, rising: bool) -> Array:
        excess = (self.speeds_mps - speed_mps) * (1 if rising else -1)
        before = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
        share = excess[before] / (excess[before] - excess[before + 1])
        return np.asarray(self.times_s[before] + share * (self.times_s[1] - self.times_s[0]))


class Driver:
    """Each manoeuvre goes on from the last, and returns the driver, so that they can be chained."""

    def __init__(
        self, car: Car, track: Track, rng: np.random.Generator, step_s: float = 0.004
    ) -> None:
        self._car, self._track, self._rng, self._step_s = car, track, rng, step_s
        self._speeds_mps, self._directions = [0.0], [1.0]
        self._pedal_s: list[float] = []
        self._along_m = self._push_mps2 = self._gust_mps = 0.0
        self._direction = 1.0

    @property
    def time_s(self) -> float:
        return (len(self._speeds_mps) - 1) * self._step_s

    def stand(self, seconds: float) -> Self:
        count = round(seconds / self._step_s)
        self._speeds_mps += [0.0] * count
        self._directions += [self._direction] * count
        self._push_mps2 = 0.0
        return self

    def turn_about(self) -> Self:
        self._direction = -self._direction
        return self

    def accelerate(self, to_mps: float, throttle: float = 1.0) -> Self:
        car = self._car
        shifts = [speed for speed in car.shifts_mps if speed > self._speeds_mps[-1]]
        engaged_s = 0.0

        def push_mps2(speed_mps: float) -> float:
            nonlocal engaged_s
            if shifts and speed_mps >= shifts[0]:
                del shifts[0]
                engaged_s = self.time_s + car.shift_s
            if self.time_s < engaged_s:
                return 0.0
            return throttle * min(car.grip_mps2, car.power_w / car.mass_kg / max(speed_mps, 1.0))

        return self._drive(push_mps2, lambda speed_mps: speed_mps >= to_mps)

    def cruise(self, seconds: float) -> Self:
        """The driver's foot wanders slowly."""
        end_s = self.time_s + seconds
        rate, phase = 2 * math.pi * self._rng.uniform((0.05, 0), (0.2, 1))
        return self._drive(
            lambda speed_mps: (
                self._drag_mps2(speed_mps) + 0.08 * math.sin(rate * self.time_s + phase)
            ),
            lambda _: self.time_s >= end_s,
        )

    def brake(self, deceleration_mps2: float, to_mps: float = 0.0) -> Self:
        self._pedal_s.append(self.time_s)
        return self.coast(to_mps, -deceleration_mps2)

    def coast(self, to_mps: float, push_mps2: float = 0.0) -> Self:
        """`push_mps2` is a brake that drags or a gear that was left in."""
        return self._drive(lambda _: push_mps2, lambda speed_mps: speed_mps <= to_mps)

    def motion(self) -> Motion:
        speeds_mps = np.array(self._speeds_mps)
        return Motion(
            self._track,
            self._step_s * np.arange(len(speeds_mps), dtype=np.float64),
            speeds_mps,
            cumulative_trapezoid(speeds_mps, dx=self._step_s, initial=0),
            np.array(self._directions),
            tuple(self._pedal_s),
        )

    def _drag_mps2(self, speed_mps: float) -> float:
        car, track = self._car, self._track
        air_mps = speed_mps - self._direction * (track.wind_mps + self._gust_mps)
        force_n = car.f0 + car.f1 * speed_mps + car.f2 * air_mps * abs(air_mps)
        force_n += car.mass_kg * _GRAVITY_MPS2 * self._direction * track.grade_at(self._along_m)
        return force_n / (car.mass_kg + car.rotating_mass_kg)

    def _drive(self, push_mps2: Callable[[float], float], done: Callable[[float], bool]) -> Self:
        step_s, speed_mps = self._step_s, self._speeds_mps[-1]
        follows = 1 - math.exp(-step_s / self._car.response_s)
        gust_decay = math.exp(-step_s / 10)
        gust_kick_mps = self._track.gusts_mps * math.sqrt(1 - gust_decay**2)
        for _ in range(round(_LONGEST_MANOEUVRE_S / step_s)):
            if done(speed_mps):
                return self
            if gust_kick_mps:
                self._gust_mps = gust_decay * self._gust_mps + self._rng.normal(0, gust_kick_mps)
            self._push_mps2 += follows * (push_mps2(speed_mps) - self._push_mps2)
            speed_mps += (self._push_mps2 - self._drag_mps2(speed_mps)) * step_s
            speed_mps = max(speed_mps, 0.0)
            self._along_m += self._direction * speed_mps * step_s
            self._speeds_mps.append(speed_mps)
            self._directions.append(self._direction)
        raise ValueError("the car cannot reach that speed on this track")
