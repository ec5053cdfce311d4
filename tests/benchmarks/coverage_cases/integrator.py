"""The integrator on simulated and on real drives."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.coverage_cases import SHARED_DATA, Row
from tests.calibration.inertial.drives import racebox, rav4, runs_in_turn, windows
from tests.calibration.inertial.trials import AFTER_S, trial

TITLE = "Integrated velocity"

SIMULATED = {
    "from rest, no gyro": {"gyro": False},
    "from rest, gyro": {"gyro": True},
    "from rest, gyro, strong vibration": {"gyro": True, "shaking": 0.5},
    "from rest, gyro, bend of 60 m radius": {"gyro": True, "bend_per_m": 1 / 60},
    "in motion, no gyro": {"gyro": False, "in_motion": True},
    "in motion, gyro, strong vibration": {"gyro": True, "in_motion": True, "shaking": 0.5},
    "in motion, gyro, fifth run": {"gyro": True, "in_motion": True, "run": 5, "rates_hz": [50]},
}
CANEDGE = """
station.name = "car"
[sources.imu]
driver = "can"
file = "{folder}/drive_a.candump.log"
dbc = "{folder}/canmod-gps.dbc"
speed.value = "obd"
acceleration.forward = "-gnss_imu.AccelerationY"
acceleration.left = "-gnss_imu.AccelerationZ"
acceleration.up = "gnss_imu.AccelerationX"
angular_rate.forward = "-gnss_imu.AngularRateY"
angular_rate.left = "-gnss_imu.AngularRateZ"
angular_rate.up = "gnss_imu.AngularRateX"
[integrators.run]
accelerometer = "imu"
reference = "imu"
start_in_motion = true
max_duration_s = {duration_s}
"""


def rows(effort):
    for index, (case, options) in enumerate(SIMULATED.items(), 1):
        seeds = range(10**6 * index, 10**6 * index + max(round(300 * effort), 10))
        found = np.array([trial(seed, **options) for seed in seeds])
        yield from _at_each_time(f"Simulated, {case}", found.transpose(1, 2, 0))
    stride = max(round(3 / effort), 1)
    yield from _at_each_time("RAV4, gyro", windows(rav4(SHARED_DATA), True, stride))
    yield from _at_each_time("RAV4, no gyro", windows(rav4(SHARED_DATA), False, stride))
    yield from _at_each_time("RaceBox, gyro", windows(racebox(SHARED_DATA), True, 2 * stride))
    yield from _at_each_time("CANmod.gps, gyro", _canedge(max(round(4 * effort), 1)))
    yield from _at_each_time("RAV4, gyro, run after run", runs_in_turn(rav4(SHARED_DATA), stride))


def _at_each_time(case, found):
    for after_s, (errors, expanded) in zip(AFTER_S, found, strict=True):
        yield Row(case, f"after {after_s:g} s", 3.6 * errors, 3.6 * expanded, "km/h")


def _canedge(replays):
    """Through the command. Runs of other lengths start at other times."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        station = Path(folder, "car.toml")
        for duration_s in 10.1 + 0.7 * np.arange(replays):
            text = CANEDGE.format(folder=SHARED_DATA / "vehicle/canedge", duration_s=duration_s)
            station.write_text(text)
            command = [sys.executable, "-m", "daq", "replay", station, "--json"]
            printed = subprocess.run(command, capture_output=True, check=True).stdout
            results += [each for each in map(json.loads, printed.splitlines()) if each["error"]]
    return [
        np.array(
            [
                (each["error"]["value"], each["error"]["U"])
                for each in results
                if abs(each["elapsed_s"] - after_s) <= 0.025
            ]
        ).T
        for after_s in AFTER_S
    ]
