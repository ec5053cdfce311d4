"""Simulated drives as files and station files, and the study of the passes' coverage."""

import json
import math
import tempfile
from itertools import takewhile
from pathlib import Path

import numpy as np

from daq.config.station import load_station
from daq.processor.core import Processor, process
from daq.station.files import play_files
from simulators import gates, timers
from simulators.gates import Limits, Trap
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory, wobble_mps

START_NS = 1_748_779_200_000_000_000  # 2025-06-01T12:00:00Z
LEVEL_AND_PROMPT = {"grade_percent": 0.0, "meter_latency_limit_s": 0.05}
QUIET = {"white_mps": 0.0, "correlated_mps": 0.0}


def steady(speed_mps, seconds):
    return Trajectory([0, seconds + 1], [speed_mps, speed_mps])


def until(transmissions, seconds):
    return b"".join(t.data or b"" for t in takewhile(lambda t: t.time_s < seconds, transmissions))


def write_station(
    folder, drive, switches, seconds, meter=None, timer="tm2", faults=(), rng=None, **trap
):
    """A station of files. `trap` overrides the keys of its speed trap; None leaves one out."""
    meter = meter or Receiver(10, **QUIET)
    sent = meter.transmissions(drive, START_NS, rng or np.random.default_rng(0), faults)
    files = {"meter": ("gnss", until(sent, seconds))}
    if timer == "tm2":
        names = ["gate_a", "gate_b"]
        for gate, name in enumerate(names):
            marks = timers.ground_receiver(switches, gate, START_NS, 50, faults, fixes=False)
            files[name] = "gnss", until(marks, seconds)
    else:
        names = ["cells:0", "cells:1"]
        send = timers.alge_timer if timer == "alge" else timers.gpio_events
        files["cells"] = timer, until(send(switches, START_NS, faults), seconds)
    text = '[station]\nname = "test"\n'
    for name, (driver, data) in files.items():
        (folder / name).write_bytes(data)
        text += f'[sources.{name}]\ndriver = "{driver}"\nfile = "{name}"\n'
        text += "date = 2025-06-01\nsync_accuracy_s = 0.001\n" * (driver == "alge")
    keys = {"meter": "meter", "gates": names, **Limits()._asdict(), **LEVEL_AND_PROMPT, **trap}
    text += "[speed_traps.main]\n"
    text += "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items() if v is not None)
    (folder / "station.toml").write_text(text)
    return folder / "station.toml"


def drive_through(drive, entries, limits=None, axles_m=(0, 2.7), faults=(), seed=0):
    """The switches of passes that begin at the given distances, in the given directions."""
    rng = np.random.default_rng(seed)
    trap = Trap.build(limits or Limits(), rng)
    passes = [trap.switches(drive, at_m, direction, axles_m, rng) for at_m, direction in entries]
    return list(gates.spoil(passes, faults))


def results_of(path):
    station = load_station(path)
    results = process(Processor(station), play_files(station, path, "boot"))
    return [result for result in results if result.kind == "pass"]


def random_pass(folder, rate_hz, rng):
    """One installation, receiver and drive. Returns the pass, and the truth of its quantities."""

    def spread(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    speed_mps = rng.uniform(10, 300) / 3.6
    limits = Limits(
        distance_m=rng.uniform(5, min(85, 8 * speed_mps)),
        distance_accuracy_m=spread(1e-4, 2e-3),
        height_difference_m=rng.uniform(0.005, 0.02),
        heading_deg=spread(0.1, 1),
        beam_skew_deg=spread(0.01, 0.5),
        lateral_offset_m=rng.uniform(0.5, 6),
        beam_half_width_m=spread(0.001, 0.02),
        response_delay_spread_s=spread(50e-6, 600e-6),
    )
    meter = Receiver(
        rate_hz,
        protocol=rng.choice(["ubx", "nmea"]),
        bias_mps=rng.uniform(-0.1, 0.1),
        latency_s=rng.uniform(0, 0.05),
        white_mps=spread(0.003, 0.03),
        correlated_mps=spread(0.002, 0.02),
        correlation_s=spread(0.05, 1),
    )
    lead_s = {1: 60, 10: 30}.get(rate_hz, 8) + rng.uniform(0, 1)
    times_s = np.arange(0, lead_s + 20, 0.1)
    # The vehicle drifts up or down in speed from a few seconds before the trap.
    change_mps = rng.uniform(-0.3, 0.3) * speed_mps * 0.3
    speeds_mps = speed_mps + change_mps * np.tanh(
        (times_s - lead_s) / max(8 * change_mps**2, 16) ** 0.5
    )
    drive = Trajectory(times_s, speeds_mps + wobble_mps(times_s, 0.1 / 3.6, rng))
    entry = float(drive.distance_m(lead_s)), rng.choice([1, -1])
    switches = drive_through(drive, [entry], limits, (0,), seed=rng.integers(2**32))
    start_s, end_s = (switch.time_s for switch in switches if switch.broken)
    seconds = end_s + 0.1 + 2.1 / rate_hz
    path = write_station(folder, drive, switches, seconds, meter, rng=rng, **limits._asdict())
    (result,) = results_of(path)
    true_mps = float(np.diff(drive.distance_m([start_s, end_s]))[0]) / (end_s - start_s)
    metered_mps = meter.noiseless_mean_mps(drive, start_s, end_s)
    return result, {"v_ref": true_mps, "v_meter": metered_mps, "error": metered_mps - true_mps}


def pass_errors(rate_hz, passes, seed):
    """For each quantity, a row for each pass: stated less true, and U."""
    rng, errors = np.random.default_rng([seed, rate_hz]), {"v_ref": [], "v_meter": [], "error": []}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(passes):
            result, truth = random_pass(Path(folder), rate_hz, rng)
            assert result.valid, result.reason
            for name, true_mps in truth.items():
                quantity = getattr(result, name)
                errors[name].append((quantity.value - true_mps, quantity.U))
    return {name: np.array(rows) for name, rows in errors.items()}
