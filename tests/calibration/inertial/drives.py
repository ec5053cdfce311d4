"""Real drives with an inertial unit and a reference speed, cut into overlapping windows."""

from dataclasses import dataclass

import numpy as np

from calibration.inertial.conditions import Conditions
from calibration.inertial.starts import from_reference
from calibration.inertial.steps import Reference
from calibration.uncertainty.budget import combine
from tests.calibration.inertial.trials import AFTER_S, readings_of, steps_of

TILT_WINDOW_S = 5.0
G = 9.80665


@dataclass
class Drive:
    """Axes are forward, left and up."""

    times_s: np.ndarray
    force_mps2: np.ndarray
    rate_radps: np.ndarray
    reference_times_s: np.ndarray
    reference_mps: np.ndarray
    u_reference_mps: float

    def steps(self, gyro):
        spacing_s = float(np.median(np.diff(self.reference_times_s)))

        def reference(time_s):
            speed = float(np.interp(time_s, self.reference_times_s, self.reference_mps))
            return Reference(speed, self.u_reference_mps, spacing_s)

        rate = self.rate_radps if gyro else None
        return list(steps_of(self.times_s, self.force_mps2, rate, reference=reference))


def rav4(data):
    """A phone on a windscreen, at 104 Hz, against the wheels (comma2k19)."""
    folder = data / "vehicle/comma2k19"
    imu = np.loadtxt(folder / "imu.csv", delimiter=",", skiprows=1)
    wheels = np.loadtxt(folder / "can_speed.csv", delimiter=",", skiprows=1)
    axes = np.array([1, -1, -1])  # forward, right, down
    return Drive(imu[:, 0], imu[:, 1:4] * axes, imu[:, 4:] * axes, wheels[:, 0], wheels[:, 1], 0.01)


def racebox(data):
    """A RaceBox at 25 Hz on a tight circuit, against its own GNSS, which leads it by 60 ms."""
    path = data / "gnss/track/racebox_export.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    stamps = np.loadtxt(path, str, delimiter=",", skiprows=1, usecols=1)
    times = np.array([stamp.rstrip("Z") for stamp in stamps], "datetime64[ms]")
    times_s = (times - times[0]).astype(float) / 1000
    force, rate = table[:, 6:9] * G, np.radians(table[:, 10:13])
    return Drive(times_s, force, rate, times_s + 0.06, table[:, 5] / 3.6, 0.05)


def windows(drive, gyro, stride):
    """For each of AFTER_S, the error and the U of every run that starts in motion."""
    steps = drive.steps(gyro)
    times_s = np.array([step.end_ns for step in steps]) / 1e9
    conditions = Conditions(gyro="full" if gyro else "none")
    found = [[] for _ in AFTER_S]
    for start in range(np.searchsorted(times_s, times_s[0] + TILT_WINDOW_S), len(steps), stride):
        ends = np.searchsorted(times_s, times_s[start] + np.array(AFTER_S) - 0.02).tolist()
        if ends[0] == len(steps) or steps[start].reference.speed_mps < 1:
            continue
        first = np.searchsorted(times_s, times_s[start] - TILT_WINDOW_S)
        run = from_reference(conditions, steps[first : start + 1])
        for index, step in enumerate(steps[start + 1 : ends[-1] + 1], start + 1):
            run.advance(step)
            if index in ends:
                error = run.speed_mps - step.reference.speed_mps
                expanded = combine(error, "m/s", run.terms(step.reference)).quantity.U
                found[ends.index(index)].append((error, expanded))
    return [np.array(pairs).T for pairs in found]


def runs_in_turn(drive, stride):
    """As `windows`, but each run hands its gyro's bias to the next. The drive is repeated from
    other beginnings, so that runs start at every `stride` steps."""
    steps, conditions = drive.steps(gyro=True), Conditions(gyro="full")
    found = [[] for _ in AFTER_S]
    for first in range(0, 200, stride):
        readings = readings_of(steps[first:], conditions, start_in_motion=True, max_duration_s=10.1)
        for reading in readings:
            for pairs, after_s in zip(found, AFTER_S, strict=True):
                if reading.reference and abs(reading.elapsed_s - after_s) < 0.025:
                    error = reading.speed_mps - reading.reference.speed_mps
                    pairs.append((error, combine(error, "m/s", reading.error_terms).quantity.U))
    return [np.array(pairs).T for pairs in found]
