"""Vehicles, and where each axle is and how hard it presses at any time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Build:
    """A vehicle at rest."""

    loads_kg: tuple[float, ...]
    spacings_m: tuple[float, ...]
    speed_mps: float | None = None  # as a traffic file has it


@dataclass(frozen=True)
class Swing:
    """One sinusoid in an axle's load."""

    amplitude: float  # of the static load
    hertz: float
    phase: float


@dataclass(frozen=True)
class Vehicle:
    """At `time_s` its first axle meets the first strip, at `speed_mps`."""

    time_s: float
    speed_mps: float
    loads_kg: tuple[float, ...]
    spacings_m: tuple[float, ...]
    acceleration_mps2: float = 0.0
    reverse: bool = False
    left_share: float = 0.5
    off_lane: bool = False  # its left wheels run beside the strips
    swings: tuple[tuple[Swing, ...], ...] = ()  # of each axle
    stop: tuple[float, float] | None = None  # metres on, and seconds standing; it brakes to there
    # What the road adds to an axle's load when the first axle has travelled so far; see `trucks`.
    dynamic_kg: Callable[[int, np.ndarray], np.ndarray] | None = None

    @property
    def gross_kg(self) -> float:
        return sum(self.loads_kg)

    @property
    def offsets_m(self) -> tuple[float, ...]:
        return (0.0, *itertools.accumulate(self.spacings_m))

    def patch_m(self, axle: int) -> float:
        """The tyre's contact with the road, which lengthens with load."""
        return 0.16 + 0.16 * math.sqrt(self.loads_kg[axle] / 10_000)

    def reaches(self, travel_m: float) -> float:
        """The time at which the first axle has come this far."""
        if self.stop:
            place_m, standing_s = self.stop
            braking = self.speed_mps**2 / (2 * place_m)
            away_s = math.sqrt(2 * abs(travel_m - place_m) / braking)
            halt_s = self.time_s + self.speed_mps / braking
            return halt_s - away_s if travel_m <= place_m else halt_s + standing_s + away_s
        squared = max(self.speed_mps**2 + 2 * self.acceleration_mps2 * travel_m, 0.0)
        return self.time_s + 2 * travel_m / (self.speed_mps + math.sqrt(squared))

    def travel_m(self, time_s: np.ndarray) -> np.ndarray:
        since = time_s - self.time_s
        if self.stop:
            place_m, standing_s = self.stop
            braking = self.speed_mps**2 / (2 * place_m)
            since = since - self.speed_mps / braking
            before, after = np.minimum(since, 0), np.maximum(since - standing_s, 0)
            return np.asarray(place_m + braking / 2 * (after**2 - before**2))
        return np.asarray(since * (self.speed_mps + self.acceleration_mps2 / 2 * since))

    def force_kg(self, axle: int, time_s: np.ndarray) -> np.ndarray:
        relative = np.ones_like(time_s)
        for swing in self.swings[axle] if self.swings else ():
            relative += swing.amplitude * np.sin(2 * np.pi * swing.hertz * time_s + swing.phase)
        if self.dynamic_kg:
            relative += self.dynamic_kg(axle, self.travel_m(time_s)) / self.loads_kg[axle]
        return np.asarray(self.loads_kg[axle] * np.maximum(relative, 0.0))


# Loads when full, spacings, the lightest loading and the share of the traffic.
_KINDS = (
    ((900, 850), (2.65,), 0.55, 0.35),
    ((1600, 1900), (3.6,), 0.6, 0.1),
    ((6000, 11000), (4.8,), 0.4, 0.1),
    ((7000, 9500, 9500), (4.2, 1.35), 0.4, 0.1),
    ((7000, 11000, 9000, 9000), (3.7, 7.0, 1.3), 0.3, 0.1),
    ((7200, 11500, 8000, 8000, 8000), (3.7, 5.8, 1.31, 1.31), 0.22, 0.25),
)


def mixed_builds(rng: np.random.Generator) -> Iterator[Build]:
    """Cars, vans and trucks of two to five axles, from empty to a little overloaded."""
    while True:
        loads, spacings, lightest, _ = _KINDS[rng.choice(len(_KINDS), p=[k[3] for k in _KINDS])]
        loading = np.full(len(loads), rng.uniform(lightest, 1.1))
        loading[0] = max(loading[0], 0.7) if loads[0] > 2000 else loading[0]
        yield Build(
            tuple((loads * loading * rng.uniform(0.95, 1.05, len(loads))).round().tolist()),
            tuple((spacings * rng.uniform(0.93, 1.07, len(spacings))).round(2).tolist()),
        )


def read_garage(path: Path) -> list[Build]:
    """The vehicles of a BTLS traffic file in its MON format. Raises ValueError with the line."""
    builds = []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(1024), ""), 1):
            if not line.strip():
                continue
            try:
                fields = [int(line[k : k + 5]) for k in range(50, 45 + 10 * int(line[26:28]), 5)]
                speed_mps = int(line[36:39]) / 3.6
            except ValueError:
                fields = []
            if len(fields) < 3:
                raise ValueError(f"line {number} is not a vehicle in the MON format")
            if min(fields) > 0 and speed_mps > 0:  # an axle without load leaves no trace
                spacings_m = tuple(mm / 1000 for mm in fields[1::2])
                builds.append(Build(tuple(map(float, fields[::2])), spacings_m, speed_mps))
    if not builds:
        raise ValueError("it holds no vehicle")
    return builds


def drive(
    builds: Iterable[Build],
    rng: np.random.Generator,
    dynamic_load: float = 0.0,
    start_s: float = 2.0,
    gaps_s: tuple[float, float] = (1.2, 2.5),
) -> Iterator[Vehicle]:
    """One after another, at least 20 m apart. `dynamic_load` is each axle's relative r.m.s."""
    ahead: Vehicle | None = None
    for build in builds:
        speed = build.speed_mps or rng.uniform(12, 32)
        time_s = start_s
        if ahead:
            length_m = ahead.offsets_m[-1]
            time_s = max(
                ahead.reaches(length_m) + rng.uniform(*gaps_s),
                ahead.reaches(length_m + 20),
                ahead.reaches(length_m + 35) - 15 / speed,
                ahead.reaches(length_m) + 20 / speed,
            )
        ahead = Vehicle(
            time_s=time_s,
            speed_mps=speed,
            loads_kg=build.loads_kg,
            spacings_m=build.spacings_m,
            acceleration_mps2=rng.uniform(-1, 1) * min(0.5, speed**2 / 400),
            left_share=rng.uniform(0.46, 0.54),
            swings=_swings(len(build.loads_kg), dynamic_load, rng) if dynamic_load else (),
        )
        yield ahead


def _swings(axles: int, rms: float, rng: np.random.Generator) -> tuple[tuple[Swing, ...], ...]:
    """The body bounces and pitches at one frequency; each axle hops at its own."""
    hop_share = rng.uniform(0.05, 0.35)
    bounce, hop = (rms * math.sqrt(2 * share) for share in (1 - hop_share, hop_share))
    hertz, phase, pitch = rng.uniform(1.5, 4), rng.uniform(0, 2 * np.pi), rng.uniform(0, np.pi / 2)
    return tuple(
        (
            Swing(bounce, hertz, phase + pitch * axle / (axles - 1)),
            Swing(hop, rng.uniform(8, 15), rng.uniform(0, 2 * np.pi)),
        )
        for axle in range(axles)
    )
