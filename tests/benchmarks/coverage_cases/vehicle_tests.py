"""Launches, stops and coasts of simulated cars, logged with the noise of real receivers.

Each trial has its own car, a slope of up to 2 %, and its own draw of every error that the budget
assumes: the scale, the antenna's pitching, the kind of lag and the lag that position shares.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

from calibration.vehicle.coastdown import CoastdownTest, Coasts, in_pairs, road_load_of
from calibration.vehicle.drive import KMH
from calibration.vehicle.road_load import Conditions
from calibration.vehicle.sprint import SprintTest
from calibration.vehicle.stop import StopTest
from simulators.vehicle.driving import Car, Track
from simulators.vehicle.logger import Logger
from tests.benchmarks.coverage_cases import SHARED_DATA, Row
from tests.calibration.vehicle import drives
from tests.real_noise import RealNoise, real_noises

TITLE = "Vehicle tests"

TO_100 = SprintTest(to_mps=100 * KMH)
QUARTER_MILE = SprintTest(distance_m=402.336, start="rollout")
FROM_100 = StopTest(100 * KMH)
TRIGGERED = StopTest()


def receivers(data):
    """Each logger, with the record of its noise. None stands for the logger's own model."""
    noises = real_noises(data)
    in_car = noises["u-blox in a car, 10 Hz"]
    return {
        "u-blox, 5 Hz, 130 ms": (Logger(5, lag_s=0.13), RealNoise(5, in_car.errors_mps[::2])),
        "u-blox, 10 Hz, 113 ms": (Logger(10), in_car),
        "model of an M10, 10 Hz, 113 ms": (Logger(10, tail_dof=4), None),
        "kart logger, 25 Hz, 58 ms": (Logger(25, lag_s=0.058), noises["kart logger, 25 Hz"]),
        "VBOX 4, 100 Hz, no lag": (Logger(100, lag_s=0.0), noises["VBOX 4, 100 Hz"]),
    }


def with_slow_part(noise):
    """A log with no reference shows only its fast noise. This adds as much slow as an M10 has."""
    decay, rng = np.exp(-1 / noise.rate_hz / 1.5), np.random.default_rng(1)
    fast_mps = noise.draw(round(2000 * noise.rate_hz), rng)
    kicks_mps = rng.normal(0, fast_mps.std() * np.sqrt(0.45 / 0.55), len(fast_mps))
    slow_mps = lfilter([np.sqrt(1 - decay**2)], [1, -decay], kicks_mps)
    return RealNoise(noise.rate_hz, fast_mps + slow_mps)


def mounted(logger, rng):
    return replace(
        logger,
        scale=1 + rng.uniform(-0.0005, 0.0005),
        lag_filters=logger.lag_s > 0 and rng.random() < 0.5,
        sway_s2=rng.uniform(0, 0.0045),
    )


def one_run(logger, noise, rng, ideal=False):
    """Yields each result's name, its quantity and its truth. `ideal` has no assumed error."""
    motion = drives.launch_and_stop(rng, rng.uniform(-0.02, 0.02), least_m=420)
    shared_lag_s = 0.0
    if not ideal:
        shared_lag_s = rng.uniform(-1, 1) * max(0.002, 0.05 * logger.lag_s)
        logger = mounted(logger, rng)
    readings = drives.readings(logger.log(motion, rng, noise and noise.draw))
    for name, test in (("0 to 100 km/h", TO_100), ("quarter mile", QUARTER_MILE)):
        (sprint,) = drives.sprints(test, readings)
        yield name, sprint.run, sprint.run.time.quantity, drives.true_sprint(motion, test)[0]

    (stop,) = drives.stops(FROM_100, readings)
    _, distance_m, _, mfdd_mps2 = drives.true_stop(motion, FROM_100)
    yield "stop from 100 km/h", stop.run, stop.run.distance.quantity, distance_m
    yield "MFDD", stop.run, stop.mfdd.quantity, mfdd_mps2

    (stop,) = drives.stops(TRIGGERED, readings, [motion.pedal_s[0] - shared_lag_s])
    distance_m = drives.true_stop(motion, TRIGGERED)[1]
    yield "triggered stop", stop.run, stop.run.distance.quantity, distance_m


def one_road_load(logger, noise, rng):
    car = Car(rng.uniform(1495.5, 1504.5), rng.uniform(30, 60))
    track = Track(rng.uniform(-0.005, 0.005), rng.uniform(-3, 3), gusts_mps=0.5)
    motion = drives.coast_pairs(rng, 3, track, car)
    logger = replace(logger, scale=1 + rng.uniform(-0.0005, 0.0005))
    readings = drives.readings(logger.log(motion, rng, noise and noise.draw))
    test = CoastdownTest(Conditions(1500.0))
    coasts = drives.watch(Coasts(test, drives.PLAIN), readings)
    load = road_load_of(in_pairs(coasts), test.conditions, drives.PLAIN)
    fitted, speed_mps = load.fitted, load.fitted.budget_speed_mps
    for name in ("f0", "f1", "f2"):
        yield name, load, getattr(fitted, name), getattr(car, name)
    (force,) = (band.force for band in fitted.bands if band.speed_mps == speed_mps)
    yield "force at 80 km/h", load, force, car.f0 + car.f1 * speed_mps + car.f2 * speed_mps**2


def study(case, trial, count, logger, noise):
    """An invalid result is left out, so the number of trials shows how many were."""
    rng, found = np.random.default_rng(17), defaultdict(list)
    for _ in range(count):
        for name, verdict, quantity, truth in trial(logger, noise, rng):
            if verdict.reason is None:
                found[name, quantity.unit].append((quantity.value - truth, quantity.U))
    return [Row(case, name, *np.transpose(pairs), unit) for (name, unit), pairs in found.items()]


def rows(effort):
    known = receivers(SHARED_DATA)
    for case, receiver in known.items():
        yield from study(case, one_run, round(300 * effort), *receiver)
    for case in ("kart logger, 25 Hz, 58 ms", "VBOX 4, 100 Hz, no lag"):
        logger, noise = known[case]
        slower = with_slow_part(noise)
        yield from study(f"{case}, slow noise added", one_run, round(200 * effort), logger, slower)
    for case in ("u-blox, 10 Hz, 113 ms", "VBOX 4, 100 Hz, no lag"):
        trial = partial(one_run, ideal=True)
        yield from study(f"{case}, no assumed error", trial, round(200 * effort), *known[case])
    for case in ("u-blox, 5 Hz, 130 ms", "kart logger, 25 Hz, 58 ms"):
        yield from study(f"{case}, 3 pairs", one_road_load, round(200 * effort), *known[case])
