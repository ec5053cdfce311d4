"""Whole simulated calibrations, as records put through the speed trap."""

import math
from itertools import takewhile

import numpy as np

from daq.instruments.speed_trap.instrument import SpeedTrap
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Edge, Fix
from drivers.utc import NS, Utc
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory, wobble_mps

START_NS = 1_748_779_200 * NS
DISTANCE_M = 85.0
# A careful installation, surveyed on the driven line. `built` draws one within these limits.
TRAP = {
    "meter": "meter",
    "gates": ("timer:0", "timer:1"),
    "distance_m": DISTANCE_M,
    "distance_accuracy_m": 0.0012 * math.sqrt(3),
    "distance_scale_accuracy": 10e-6,
    "height_difference_m": 0.0,
    "heading_deg": 0.25 * math.sqrt(3),
    "beam_skew_deg": 0.1,
    "lateral_offset_m": 0.0,
    "lateral_scatter_m": 0.25,
    "beam_half_width_m": 0.005,
    "trigger_offset_m": 0.005,
    "response_delay_spread_s": 550e-6,
    "response_jitter_s": 25e-6,
    "grade_percent": 0.0,
    "meter_latency_limit_s": 0.0,
}


def built(random):
    """Gives the two gates' stamps for a pass. It uses geometry alone, and none of the budget."""
    spacing_m = DISTANCE_M * (1 + random.uniform(-10e-6, 10e-6))
    spacing_m += random.uniform(-1, 1) * TRAP["distance_accuracy_m"]
    skews = np.tan(np.radians(random.uniform(-0.1, 0.1, 2)))
    early_m = random.uniform(-0.005, 0.005, (2, 2)).sum(axis=0)
    delays_s, rate = random.uniform(50e-6, 600e-6, 2), 1 + random.uniform(-1e-6, 1e-6)

    def stamps(drive, entry_s, forward):
        heading = math.radians(random.uniform(-1, 1) * TRAP["heading_deg"])
        path_m = (spacing_m + random.normal(0, 0.25) * (skews[1] - skews[0])) / math.cos(heading)
        order, entry_m = [0, 1] if forward else [1, 0], float(drive.distance_m(entry_s))
        times_s = [
            drive.time_at(entry_m + along_m - early_m[gate])
            + delays_s[gate]
            + random.uniform(-25e-6, 25e-6)
            for gate, along_m in zip(order, (0, path_m), strict=True)
        ]
        return [(order[0], times_s[0]), (order[1], times_s[0] + rate * (times_s[1] - times_s[0]))]

    return stamps


def edge(source, time_s, line, **fields):
    fields = {
        "rising": True,
        "clock": "gnss",
        "u_time_s": 3e-8,
        "u_rate": 1e-6 / math.sqrt(3),
    } | fields
    return Edge(source=source, utc_ns=Utc(START_NS + round(time_s * NS)), line=line, **fields)


def passes(random, meter, runs):
    """Records for runs of (speed in km/h, acceleration, forward), a minute apart."""
    stamps, records = built(random), []
    for number, (kmh, acceleration, forward) in enumerate(runs):
        seconds, entry_s = 5 + DISTANCE_M * 3.6 / kmh, 3 + random.uniform(0, 1)
        times_s = np.arange(0, seconds + 1, 0.1)
        speeds = kmh / 3.6 + acceleration * (times_s - seconds / 2 - 1)
        drive = Trajectory(times_s, speeds + wobble_mps(times_s, 0.1 / 3.6, random))
        start_ns = START_NS + 60 * number * NS
        records += [
            Fix(
                source="meter",
                utc_ns=Utc(start_ns + round(t * NS)),
                clock="gnss",
                u_time_s=3e-8,
                speed_mps=v,
            )
            for t, v, _ in takewhile(
                lambda row, end=seconds: row[0] < end, meter.readings(drive, random)
            )
        ]
        for gate, time_s in stamps(drive, entry_s, forward):
            records.append(edge("timer", 60 * number + time_s, gate))
            records.append(edge("timer", 60 * number + time_s + 0.005, gate, rising=False))
    return records


def results_of(records, **keys):
    trap = SpeedTrap(SpeedTrapSettings(**TRAP | keys))
    ordered = sorted(records, key=lambda record: record.utc_ns)
    return [*(result for record in ordered for result in trap.feed(record)), *trap.finish()]


def meter_with(rate_hz=100, **faults):
    return Receiver(rate_hz, white_mps=0.03 / 3.6, correlated_mps=0.0, **faults)


def steady_study(runs, seed):
    """Ten passes both ways at 300 km/h: each run's error, U and u, in km/h."""
    random, found = np.random.default_rng(seed), []
    for _ in range(runs):
        bias_mps = random.uniform(-0.1, 0.1)
        records = passes(
            random, meter_with(bias_mps=bias_mps), [(300, 0, n % 2 == 0) for n in range(10)]
        )
        (point,) = results_of(records)[-1].points
        found.append((point.error.value - bias_mps, point.error.U, point.error.u))
    return 3.6 * np.array(found).T


def latency_study(runs, seed, kmh, mps2=0.5):
    """Five passes accelerating and five braking: each run's error in latency and its U, in ms."""
    random, found = np.random.default_rng(seed), []
    for _ in range(runs):
        latency_s = random.uniform(0, 0.1)
        drives = [(kmh, mps2 if n < 5 else -mps2, n % 2 == 0) for n in range(10)]
        latency = results_of(passes(random, meter_with(latency_s=latency_s), drives))[-1].latency
        found.append((1e3 * (latency.value - latency_s), 1e3 * latency.U))
    return np.array(found).T
