"""Acceleration and braking against the simulator's truth, and with the faults of real logs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from calibration.uncertainty.budget import quantity
from calibration.vehicle.drive import KMH, NS, Reading
from calibration.vehicle.series import mean_of
from calibration.vehicle.setup import Setup
from calibration.vehicle.sprint import FOOT_M, Sprints, SprintTest
from calibration.vehicle.stop import Stops, StopTest
from simulators.vehicle.driving import Car, Driver, Track
from simulators.vehicle.logger import Logger
from tests.calibration.vehicle import drives
from tests.calibration.vehicle.drives import PLAIN, START_NS, sprints, stops

TO_100, FROM_100, TRIGGERED = SprintTest(to_mps=100 * KMH), StopTest(100 * KMH), StopTest()
QUIET = Logger(noise_mps=0.005)


def logged(motion, logger=QUIET, seed=2):
    return drives.readings(logger.log(motion, np.random.default_rng(seed)))


def driver(grade=0.0, **car):
    return Driver(Car(**car), Track(grade), np.random.default_rng(1), step_s=0.01).stand(3.03)


def straight_lines(times_s, speeds_mps, rate_hz=20):
    sampled_s = np.arange(0, times_s[-1], 1 / rate_hz)
    speeds = np.interp(sampled_s, times_s, speeds_mps).tolist()
    return [Reading(START_NS + round(t * NS), v) for t, v in zip(sampled_s, speeds, strict=True)]


@pytest.fixture(scope="module")
def motion():
    return drives.launch_and_stop(np.random.default_rng(1), car=Car())


def test_a_steady_acceleration_gives_the_schoolbook_figures_by_each_convention():
    readings = straight_lines([0, 2, 22], [0, 0, 80])  # 4 m/s2
    (sprint,) = sprints(TO_100, readings)
    whole_s = 100 * KMH / 4
    assert {name: time.value for name, time in sprint.times_by_start.items()} == pytest.approx(
        {
            "extrapolated": whole_s,
            "threshold": whole_s - 0.5 * KMH / 4,
            "rollout": whole_s - math.sqrt(2 * FOOT_M / 4),
        },
        abs=0.002,
    )
    (sprint,) = sprints(SprintTest(distance_m=1320 * FOOT_M, start="extrapolated"), readings)
    at_s = {feet: math.sqrt(2 * feet * FOOT_M / 4) for feet in (60, 330, 660, 1000, 1254, 1320)}
    entry_s = at_s.pop(1254)
    assert [mark.time.value for mark in sprint.marks] == pytest.approx([*at_s.values()], abs=0.001)
    assert sprint.trap_speed.value == pytest.approx(66 * FOOT_M / (at_s[1320] - entry_s), abs=0.001)


def test_a_steady_deceleration_gives_the_schoolbook_figures():
    readings = straight_lines([0, 3, 6.75, 9], [30, 30, 0, 0])  # 8 m/s2
    (stop,) = stops(StopTest(nominal_mps=100 * KMH), readings, [3.0])
    assert stop.run.distance.quantity.value == pytest.approx(30**2 / 16, abs=0.01)
    assert stop.corrected_distance.quantity.value == pytest.approx((100 * KMH) ** 2 / 16, abs=0.01)
    assert stop.mfdd.quantity.value == pytest.approx(8)
    assert set(stop.run.flags) == {"lag_unknown", "off_nominal"}


@pytest.mark.parametrize("rate_hz", [5, 10, 25, 100])
def test_the_lag_is_found_from_the_positions_and_taken_out_of_a_triggered_stop(motion, rate_hz):
    readings = logged(motion, replace(QUIET, rate_hz=rate_hz, lag_s=0.2))
    (stop,) = stops(TRIGGERED, readings, motion.pedal_s)
    assert (stop.run.lag_from, stop.run.lag.value) == ("position", pytest.approx(0.2, abs=0.01))
    distance = stop.run.distance.quantity  # the lag alone would add 6 m
    assert abs(distance.value - drives.true_stop(motion, TRIGGERED)[1]) < distance.U < 1


def test_a_lag_that_cannot_be_seen_is_assumed_until_a_calibration_gives_it(motion):
    readings = [one._replace(place=None) for one in logged(motion, replace(QUIET, scale=1.02))]
    true_m = drives.true_stop(motion, TRIGGERED)[1]
    (stop,) = stops(TRIGGERED, readings, motion.pedal_s)
    largest = max(stop.run.distance.budget, key=lambda line: line.share)
    assert (largest.name, largest.assumed) == ("lag of the speed", True)
    assert 3 < stop.run.distance.quantity.value - true_m < stop.run.distance.quantity.U

    calibrated = Setup(scale=quantity(1.02, 1e-4, "1"), latency=quantity(0.113, 0.001, "s"))
    (stop,) = stops(TRIGGERED, readings, motion.pedal_s, calibrated)
    assert abs(stop.run.distance.quantity.value - true_m) < stop.run.distance.quantity.U < 0.3
    names = {line.name for line in stop.run.distance.budget}
    assert {"calibrated scale", "calibrated latency"} <= names
    assert not {"speed scale", "lag of the speed"} & names


@pytest.mark.parametrize("phase", range(0, 10, 2))
def test_rocking_back_does_not_lengthen_a_stop_at_10_hz(motion, phase):
    readings = logged(motion, replace(QUIET, rate_hz=100, lag_s=0, sway_s2=0.009))[phase::10]
    (stop,) = stops(FROM_100, readings)
    assert stop.run.time.quantity.value == pytest.approx(
        drives.true_stop(motion, FROM_100)[0], abs=0.04
    )


def test_the_slope_is_reported_and_gives_the_time_on_the_level():
    test = SprintTest(40 * KMH, 100 * KMH)
    level, uphill = (
        driver(grade, shifts_mps=()).accelerate(112 * KMH).motion() for grade in (0, 0.04)
    )
    (seen,) = sprints(test, logged(uphill))
    assert abs(seen.run.slope.value - 0.04) < seen.run.slope.U < 0.02
    (surveyed,) = sprints(test, logged(uphill), Setup(grade=0.04))
    level_s = drives.true_sprint(level, test)[0]
    assert surveyed.run.time.quantity.value > level_s + 0.3
    assert abs(surveyed.level_time.value - level_s) < surveyed.level_time.U < 0.12


@pytest.mark.parametrize(
    ("spoil", "flag", "valid"),
    [
        (lambda rows: rows[:60] + rows[62:], "gap", True),
        (lambda rows: rows[:60] + rows[70:], "gap", False),
        (lambda rows: [*rows[:60], Reading(rows[60].utc_ns, None), *rows[70:]], "lost_fix", False),
        (lambda rows: [*rows[:55], rows[55]._replace(speed_mps=40.0), *rows[56:]], "spike", True),
        (lambda rows: [*rows[:55], rows[55]._replace(speed_mps=0.0), *rows[56:]], "spike", True),
    ],
)
def test_a_fault_in_the_readings_is_flagged_or_makes_the_run_invalid(motion, spoil, flag, valid):
    (sprint,) = sprints(TO_100, spoil(logged(motion)))
    assert flag in sprint.run.flags
    assert (sprint.run.reason is None) == valid
    if valid:
        true_s = drives.true_sprint(motion, TO_100)[0]
        assert sprint.run.time.quantity.value == pytest.approx(true_s, abs=0.03)


def test_a_speed_in_the_wrong_unit_is_caught_by_the_positions(motion):
    (stop,) = stops(FROM_100, logged(motion, replace(QUIET, scale=1.609)))
    assert "check its unit" in stop.run.reason


def test_a_gear_change_at_the_target_is_flagged():
    motion = driver(shifts_mps=(27.6,), shift_s=0.8).accelerate(112 * KMH).motion()
    (sprint,) = sprints(TO_100, logged(motion, Logger(25, noise_mps=0.02)))
    assert "ambiguous_crossing" in sprint.run.flags


def test_a_target_that_is_barely_touched_makes_the_run_invalid():
    readings = straight_lines([0, 2, 10, 11, 16], [0, 0, 27.3, 100.05 * KMH, 25])
    (sprint,) = sprints(TO_100, readings, Setup(noise_mps=0.05))
    assert "barely_touched" in sprint.run.flags
    assert "never clearly beyond 100 km/h" in sprint.run.reason


@pytest.mark.parametrize("rate_hz", [5, 10, 100])
def test_a_result_comes_within_a_second_of_the_end_of_its_run(motion, rate_hz):
    readings = logged(motion, Logger(rate_hz))
    for watcher, end_s in (
        (Sprints(TO_100, PLAIN), motion.crossings_s(100 * KMH, True)[0]),
        (Stops(FROM_100, PLAIN), motion.crossings_s(0.8 * KMH, False)[-1]),
    ):
        (shown_ns,) = (one.utc_ns for one in readings if watcher.add(one))
        assert 0 < (shown_ns - START_NS) / NS - end_s < 0.8


def test_the_mean_of_repeats_keeps_the_errors_that_they_share(motion):
    setup = Setup(scale_limit=0.01)
    runs = [stops(FROM_100, logged(motion, seed=seed), (), setup)[0].run for seed in range(4)]
    mean = mean_of([(run.distance.quantity, run.distance.budget) for run in runs])
    assert mean.deviation < 0.1
    assert mean.mean.u == pytest.approx(runs[0].distance.quantity.u, rel=0.05)


def test_noise_that_wanders_over_the_threshold_does_not_start_the_clock():
    readings = straight_lines(
        [0, 2, 2.1, 3.06, 13], [0.13, 0.13, 0.24, 0.24, 40]
    )  # 4 m/s2 from 3 s
    (sprint,) = sprints(TO_100, readings, Setup(noise_mps=0.12))
    assert sprint.run.time.quantity.value == pytest.approx(99.5 * KMH / 4, abs=0.02)
