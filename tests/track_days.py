"""Whole days at a speed trap: launches, passes and stops, measured by a meter with real noise."""

import json
import math
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np
from scipy.ndimage import gaussian_filter1d

from daq.instruments.speed_trap.instrument import SpeedTrap
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Fix, Speed
from drivers.utc import NS, Utc
from simulators.gates import Limits, Trap
from simulators.trajectory import Trajectory
from tests.calibration_runs import START_NS, edge
from tests.real_noise import KNOT_MPS, RealNoise, town_drive

CAREFUL = Limits(40.0, 0.001, 0.005, 0.25, 0.05, 1.0, 0.002, 5e-5)
STATED = {"grade_percent": 0.0, "meter_latency_limit_s": 0.001}
_STEP_S = 0.05


@dataclass(frozen=True)
class Day:
    """The truth, of which the trap is told only the installation's limits."""

    noise: RealNoise
    speeds_kmh: tuple[float, ...] = (30, 60, 100, 130)
    passes: int = 4  # at each speed
    both_ways: bool = True
    spread_kmh: float = 0.7  # of the speed that is held, from pass to pass
    wobble_mps: float = 0.04
    accelerations_mps2: tuple[float, ...] = (0.0,)  # through the trap, drawn for each pass
    grade_percent: float = 0.0
    follows_road: bool = False
    latency_s: float = 0.0
    step_kmh: float = 0.0
    declares_step: bool = True
    jitter_m: float = 0.0  # in where the vehicle breaks a beam, which no setting states


def _drive(day, random):
    """The speeds, and the time and direction of each pass."""
    parts, entries = [], []
    launch_mps2, brake_mps2 = random.uniform(1.5, 3.5), random.uniform(2.5, 6)
    for kmh in day.speeds_kmh:
        set_kmh = kmh + random.uniform(-1, 1)
        for number in range(day.passes):
            speed = (set_kmh + random.normal(0, day.spread_kmh)) / 3.6
            lead_s, trap_s = random.uniform(2, 6), CAREFUL.distance_m / speed
            times_s = np.arange(-lead_s, trap_s + random.uniform(1.5, 3), _STEP_S)
            rate_mps2 = random.choice(day.accelerations_mps2)
            held = speed + rate_mps2 * (np.maximum(times_s, -2) - trap_s / 2)
            parts += [
                np.zeros(round(random.uniform(3, 8) / _STEP_S)),
                np.arange(0, held[0], launch_mps2 * _STEP_S),
            ]
            entry_s = _STEP_S * sum(map(len, parts)) + lead_s
            entries.append((entry_s, -1 if day.both_ways and number % 2 else 1))
            parts += [held, np.arange(held[-1], 0, -brake_mps2 * _STEP_S)]
    speeds = gaussian_filter1d(np.concatenate(parts), random.uniform(0.05, 0.4) / _STEP_S)
    wobble = gaussian_filter1d(random.normal(size=len(speeds)), random.uniform(0.7, 2) / _STEP_S)
    speeds += day.wobble_mps * wobble / wobble.std() * np.minimum(speeds / 3, 1)
    return Trajectory(_STEP_S * np.arange(len(speeds)), speeds), entries


def _readings(times_s, speeds_mps, step_mps, kind=Fix):
    return [
        kind(
            source="meter",
            utc_ns=Utc(START_NS + round(time_s * NS)),
            clock="gnss",
            u_time_s=3e-8,
            speed_mps=speed_mps,
            speed_resolution_mps=step_mps,
        )
        for time_s, speed_mps in zip(times_s.tolist(), speeds_mps.tolist(), strict=True)
    ]


def _metered(day, drive, bias_mps, random):
    times_s = np.arange(round(random.uniform(1, 2), 2), drive.period_s, 1 / day.noise.rate_hz)
    true = drive.speed_mps(times_s - day.latency_s)
    if not day.follows_road:
        true = true * math.cos(math.atan(day.grade_percent / 100))
    speeds = np.where(true > 0.1, abs(true + bias_mps + day.noise.draw(len(true), random)), 0)
    step_mps = day.step_kmh / 3.6 or 0.001
    declared = step_mps if day.declares_step else 0.001
    kind = Speed if day.follows_road else Fix
    return _readings(times_s, np.rint(speeds / step_mps) * step_mps, declared, kind)


def _results(records, keys):
    keys = {"meter": "meter", "gates": ("timer:0", "timer:1"), **CAREFUL._asdict(), **keys}
    trap = SpeedTrap(SpeedTrapSettings(**keys))
    records.sort(key=lambda record: record.utc_ns)
    results = [*(result for record in records for result in trap.feed(record)), *trap.finish()]
    passes = [result for result in results if result.kind == "pass" and result.valid]
    return passes, next(result for result in reversed(results) if result.kind == "calibration")


def _records(day, random, bias_mps):
    drive, entries = _drive(day, random)
    records, built = _metered(day, drive, bias_mps, random), Trap.build(CAREFUL, random)
    for entry_s, direction in entries:
        late_s = random.normal(0, day.jitter_m, 2) / drive.speed_mps(entry_s)
        records += [
            edge("timer", switch.time_s + late_s[switch.gate], switch.gate, rising=switch.broken)
            for switch in built.switches(
                drive, float(drive.distance_m(entry_s)), direction, [0], random
            )
        ]
    return records


def run_day(day, random, bias_mps, **keys):
    """The passes and the last calibration. At a steady speed the meter's error is `bias_mps`."""
    return _results(_records(day, random, bias_mps), keys)


def _nmea(fix):
    date, time = str(fix.utc_ns)[:10].split("-"), str(fix.utc_ns)[11:22].replace(":", "")
    body = f"GPRMC,{time},A,4807.038,N,01131.000,E,{fix.speed_mps / KNOT_MPS:.3f},,"
    body += f"{date[2]}{date[1]}{date[0][2:]},,,A"
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def write_day(folder, day, random, bias_mps, more="", **keys):
    """The same day as a station of files: the meter's NMEA log, and a table of the triggers."""
    records = _records(day, random, bias_mps)
    fixes = [record for record in records if record.kind == "fix"]
    edges = sorted((r for r in records if r.kind == "edge" and r.rising), key=lambda r: r.utc_ns)
    (folder / "meter.nmea").write_text("".join(map(_nmea, fixes)))
    rows = [f"{each.utc_ns},{'AB'[each.line]}\n" for each in edges]
    (folder / "gates.csv").write_text("".join(["utc,gate\n", *rows]))
    keys = {"meter": "meter", "gates": ("timer:A", "timer:B"), **CAREFUL._asdict(), **keys}
    (folder / "station.toml").write_text(
        'station.name = "track"\nsources.meter = { driver = "gnss", file = "meter.nmea" }\n'
        'sources.timer = { driver = "edge_table", file = "gates.csv", sync_accuracy_s = 1e-6 }\n'
        "[speed_traps.main]\n"
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        + more
    )
    return folder / "station.toml"


def town_passes(data, first_m, **keys):
    """A real F9K's passes through gates that are laid along the path of a SPAN in the same car."""
    times_s, speeds_mps, distance_m = town_drive(data)
    records, along_m = _readings(times_s, speeds_mps, 0.0005), distance_m(distance_m.x)
    for start_m in np.arange(first_m, along_m[-1] - 60, 60):
        gates_s = np.interp([start_m, start_m + CAREFUL.distance_m], along_m, distance_m.x)
        if distance_m(np.linspace(*gates_s), 1).min() > 3:
            records += [edge("timer", at_s, gate) for gate, at_s in enumerate(gates_s)]
    return _results(records, keys)[0]
