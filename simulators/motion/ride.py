"""A vehicle's motion in the world, and what a sensor fixed to its body feels of it.

The force comes from differentiating the world velocity, so no small angle is assumed anywhere.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Floats = NDArray[np.float64]
GRAVITY_MPS2 = 9.81


@dataclass(frozen=True, eq=False)
class Ride:
    times_s: Floats
    speed_mps: Floats
    force_mps2: Floats  # specific force along the sensor's x (forward), y (left) and z (up)
    rate_radps: Floats  # right-handed about the same axes


def ride(
    times_s: Floats,
    speed_mps: Floats,
    grade_rad: ArrayLike = 0.0,
    body_pitch_rad: ArrayLike = 0.0,
    heading_rad: ArrayLike = 0.0,
    mounting_deg: tuple[float, float, float] = (0.0, 0.0, 0.0),
    place_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
) -> Ride:
    """Grade and pitch are positive nose up. `mounting_deg` is the sensor's yaw, pitch and roll.
    `place_m` is how far it is ahead of, left of and above the point that has this speed."""
    zero = np.zeros_like(times_s)
    grade, heading = zero + np.asarray(grade_rad), zero + np.asarray(heading_rad)
    travel = Rotation.from_euler("ZY", np.column_stack([heading, -grade]))
    velocity = travel.apply([1.0, 0.0, 0.0]) * speed_mps[:, None]
    body = Rotation.from_euler(
        "ZY", np.column_stack([heading, -grade - np.asarray(body_pitch_rad)])
    )
    velocity += np.gradient(body.apply(place_m), times_s, axis=0)
    yaw, pitch, roll = mounting_deg
    sensor = body * Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True)
    force = np.gradient(velocity, times_s, axis=0) + np.array([0.0, 0.0, GRAVITY_MPS2])
    turned = np.cumsum((sensor[:-1].inv() * sensor[1:]).as_rotvec(), axis=0)
    rate = np.gradient(np.vstack([np.zeros(3), turned]), times_s, axis=0)
    return Ride(times_s, speed_mps, sensor.apply(force, inverse=True), rate)


def vibration(rng: np.random.Generator, times_s: Floats, rms: float, highest_hz: float) -> Floats:
    """An engine and a mounting that ring on three axes, at frequencies from 11 Hz up."""
    hertz, phases = rng.uniform(11, highest_hz, (3, 4)), rng.uniform(0, 2 * np.pi, (3, 4))
    waves = np.sin(2 * np.pi * hertz * times_s[:, None, None] + phases)
    return np.asarray(waves.sum(axis=2) * rms / np.sqrt(2), dtype=float)


def distance_m(times_s: Floats, speed_mps: Floats) -> Floats:
    pieces = np.abs(speed_mps[1:] + speed_mps[:-1]) / 2 * np.diff(times_s)
    return np.concatenate([[0.0], np.cumsum(pieces)])


def road_grade_rad(
    rng: np.random.Generator, along_m: Floats, change_deg: float, feature_m: float
) -> Floats:
    """A grade that wanders by `change_deg` in 100 m, and is straight over `feature_m`."""
    knots = np.arange(-rng.uniform(0, feature_m), along_m.max() + feature_m, feature_m)
    steps = rng.normal(0, np.radians(change_deg) * np.sqrt(feature_m / 100), len(knots))
    grade = np.interp(along_m, knots, np.cumsum(steps))
    return np.asarray(grade - grade[0], dtype=float)
