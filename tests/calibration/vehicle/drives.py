"""Simulated drives fed to the vehicle tests, and their truth."""

import numpy as np

from calibration.vehicle.drive import KMH, NS, Reading
from calibration.vehicle.setup import Setup
from calibration.vehicle.sprint import FOOT_M, Sprints
from calibration.vehicle.stop import Stops, Trigger
from simulators.vehicle.driving import Car, Driver, Track

START_NS = 1_750_000_000 * NS
PLAIN = Setup()


def readings(log):
    times_ns = START_NS + np.rint(log.times_s * NS).astype(np.int64)
    places = zip(log.latitudes_deg.tolist(), log.longitudes_deg.tolist(), strict=True)
    columns = log.speeds_mps.tolist(), places, log.heights_m.tolist(), log.headings_deg.tolist()
    return [Reading(*row) for row in zip(times_ns.tolist(), *columns, strict=True)]


def watch(watcher, rows, triggers_s=(), u_clock_s=0.0):
    results, pending = [], [START_NS + round(time_s * NS) for time_s in triggers_s]
    for row in rows:
        while pending and pending[0] <= row.utc_ns:
            watcher.trigger(Trigger(pending.pop(0), u_clock_s))
        results += watcher.add(row)
    return results + watcher.finish()


def sprints(test, rows, setup=PLAIN):
    return watch(Sprints(test, setup), rows)


def stops(test, rows, triggers_s=(), setup=PLAIN):
    return watch(Stops(test, setup), rows, triggers_s)


def launch_and_stop(rng, grade=0.0, top_kmh=112.0, car=None, least_m=0.0):
    """With a pause of random length first, so that the meter's readings fall anywhere."""
    car = car or Car(
        power_w=rng.uniform(90e3, 250e3),
        grip_mps2=rng.uniform(3, 6),
        response_s=rng.uniform(0.03, 0.15),
        shifts_mps=(rng.uniform(12, 15), rng.uniform(23, 26)),
    )
    driver = Driver(car, Track(grade), rng).stand(rng.uniform(3, 4)).accelerate(top_kmh * KMH)
    left_m = least_m - driver.motion().distances_m[-1]
    driver.cruise(max(rng.uniform(2, 5), left_m / (top_kmh * KMH)))
    return driver.brake(rng.uniform(6, 10)).stand(2).motion()


def coast_pairs(rng, pairs, track, car=None, top_kmh=132.0, coast=None):
    """`coast(driver, number)` may take the place of a clean coast, by returning the driver."""
    driver = Driver(car or Car(), track, rng, step_s=0.05).stand(2)
    for number in range(2 * pairs):
        driver.accelerate(top_kmh * KMH).cruise(rng.uniform(1, 4))
        if not (coast and coast(driver, number)):
            driver.coast(13 * KMH)
        driver.brake(2).stand(3).turn_about()
    return driver.motion()


def true_sprint(motion, test):
    """Time and distance."""
    start_s = motion.crossings_s(max(test.from_mps, test.threshold_mps), True)[0]
    if test.start == "rollout":
        start_s = motion.time_at(motion.distance_at(start_s) + FOOT_M)
    start_m = motion.distance_at(start_s)
    if test.to_mps is None:
        return motion.time_at(start_m + test.distance_m) - start_s, test.distance_m
    end_s = motion.crossings_s(test.to_mps, True)[0]
    return end_s - start_s, motion.distance_at(end_s) - start_m


def true_stop(motion, test):
    """Time, distance, initial speed and MFDD."""

    def down_to(speed_mps):
        return motion.crossings_s(speed_mps, False)[-1]

    start_s = down_to(test.from_mps) if test.from_mps else motion.pedal_s[-1]
    end_s, initial = down_to(test.to_mps), motion.speed_at(start_s)
    begin_m, end_m = (motion.distance_at(down_to(share * initial)) for share in (0.8, 0.1))
    return (
        end_s - start_s,
        motion.distance_at(end_s) - motion.distance_at(start_s),
        initial,
        (0.8**2 - 0.1**2) * initial**2 / 2 / (end_m - begin_m),
    )
