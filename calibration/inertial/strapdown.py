"""Speed by the exact rotation, with an error budget that holds held errors.

The upward direction is kept as a unit vector in the sensor's axes, and a gyro turns it. The force
is integrated along the level direction ahead. A bias tilts that vector by just enough to cancel
itself, and the budget sees this because the tilt carries its sensitivity to the calibration.
"""

import math
from collections.abc import Sequence

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.conditions import Conditions
from calibration.inertial.error_state import GYRO_BIAS, PITCH, ROLL, SPEED, ErrorState
from calibration.inertial.sources import CALIBRATION, HELD_COUNT, PER_RUN, Held, Sources, Wandering
from calibration.inertial.steps import Reference, Step, Vector
from calibration.uncertainty.budget import Term


class Strapdown:
    """One run. `starts.from_rest` and `starts.from_reference` set it up."""

    def __init__(self, conditions: Conditions, force: Floats, gyro_bias: Floats) -> None:
        self.speed_mps = self.acceleration_mps2 = 0.0
        self._conditions = conditions
        self.up = _unit(*force.tolist())
        self.gyro_bias: list[float] = gyro_bias.tolist()
        self.errors = ErrorState(HELD_COUNT, len(Wandering))
        self.sources = Sources(conditions, self.up[1], 0.0, math.inf)
        self.slow_noise = self.slow_gyro_noise = self.jitter_s = self.u_reference_mps = 0.0
        self._pitch_radps = self._turn_radps = 0.0  # in the step before
        # The tilt takes up the calibration's error in the force that it was found from.
        size = float(np.linalg.norm(force)) or 1.0
        for state, axis in ((PITCH, _ahead(self.up)), (ROLL, (0.0, 1.0, 0.0))):
            row = _calibration_row(axis, force.tolist(), 1 / size)
            self.errors.sensitivity[state, CALIBRATION] = row

    def follow(self, speed_mps: float, variance: float) -> None:
        """A Kalman filter's update: move speed, tilt and gyro bias towards a reference."""
        gain = self.errors.observe(variance, self._reference_row(speed_mps), Wandering.START)
        speed, pitch, roll, bias = (gain * (speed_mps - self.speed_mps)).tolist()
        self.speed_mps += speed
        self.up = _unit(self.up[0] + pitch, self.up[1] + roll, self.up[2])
        self.gyro_bias[1] -= bias

    def advance(self, step: Step, moving: bool = True) -> None:
        """`moving` is false before the run's own start, where the body has not pitched yet."""
        conditions, dt, force = self._conditions, step.duration_s, step.force
        roll, pitch, yaw = (r - b for r, b in zip(step.rate, self.gyro_bias, strict=True))
        half_turn = (roll * dt / 2, pitch * dt / 2, yaw * dt / 2)
        up = _turned(self.up, half_turn)
        self.up = _turned(up, half_turn)
        ahead = _ahead(up)
        self.acceleration_mps2 = _dot(force, ahead)
        gained_mps, up_mps = self.acceleration_mps2 * dt, _dot(force, up) * dt
        speed_mps = self.speed_mps + gained_mps / 2
        self.speed_mps += gained_mps

        left_mps2 = force[1] - (up[1] * up_mps / dt)
        held = np.zeros((4, HELD_COUNT))
        held[SPEED, CALIBRATION] = _calibration_row(ahead, force, dt)
        held[SPEED, Held.NONLINEARITY : Held.COSINE + 1] = gained_mps
        held[SPEED, Held.SIDEWAYS] = left_mps2 * dt
        if conditions.gyro == "none":
            held[SPEED, Held.SQUAT] = gained_mps
            held[SPEED, Held.BODY_PITCH] = up_mps * moving
        else:
            held[PITCH, Held.GYRO_SCALE] = pitch * dt
        if conditions.gyro == "full":
            turn = yaw
            held[SPEED, Held.ASIDE] = turn - self._turn_radps
            held[PITCH, Held.TURNING], held[ROLL, Held.ROLL_GYRO] = yaw * dt, dt
        else:  # the rate of turn, from the sideways force; it means nothing at a crawl
            turn = left_mps2 * speed_mps / (speed_mps**2 + 4.0)
            held[PITCH, Held.TURNING] = turn * dt
        # A sensor swings with the body. In a turn it also moves sideways, which the forward axis
        # feels as a steady force.
        held[SPEED, Held.HEIGHT] = pitch - self._pitch_radps
        held[SPEED, Held.AHEAD] = turn**2 * dt
        held[SPEED, Held.SLIP] = (turn * speed_mps) ** 2 / conditions.gravity_mps2 * dt
        self._pitch_radps, self._turn_radps = pitch, turn
        wandering = self.wandering(dt, abs(speed_mps) * dt, step.pitch_variance)
        wandering[Wandering.NOISE, SPEED] = step.speed_variance + self.slow_noise * dt
        self.errors.advance(dt, up_mps, yaw * dt, held, wandering)

    def wandering(self, dt: float, distance_m: float, pitch_variance: float) -> Floats:
        conditions, given = self._conditions, self._conditions.assumptions
        added = np.zeros((len(Wandering), 4))
        drift_rad = given.bias_drift_mps2 / conditions.gravity_mps2
        added[Wandering.BIAS_DRIFT, PITCH] = drift_rad**2 * dt
        if conditions.gyro == "none":
            per_m = math.radians(given.grade_change_deg) ** 2 / 100
            added[Wandering.GRADE, PITCH] = per_m * distance_m
        else:
            added[Wandering.GYRO_NOISE, PITCH] = pitch_variance + self.slow_gyro_noise * dt
            added[Wandering.GYRO_DRIFT, GYRO_BIAS] = math.radians(given.gyro_drift_dps) ** 2 * dt
        return added

    def terms(self, less: Reference | None = None) -> list[Term]:
        """The budget of the speed or, with `less`, of its difference from that reference."""
        sensitivity = self.errors.sensitivity[SPEED]
        if less:
            sensitivity = sensitivity - self._reference_row(less.speed_mps)
        terms = self.sources.terms(sensitivity, self.errors.covariance[:, SPEED, SPEED])
        terms.append(
            Term("stamp jitter", self.jitter_s, self.acceleration_mps2, "s", group=PER_RUN)
        )
        if less:
            u_mps = max(less.u_mps, self.u_reference_mps)
            terms.append(Term("reference reading", u_mps, -1.0, "m/s", group=PER_RUN))
        return terms

    def _reference_row(self, speed_mps: float) -> Floats:
        row = np.zeros(HELD_COUNT)
        row[Held.REFERENCE_SCALE], row[Held.REFERENCE_TIMING] = speed_mps, self.acceleration_mps2
        return row


def _calibration_row(axis: Vector, force: Sequence[float], weight: float) -> list[float]:
    """How the matrix and bias errors show along `axis`."""
    scaled = [weight * part for part in axis]
    return [part * component for part in scaled for component in force] + scaled


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(x: float, y: float, z: float) -> Vector:
    size = math.hypot(x, y, z)
    return (x / size, y / size, z / size) if size else (0.0, 0.0, 1.0)


def _ahead(up: Vector) -> Vector:
    """The level direction that lies under the sensor's forward axis."""
    return _unit(1 - up[0] * up[0], -up[0] * up[1], -up[0] * up[2])


def _turned(vector: Vector, turn: Vector) -> Vector:
    """A direction fixed in space, seen from axes that have turned (Rodrigues' formula)."""
    angle = math.hypot(*turn)
    if angle < 1e-15:
        return vector
    (x, y, z), (a, b, c) = vector, turn
    cos, sin = math.cos(angle), math.sin(angle) / angle
    along = _dot(vector, turn) * (1 - cos) / angle**2
    return (
        x * cos + (y * c - z * b) * sin + a * along,
        y * cos + (z * a - x * c) * sin + b * along,
        z * cos + (x * b - y * a) * sin + c * along,
    )
