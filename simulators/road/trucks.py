"""Vehicles as masses on springs, driven over one fixed road profile.

The same vehicle at the same speed presses in the same way at the same place, as on a real road.
Nothing here knows the bands of frequency that a lane's uncertainty assumes.

A vehicle is a linear pitch-plane model: one body, or a tractor and a trailer, each with bounce and
pitch, on axles that have their own mass and tyres. It is solved in the frequency domain.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simulators.road.traffic import Build, Vehicle

Floats = NDArray[np.float64]

# ISO 8608: the spectral density of height at 0.1 cycles a metre, in m3, in the middle of a class.
ROUGHNESS_M3 = {"A": 16e-6, "B": 64e-6, "C": 256e-6}

_GRAVITY_MPS2 = 9.81
_LAP_M, _POINTS = 204.8, 4096  # the profile repeats after one lap
_HIGHEST_HZ = 25.0
_TRUCK_STEER_KG = 3500.0
_TRUCK_AXLE_KG = 9000.0
_HITCH_N_PER_M = 1e9


@dataclass(frozen=True, eq=False)
class Profile:
    """A road's height, as a sum of waves. Its origin is the first strip."""

    cycles_per_m: Floats
    amplitudes_m: NDArray[np.complex128]

    @classmethod
    def drawn(cls, rng: np.random.Generator, road_class: str = "A") -> Self:
        cycles = np.arange(3, 580) / _LAP_M  # the standard's range: 0.011 to 2.83 cycles a metre
        density = ROUGHNESS_M3[road_class] * (cycles / 0.1) ** -2
        phases = np.exp(2j * np.pi * rng.random(len(cycles)))
        return cls(cycles, np.sqrt(2 * density / _LAP_M) * phases)


@dataclass(frozen=True, eq=False)
class Truck:
    """A vehicle. The coordinates are the bodies' bounce and pitch, then the axles' heights."""

    build: Build
    mass: Floats
    damping: Floats
    stiffness: Floats
    tyres_n_per_m: Floats
    tipping: Floats  # the generalised force of 1 m/s2 of acceleration

    @classmethod
    def drawn(cls, build: Build, rng: np.random.Generator) -> Self:
        """On air or on steel springs, with dampers from new to worn."""
        loads = np.array(build.loads_kg, float)
        heavy = loads[0] > _TRUCK_STEER_KG
        rated = np.maximum(loads, _TRUCK_AXLE_KG) if heavy else 1.3 * loads
        rated[0] = 1.1 * loads[0]
        unsprung = np.minimum(0.09 * rated, 0.5 * loads)
        sprung = loads - unsprung
        if heavy and rng.random() < 0.5:  # steel is as stiff when the vehicle is empty
            springs = rated * (2 * np.pi * rng.uniform(2.0, 3.2)) ** 2
        else:
            springs = sprung * (2 * np.pi * rng.uniform(1.3, 1.9)) ** 2
        springs[0] = sprung[0] * (2 * np.pi * rng.uniform(1.3, 1.9)) ** 2
        dampers = 2 * rng.uniform(0.08, 0.3) * np.sqrt(springs * sprung)
        tyres = 4e5 * (rated / 900) ** 0.85 * rng.uniform(0.85, 1.15)

        bodies = _bodies(sprung, np.concatenate([[0.0], np.cumsum(build.spacings_m)]))
        first_axle, size = 2 * len(bodies), 2 * len(bodies) + len(loads)
        mass, damping, stiffness = np.zeros((3, size, size))
        tipping = np.zeros(size)
        height_m = rng.uniform(1.1, 1.7) if heavy else rng.uniform(0.5, 0.7)
        hitch = np.zeros(size)
        for k, body in enumerate(bodies):
            mass[2 * k, 2 * k] = body.mass_kg
            mass[2 * k + 1, 2 * k + 1] = body.inertia_kg_m2 * rng.uniform(0.7, 1.2)
            tipping[2 * k + 1] = body.mass_kg * height_m
            hitch[2 * k : 2 * k + 2] = (-1) ** k * np.array([1.0, body.centre_m - body.hitch_m])
            for axle, offset_m in body.axles.items():
                stroke = np.zeros(size)
                stroke[[2 * k, 2 * k + 1, first_axle + axle]] = 1.0, body.centre_m - offset_m, -1.0
                stiffness += springs[axle] * np.outer(stroke, stroke)
                damping += dampers[axle] * np.outer(stroke, stroke)
        if len(bodies) > 1:
            stiffness += _HITCH_N_PER_M * np.outer(hitch, hitch)
        mass[first_axle:, first_axle:] = np.diag(unsprung)
        stiffness[first_axle:, first_axle:] += np.diag(tyres)
        return cls(build, mass, damping, stiffness, tyres, tipping)

    def over(self, profile: Profile, vehicle: Vehicle) -> Vehicle:
        """The pass `vehicle`, with the axle loads that this road and its acceleration cause."""
        axles = len(self.tyres_n_per_m)
        kept = profile.cycles_per_m * vehicle.speed_mps < _HIGHEST_HZ
        cycles = profile.cycles_per_m[kept]
        patches_m = np.array([vehicle.patch_m(axle) for axle in range(axles)])
        # Each axle meets a wave later than the first, and its tyre smooths the short ones.
        heights = profile.amplitudes_m[kept, None] * np.sinc(cycles[:, None] * patches_m)
        heights = heights * np.exp(-2j * np.pi * cycles[:, None] * vehicle.offsets_m)
        omega = 2 * np.pi * vehicle.speed_mps * cycles[:, None, None]
        pushes = np.zeros((len(cycles), len(self.mass), 1), complex)
        pushes[:, -axles:, 0] = self.tyres_n_per_m * heights
        motion = np.linalg.solve(
            self.stiffness + 1j * omega * self.damping - omega**2 * self.mass, pushes
        )
        spectrum = np.zeros((_POINTS // 2 + 1, axles), complex)
        spectrum[np.rint(cycles * _LAP_M).astype(int)] = heights - motion[:, -axles:, 0]
        squeezed_m = np.fft.irfft(spectrum, axis=0) * _POINTS / 2
        leaning = np.linalg.solve(self.stiffness, self.tipping * vehicle.acceleration_mps2)
        forces_kg = self.tyres_n_per_m * (squeezed_m - leaning[-axles:]) / _GRAVITY_MPS2
        travel_m = np.arange(_POINTS) * _LAP_M / _POINTS

        def dynamic_kg(axle: int, at_m: Floats) -> Floats:
            return np.asarray(np.interp(at_m % _LAP_M, travel_m, forces_kg[:, axle]), dtype=float)

        return replace(vehicle, swings=(), dynamic_kg=dynamic_kg)


@dataclass(frozen=True)
class _Body:
    """Places are metres behind the vehicle's first axle."""

    mass_kg: float
    centre_m: float
    inertia_kg_m2: float
    axles: dict[int, float]
    hitch_m: float


def _bodies(sprung_kg: Floats, offsets_m: Floats) -> list[_Body]:
    """Bodies whose weight rests on the axles as given. Four axles or more with a long gap behind
    the second or a later one are a tractor and a semi-trailer."""

    def body(axles: range, hitch_m: float, hitch_kg: float) -> _Body:
        places = np.append(offsets_m[axles], hitch_m)
        weights = np.append(sprung_kg[axles], hitch_kg)
        mass_kg = math.fsum(weights)
        centre_m = float(weights @ places) / mass_kg
        inertia = float(np.abs(weights) @ (places - centre_m) ** 2)
        return _Body(mass_kg, centre_m, inertia, {k: float(offsets_m[k]) for k in axles}, hitch_m)

    count, gaps_m = len(sprung_kg), np.diff(offsets_m)
    if count < 4 or gaps_m[1:].max() < 4.0:
        return [body(range(count), 0.0, 0.0)]
    split = 2 + int(gaps_m[1:].argmax())
    hitch_m, hitch_kg = float(offsets_m[1:split].mean()) - 0.5, 0.7 * sprung_kg[1:split].sum()
    return [body(range(split), hitch_m, -hitch_kg), body(range(split, count), hitch_m, hitch_kg)]
