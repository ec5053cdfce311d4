"""Simulated drives through the integrator, for the tests and the coverage benchmark."""

import numpy as np

from calibration.inertial.conditions import Assumptions, Conditions
from calibration.inertial.runs import Rules, Runs
from calibration.inertial.sensor import Sensor
from calibration.inertial.six_position import POSITIONS, fit_six_position
from calibration.inertial.steps import Reference, Sample, Stepper
from calibration.uncertainty.budget import combine
from simulators.motion.mems import Mems
from simulators.motion.ride import distance_m, ride, road_grade_rad, vibration
from simulators.motion.rigs import six_position

AFTER_S = (1.5, 5.0, 10.0)


def steps_of(times_s, force, rate=None, sensor=None, reference=None):
    stepper = Stepper(sensor or Sensor.uncalibrated())
    rate = np.zeros_like(force) if rate is None else rate
    times_ns = np.round(times_s * 1e9).astype(np.int64).tolist()
    for sample in map(Sample, times_ns, force.tolist(), rate.tolist()):
        if step := stepper.add(sample):
            yield step._replace(reference=reference(step.end_ns / 1e9)) if reference else step


def readings_of(steps, conditions=None, **rules):
    runs = Runs(conditions or Conditions(), Rules(**rules))
    return [reading for step in steps for reading in runs.advance(step)]


def nearest(readings, elapsed_s):
    return min(readings, key=lambda reading: abs(reading.elapsed_s - elapsed_s))


def speed_of(reading):
    return combine(reading.speed_mps, "m/s", reading.terms).quantity


def profile(times_s, corners):
    """Speed from rest, for an acceleration that runs straight between (time, m/s2) corners."""
    acceleration = np.interp(times_s, *zip(*corners, strict=True))
    pieces = (acceleration[1:] + acceleration[:-1]) / 2 * np.diff(times_s)
    return np.concatenate([[0.0], np.cumsum(pieces)]), acceleration


def calibrated(rng, sensor):
    session = six_position(rng, sensor, hold_s=2.0)
    names = np.array(session.positions)
    samples = {name: session.readings_mps2[names == name] for name in POSITIONS}
    return fit_six_position(samples, 9.81, 0.001).sensor


def trial(seed, gyro, in_motion=False, rates_hz=(50, 100, 200), shaking=0.0, bend_per_m=0.0, run=1):
    """One sensor, car and road, of the kinds that the integrator is told. Gives the error and
    the stated U at each of AFTER_S. `shaking` is the vibration, in m/s2 and in 0.1 rad/s.
    A drive in motion may have several runs, of which the last counts."""
    rng = np.random.default_rng(seed)
    period_s, start_s = 1 / rng.choice(rates_hz), 5.0 if in_motion else rng.uniform(5, 8)
    times_s = np.arange(0, start_s + 10.6 + 10.2 * (run - 1), period_s)
    corners = [(start_s, 0.0), (start_s + rng.uniform(0.2, 0.8), rng.uniform(1, 3))]
    corners += [(start_s + t, rng.uniform(-0.5, 2.5)) for t in (3, 5, 8, 11)]
    if in_motion:
        corners = [(t, rng.uniform(-1, 1)) for t in range(0, round(times_s[-1]) + 2, 2)]
    speed, acceleration = profile(times_s, corners)
    speed += in_motion * rng.uniform(15, 30)
    stated = Assumptions(grade_change_deg=rng.choice([0.3, 1.0, 2.5]))
    grade = road_grade_rad(rng, distance_m(times_s, speed), stated.grade_change_deg, 1.0)
    pitch = np.radians(rng.normal(0, stated.squat_deg_per_g)) * acceleration / 9.81
    pitch += np.radians(rng.normal(0, stated.body_pitch_deg)) * np.clip(
        3 * (times_s - start_s), 0, 1
    )
    mounting = rng.normal(0, 2), rng.uniform(-8, 8), rng.uniform(-5, 5)
    place = rng.normal(0, [stated.sensor_ahead_m, stated.sensor_aside_m, stated.sensor_height_m])
    heading = distance_m(times_s, speed) * bend_per_m
    truth = ride(times_s, speed, grade + rng.normal(0, 0.02), pitch, heading, mounting, place)

    mems = Mems.drawn(rng)
    shaken = (
        truth.force_mps2 + rng.normal(0, 0.01, (len(speed), 3)) * np.minimum(speed, 15)[:, None]
    )
    level = shaking * np.clip(0.1 + speed / 10, 0, 1)[:, None]
    shaken += level * vibration(rng, times_s, 1.0, 0.45 / period_s)
    force = mems.accelerations(rng, shaken, period_s)
    turning = truth.rate_radps + level * vibration(rng, times_s, 0.1, 0.45 / period_s)
    rate = mems.rates(rng, turning, period_s) if gyro else None
    sensor = calibrated(rng, mems) if rng.random() < 0.5 else Sensor.uncalibrated()
    conditions = Conditions(
        sensor, stated, gyro="full" if gyro else "none", resolution_mps2=mems.step_mps2
    )
    jitter = 0.0 if shaking and seed % 4 else 0.3
    stamps_s = times_s * rng.normal(1, 1e-4) + rng.uniform(-jitter, jitter, len(times_s)) * period_s
    scale, late_s = rng.normal(1, 0.01), rng.normal(0, 0.02)

    def wheels(time_s):
        reading = scale * np.interp(time_s - late_s, times_s, speed) + rng.normal(0, 0.02)
        return Reference(float(reading), 0.02, 0.01)

    steps = steps_of(stamps_s, force, rate, sensor, wheels if in_motion else None)
    readings = readings_of(steps, conditions, max_duration_s=10.1, start_in_motion=in_motion)
    readings = [reading for reading in readings if reading.run == run]
    found = []
    for elapsed_s in AFTER_S:
        reading = nearest(readings, elapsed_s)
        assert abs(reading.elapsed_s - elapsed_s) < 0.06, f"seed {seed} lost its run"
        error = reading.speed_mps - np.interp(reading.time_ns / 1e9, times_s, speed)
        found.append((error, speed_of(reading).U))
    return found
