"""The tutorial's data: a morning of passes, as two receivers and a timer would have logged it.

The meter reads 0.2 km/h high. In one pass the driver swerves between the gates.
"""

import datetime
from dataclasses import replace
from itertools import takewhile

import numpy as np

from daq.figures import KMH_PER_MPS
from simulators import gnss_wire
from simulators.gates import Limits, Trap
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory, wobble_mps

METER = Receiver(10, "nmea", bias_mps=0.2 / KMH_PER_MPS, latency_s=0.02)
_REFERENCE = Receiver(5, "ubx", white_mps=0.005, correlated_mps=0.003)
_START = datetime.datetime(2025, 6, 1, 9, tzinfo=datetime.UTC)
_LIMITS = Limits(distance_m=40.0)
_SPEEDS_KMH = [50] * 4 + [80] * 5 + [100] * 4
_SWERVE_IN_PASS, _SWERVE_M = 6, 0.3
_TRACK_M, _ACCELERATION_MPS2, _STANDING_S, _STEP_S = 450.0, 2.5, 4.0, 0.1
_METRES_PER_DEGREE = 111_229.0


def example_logs() -> dict[str, bytes]:
    """By the name of the file. They are the same each time."""
    rng = np.random.default_rng(1)
    drive, turns_m = _drive(rng)
    # The car turns about at each stop, so its place along the track is its distance, folded.
    directions = (-1) ** np.arange(len(_SPEEDS_KMH))
    places_m = np.append(0, np.cumsum(np.diff(turns_m) * directions))

    def log(receiver: Receiver) -> bytes:
        encode = gnss_wire.nmea_epoch if receiver.protocol == "nmea" else gnss_wire.nav_pvt
        readings = takewhile(lambda each: each[0] < drive.period_s, receiver.readings(drive, rng))
        return b"".join(
            encode(
                round(_START.timestamp()) * gnss_wire.NS + round(time_s * gnss_wire.NS),
                speed_mps,
                50 + float(np.interp(distance_m, turns_m, places_m)) / _METRES_PER_DEGREE,
            )
            for time_s, speed_mps, distance_m in readings
        )

    trap, rows = Trap.build(_LIMITS, rng), ["time,gate\n"]
    for number, direction in enumerate(directions.tolist()):
        first_gate_m = (_TRACK_M - direction * _LIMITS.distance_m) / 2
        entry_m = turns_m[number] + abs(first_gate_m - places_m[number])
        detour_m = _SWERVE_M if number == _SWERVE_IN_PASS else 0.0
        driven = replace(trap, spacing_m=trap.spacing_m + detour_m)
        for switch in driven.switches(drive, entry_m, direction, [0.0], rng):
            if switch.broken:
                time = _START + datetime.timedelta(seconds=switch.time_s)
                rows.append(f"{time:%Y-%m-%dT%H:%M:%S.%f}Z,{'AB'[switch.gate]}\n")
    return {
        "drive.nmea": log(METER),
        "reference.ubx": log(_REFERENCE),
        "gate_times.csv": "".join(rows).encode(),
    }


def _drive(rng: np.random.Generator) -> tuple[Trajectory, list[float]]:
    """From one end of the track to the other, and back. Also gives the distance at each stop."""
    legs = []
    for planned_kmh in _SPEEDS_KMH:
        speed_mps = (planned_kmh + rng.normal(0, 0.4)) / KMH_PER_MPS
        ramp_s, moving_s = speed_mps / _ACCELERATION_MPS2, _TRACK_M / speed_mps
        times_s = np.arange(-_STANDING_S, moving_s + ramp_s + 1, _STEP_S)
        shares = np.interp(times_s, [0, ramp_s, moving_s, moving_s + ramp_s], [0, 1, 1, 0])
        legs.append(np.sin(np.pi / 2 * shares) ** 2 * (speed_mps + wobble_mps(times_s, 0.03, rng)))
    speeds_mps = np.concatenate([*legs, [0.0]])
    drive = Trajectory(_STEP_S * np.arange(len(speeds_mps)), speeds_mps)
    stops_s = _STEP_S * np.cumsum([0, *map(len, legs[:-1])])
    return drive, [*drive.distance_m(stops_s).tolist(), drive.lap_m]
