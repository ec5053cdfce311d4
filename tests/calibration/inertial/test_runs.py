import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.inertial.conditions import Assumptions, Conditions
from calibration.inertial.sensor import Sensor
from calibration.inertial.steps import Reference
from simulators.motion.mems import Mems
from simulators.motion.ride import ride, vibration
from tests.calibration.inertial.trials import (
    nearest,
    profile,
    readings_of,
    speed_of,
    steps_of,
    trial,
)

TIMES_S = np.arange(0, 17, 0.02)
SPEED, ACCELERATION = profile(TIMES_S, [(6, 0), (6.5, 2), (11, 2), (12, 0)])


def error_of(reading, speed=SPEED, times_s=TIMES_S):
    return reading.speed_mps - np.interp(reading.time_ns / 1e9, times_s, speed)


def contribution(reading, name):
    return next(term.contribution for term in reading.terms if term.name == name)


@settings(max_examples=10)
@given(st.floats(-40, 40), st.floats(-30, 30))
def test_the_rotation_is_exact_however_the_sensor_is_tilted(pitch_deg, roll_deg):
    felt = ride(TIMES_S, SPEED, mounting_deg=(0, pitch_deg, roll_deg))
    readings = readings_of(steps_of(TIMES_S, felt.force_mps2))
    assert readings[-1].elapsed_s > 9.9
    assert max(abs(error_of(reading)) for reading in readings) < 0.002


def test_a_bias_cancels_through_the_tilt_and_the_budget_knows_it():
    force = ride(TIMES_S, SPEED).force_mps2 + np.array([0.3, 0.0, 0.0])
    only_bias = Sensor(np.eye(3), np.zeros(3), np.diag([0.0] * 9 + [0.3**2, 0, 0]))
    last = readings_of(steps_of(TIMES_S, force), Conditions(only_bias))[-1]
    assert abs(error_of(last)) < 0.01  # integrated as it stands, it would be 3 m/s
    assert contribution(last, "calibration") < 0.01


def test_a_held_pitch_grows_with_the_time_and_not_with_its_root():
    readings = readings_of(steps_of(TIMES_S, ride(TIMES_S, SPEED).force_mps2))
    for elapsed_s in (1.5, 9.0):
        reading = nearest(readings, elapsed_s)
        expected = 9.81 * math.radians(0.1) * reading.elapsed_s
        assert contribution(reading, "pitch change: body") == pytest.approx(expected, rel=0.01)


def test_a_gyro_takes_out_a_hill_the_squat_and_a_turn():
    rising = np.clip((TIMES_S - 7) / 8, 0, 1)
    bend = rising**2 * (3 - 2 * rising)
    felt = ride(TIMES_S, SPEED, 0.04 * bend, 0.005 * ACCELERATION, math.pi / 2 * bend, (0, 4, 5))
    rate = felt.rate_radps + np.array([0.01, -0.02, 0.005])
    with_gyro = readings_of(steps_of(TIMES_S, felt.force_mps2, rate), Conditions(gyro="full"))[-1]
    without = readings_of(steps_of(TIMES_S, felt.force_mps2))[-1]
    only_pitch = readings_of(
        steps_of(TIMES_S, felt.force_mps2, rate * [0, 1, 0]), Conditions(gyro="pitch")
    )[-1]
    assert abs(error_of(with_gyro)) < 0.1
    assert 1.5 < abs(error_of(without)) < speed_of(without).U
    assert 1.5 < abs(error_of(only_pitch)) < speed_of(only_pitch).U  # the turn, seen through roll


def test_a_coarse_quiet_sensor_states_the_rounding_that_it_holds():
    rng, coarse = np.random.default_rng(2), Mems(noise_mps2=0.01, step_mps2=0.125)
    felt = ride(TIMES_S, SPEED).force_mps2 + np.array([0.03, 0.0, 0.0])
    felt += rng.normal(0, 0.1, felt.shape) * (SPEED > 0)[:, None]
    exact = Conditions(
        Sensor(np.eye(3), np.zeros(3), np.zeros((12, 12))),
        Assumptions(grade_change_deg=0, squat_deg_per_g=0, body_pitch_deg=0),
        resolution_mps2=0.125,
    )
    last = readings_of(steps_of(TIMES_S, coarse.accelerations(rng, felt, 0.02)), exact)[-1]
    assert 0.2 < error_of(last) < speed_of(last).U
    assert max(last.terms, key=lambda term: term.contribution).name == "resolution at rest"


def test_steady_speed_and_steady_acceleration_are_not_standstill():
    times_s = np.arange(0, 62, 0.02)
    corners = [(6, 0), (6.1, 1), (16, 1), (16.1, 0), (36, 0), (36.1, -2), (41, -2), (41.1, 0)]
    speed, _ = profile(times_s, [*corners, (50, 0), (50.1, 1)])
    force = Mems(noise_mps2=0.03).accelerations(
        np.random.default_rng(3), ride(times_s, speed).force_mps2, 0.02
    )
    readings = readings_of(steps_of(times_s, force), max_duration_s=3)
    starts = {reading.run: reading.time_ns / 1e9 - reading.elapsed_s for reading in readings}
    assert list(starts.values()) == pytest.approx([6, 50], abs=0.1)


def test_a_run_ends_once_the_vehicle_stands_again():
    speed, _ = profile(TIMES_S, [(6, 0), (6.1, 2), (6.9, 2), (7.1, -2), (7.9, -2), (8, 0)])
    readings = readings_of(steps_of(TIMES_S, ride(TIMES_S, speed).force_mps2), max_duration_s=60)
    assert readings[-1].elapsed_s == pytest.approx(2 + 4.5, abs=0.3)


def test_a_slammed_door_and_an_idling_engine_start_no_run():
    force = ride(TIMES_S, 0 * SPEED).force_mps2 + 0.25 * np.sin(2 * np.pi * 22 * TIMES_S)[:, None]
    force[:, 0] += np.sin(2 * np.pi * 5 * TIMES_S) * np.exp(-3 * abs(TIMES_S - 8)) * (TIMES_S > 8)
    assert not readings_of(steps_of(TIMES_S, force))
    force[:, 0] += 2 * (TIMES_S > 14)
    assert readings_of(steps_of(TIMES_S, force))[0].time_ns == pytest.approx(14e9, abs=2e8)


@pytest.mark.parametrize(("factors", "fault"), [(0.5, "wrong_scale"), ((1, 1, -1), "wrong_axes")])
def test_a_sensor_that_does_not_see_gravity_is_named(factors, fault):
    readings = readings_of(steps_of(TIMES_S, ride(TIMES_S, SPEED).force_mps2 * factors))
    assert {reading.faults for reading in readings} == {(fault,)}


def test_a_start_in_motion_finds_a_gyro_bias_far_beyond_the_assumption():
    rng, speed = np.random.default_rng(4), 20 + np.sin(TIMES_S / 2)
    felt, mems = (
        ride(TIMES_S, speed),
        Mems(noise_mps2=0.05, gyro_bias_radps=np.radians([0, 1.5, 0])),
    )
    steps = steps_of(
        TIMES_S,
        mems.accelerations(rng, felt.force_mps2, 0.02),
        mems.rates(rng, felt.rate_radps, 0.02),
        reference=lambda t: Reference(float(np.interp(t, TIMES_S, speed)), 0.01, 0.02),
    )
    reading = nearest(readings_of(steps, Conditions(gyro="pitch"), start_in_motion=True), 5)
    assert abs(error_of(reading, speed)) < speed_of(reading).U < 0.7  # left in, it gives 5 m/s


def test_vibration_is_not_taken_for_noise_that_accumulates():
    rng, times_s = np.random.default_rng(5), np.arange(0, 17, 0.01)
    speed, _ = profile(times_s, [(6, 0), (6.5, 2), (11, 2), (12, 0)])
    felt, mems = ride(times_s, speed), Mems(noise_mps2=0.02, gyro_noise_radps=0.001)
    force = mems.accelerations(rng, felt.force_mps2, 0.01)
    rate = mems.rates(rng, felt.rate_radps, 0.01)
    calm, shaken = (
        readings_of(
            steps_of(times_s, force, rate + vibration(rng, times_s, rms_radps, 45)),
            Conditions(gyro="full"),
        )[-1]
        for rms_radps in (0.0, 0.05)
    )
    # White noise of 0.001 rad/s at 100 Hz gives g * 1e-4 * sqrt(t ** 3 / 3) over 10.5 s.
    assert contribution(calm, "gyro noise") == pytest.approx(0.019, rel=0.3)
    assert contribution(shaken, "gyro noise") < 1.5 * contribution(calm, "gyro noise")
    assert abs(error_of(shaken, speed, times_s)) < speed_of(shaken).U


def test_a_sensor_ahead_of_the_rear_axle_feels_a_tight_turn_as_braking():
    speed, _ = profile(TIMES_S, [(6, 0), (6.5, 2), (8, 2), (8.5, 0)])
    heading = np.cumsum(speed) * 0.02 / 10
    felt = ride(TIMES_S, speed, heading_rad=heading, place_m=(2.0, 0.0, 0.0))
    steps = steps_of(TIMES_S, felt.force_mps2, felt.rate_radps)
    last = readings_of(steps, Conditions(gyro="full"))[-1]
    assert contribution(last, "sensor's place: ahead") == pytest.approx(
        -error_of(last, speed) * 1.5 / 2.0, rel=0.02
    )
    assert 2 < -error_of(last, speed) < speed_of(last).U


def test_a_start_in_motion_keeps_the_gyro_bias_of_the_last_standstill():
    times_s = np.arange(0, 28, 0.02)
    speed, _ = profile(times_s, [(6, 0), (6.5, 2), (11, 2), (12, 0)])
    felt = ride(times_s, speed)
    steps = steps_of(
        times_s,
        felt.force_mps2,
        felt.rate_radps + np.radians([0, 0.3, 0]),
        reference=lambda t: Reference(float(np.interp(t, times_s, speed)), 0.2, 0.5),
    )
    readings = readings_of(steps, Conditions(gyro="full"), start_in_motion=True)
    second = nearest([reading for reading in readings if reading.run == 2], 10)
    assert second.from_reference and abs(error_of(second, speed, times_s)) < 0.1  # or else 4 m/s


def test_later_starts_in_motion_know_the_gyros_bias_better():
    first, third = (np.array([trial(n, True, True, [50], run=k) for n in range(5)]) for k in (1, 3))
    assert np.median(third[:, 2, 1]) < 0.8 * np.median(first[:, 2, 1])
    assert (abs(third[..., 0]) < 1.3 * third[..., 1]).all()


def test_coverage_over_varied_sensors_and_roads():
    """Each time alone needs more drives than a test can afford; the benchmark has them."""
    errors, expanded = np.array([trial(n, n % 2, n % 8 > 5, [50]) for n in range(64)]).T
    ratios = (errors / expanded).T
    assert (abs(ratios) <= 1).mean() >= 0.9
    assert 1.96 * np.sqrt((ratios**2).mean(axis=0)) == pytest.approx([1, 1, 1], abs=0.25)
