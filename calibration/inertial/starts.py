"""The two ways to begin a run: from a standstill, and in motion from a reference speed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.conditions import Conditions
from calibration.inertial.error_state import GYRO_BIAS, PITCH
from calibration.inertial.rest import Rest, stamp_jitter_s
from calibration.inertial.sources import Sources, Wandering
from calibration.inertial.steps import NS, Step
from calibration.inertial.strapdown import Strapdown

_U_ROLL_IN_MOTION_RAD = math.radians(1.0)
_WIDE_GYRO_BIAS_RADPS = math.radians(2.0)


class GyroBias(NamedTuple):
    radps: Floats
    u_radps: float
    time_ns: int


def gyro_bias_of(run: Strapdown, time_ns: int) -> GyroBias:
    return GyroBias(np.array(run.gyro_bias), _u_gyro_bias(run), time_ns)


def from_rest(conditions: Conditions, steps: Sequence[Step]) -> Strapdown:
    rest, gravity = Rest(steps, conditions), conditions.gravity_mps2
    run = Strapdown(conditions, rest.force, rest.rate)
    covariance = run.errors.covariance
    start, resolution = covariance[Wandering.START], covariance[Wandering.RESOLUTION]
    start[PITCH, PITCH] = rest.force_density / rest.duration_s / gravity**2
    start[GYRO_BIAS, GYRO_BIAS] = rest.rate_density / rest.duration_s
    resolution[PITCH, PITCH] = (rest.u_force_steps / gravity) ** 2
    resolution[GYRO_BIAS, GYRO_BIAS] = rest.u_rate_steps**2
    # A mean belongs to the middle of its time, and the biases have drifted since.
    covariance += run.wandering(rest.duration_s / 3, 0.0, 0.0)[:, :, None] * np.eye(4)
    run.sources = Sources(conditions, run.up[1], _u_gyro_bias(run), rest.dof)
    run.slow_noise, run.slow_gyro_noise = rest.slow_force_density, rest.slow_rate_density
    run.jitter_s = stamp_jitter_s(steps)
    return run


def from_reference(
    conditions: Conditions,
    steps: Sequence[Step],
    at_rest: GyroBias | None = None,
    in_motion: GyroBias | None = None,
) -> Strapdown:
    """Speed, tilt and gyro bias at the end of `steps`, each of which has a reference.

    `at_rest` is the gyro's bias at the last standstill, and `in_motion` is what a start since
    then made of it. A reference shows only the bias in pitch, so that in roll stays as uncertain.
    """
    bias, u_bias = _known_bias(conditions, at_rest, steps[0].end_ns)
    u_roll = u_bias
    if in_motion:
        u_roll = max(u_roll, abs(float(in_motion.radps[1] - bias[1])))
        bias, u_bias = _known_bias(conditions, in_motion, steps[0].end_ns)
    _, drift_mps = _following(conditions, steps, bias, 0.0, None)
    variance, dof, scatter_mps = _reference_noise(steps, drift_mps)
    if conditions.gyro != "none":
        # A gyro whose bias is plainly beyond the assumption gets no benefit from it.
        trial, _ = _following(conditions, steps, bias, _WIDE_GYRO_BIAS_RADPS, variance)
        if abs(trial.gyro_bias[1] - bias[1]) > 3 * math.hypot(u_bias, _u_gyro_bias(trial)):
            u_bias = u_roll = max(u_bias, _WIDE_GYRO_BIAS_RADPS)
    run, _ = _following(conditions, steps, bias, u_bias, variance)
    run.sources = Sources(conditions, run.up[1], u_roll, dof)
    run.u_reference_mps, run.jitter_s = scatter_mps, stamp_jitter_s(steps)
    return run


def _known_bias(
    conditions: Conditions, found: GyroBias | None, time_ns: int
) -> tuple[Floats, float]:
    """The gyro's bias and its uncertainty at this time, from an earlier finding or by default."""
    given = conditions.assumptions
    if conditions.gyro == "none":
        return np.zeros(3), 0.0
    if found is None:
        rounding = conditions.resolution_radps / math.sqrt(12)
        return np.zeros(3), math.hypot(math.radians(given.gyro_bias_dps), rounding)
    drift = math.radians(given.gyro_drift_dps) * math.sqrt(max(time_ns - found.time_ns, 0) / NS)
    return found.radps, math.hypot(found.u_radps, drift)


def _u_gyro_bias(run: Strapdown) -> float:
    return math.sqrt(run.errors.covariance[:, GYRO_BIAS, GYRO_BIAS].sum())


def _following(
    conditions: Conditions,
    steps: Sequence[Step],
    bias: Floats,
    u_bias: float,
    variance: float | None,
) -> tuple[Strapdown, Floats]:
    """Integrate through `steps`, and give the drift from the reference. With a `variance` for
    the reference, follow it."""
    speeds = [step.reference.speed_mps for step in steps if step.reference]
    force = np.mean([step.force for step in steps[1:]], axis=0)
    force[0] -= (speeds[-1] - speeds[0]) / sum(step.duration_s for step in steps[1:])
    force[1] -= np.mean(np.multiply(speeds, [step.rate[2] - bias[2] for step in steps]))
    run = Strapdown(conditions, force, bias)
    run.speed_mps = speeds[0]
    prior = np.diag([10.0, 0.1, _U_ROLL_IN_MOTION_RAD, u_bias]) ** 2
    run.errors.covariance[Wandering.START] = prior
    drift = [0.0]
    for step, speed in zip(steps[1:], speeds[1:], strict=True):
        run.advance(step, moving=False)
        drift.append(run.speed_mps - speed)
        if variance is not None:
            run.follow(speed, variance)
    return run, np.array(drift)


def _reference_noise(steps: Sequence[Step], drift: Floats) -> tuple[float, float, float]:
    """The variance to give each step's reference, its degrees of freedom, and its scatter.

    Tilt and gyro bias make the drift a parabola. What is left is noise, and neighbours share it.
    """
    times = np.cumsum([step.duration_s for step in steps])
    residual = drift - np.polyval(np.polyfit(times, drift, 2), times)
    scatter = float(residual @ residual) / (len(residual) - 3)
    lag1 = float(residual[1:] @ residual[:-1]) / (float(residual @ residual) or 1.0)
    shared = min(max((1 + lag1) / (1 - lag1), 1.0), len(residual) / 4)
    stated = float(
        np.median(
            [
                step.reference.u_mps**2 * max(step.reference.spacing_s / step.duration_s, 1.0)
                for step in steps
                if step.reference
            ]
        )
    )
    if stated > scatter * shared:
        return stated, math.inf, math.sqrt(scatter)
    return max(scatter * shared, 1e-8), len(residual) / shared, math.sqrt(scatter)
