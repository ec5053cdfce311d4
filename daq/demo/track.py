"""A GNSS meter that reads 0.2 km/h high, driven to and fro past two gates."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Literal

import numpy as np

from daq.demo.stage import Stage
from daq.figures import KMH_PER_MPS
from drivers.errors import InputError
from drivers.text import read_text
from simulators import gates, nmea_log, receiver, timers
from simulators.gates import Switch, Trap
from simulators.receiver import Receiver
from simulators.terminal import Transmission
from simulators.trajectory import Trajectory

FAULTS = receiver.FAULTS | gates.FAULTS | timers.FAULTS

_AXLES_M = (0.0, 2.7)
_PLAYED_EVERY_M = 60.0
_LOG_LIMIT_BYTES = 200 << 20
_RESULT_S = 0.8  # from a pass's last edge to its result


def part(stage: Stage) -> str:
    options, faults = stage.options, stage.options.faults or ()
    if options.play:
        log = _read_log(Path(options.play))
        drive, log_start_ns = log.drive, log.start_ns
        entries = [
            (at_m, 1)
            for at_m in np.arange(15, drive.lap_m - _PLAYED_EVERY_M, _PLAYED_EVERY_M).tolist()
        ]
        port = stage.serial("meter", lambda _: log.transmissions)
    else:
        (drive, entries_m), log_start_ns = stage.shuttle, None
        entries = [(at_m, (-1) ** number) for number, at_m in enumerate(entries_m)]
        protocol: Literal["ubx", "nmea"] = "nmea" if options.protocol == "nmea" else "ubx"
        meter = Receiver(options.rate_hz, protocol, bias_mps=0.2 / KMH_PER_MPS, latency_s=0.01)
        port = stage.serial(
            "meter",
            lambda start_ns: meter.transmissions(drive, start_ns, stage.rng("meter"), faults),
        )
    tables = _source("meter", "gnss", port) + "baud = 921600\n"

    def switches() -> Iterator[Switch]:
        # A pass that the end would cut short is not begun.
        end_s = drive.period_s if options.play else math.inf
        end_s = min(end_s, (options.seconds or math.inf) - _RESULT_S)
        return gates.spoil(
            takewhile(lambda s: s[-1].time_s < end_s, _passes(stage, drive, entries)), faults
        )

    def ground(gate: int, start_ns: int) -> Iterator[Transmission]:
        return timers.ground_receiver(switches(), gate, log_start_ns or start_ns, 20.0, faults)

    if options.gates == "alge":
        port = stage.serial(
            "timer", lambda start_ns: timers.alge_timer(switches(), start_ns, faults)
        )
        tables += _source("timer", "alge", port) + "sync_accuracy_s = 0.001\n"
        names = ["timer:0", "timer:1"]
    else:
        names = ["gate_a", "gate_b"]
        for gate, name in enumerate(names):
            tables += _source(name, "gnss", stage.serial(name, partial(ground, gate)))
    limits = "".join(f"{key} = {value}\n" for key, value in stage.limits._asdict().items())
    return f'{tables}\n[speed_traps.main]\nmeter = "meter"\ngates = {json.dumps(names)}\n{limits}'


def _passes(
    stage: Stage, drive: Trajectory, entries: list[tuple[float, int]]
) -> Iterator[list[Switch]]:
    rng = stage.rng("gates")
    trap = Trap.build(stage.limits, rng)
    for lap in count() if entries else ():
        for entry_m, direction in entries:
            yield trap.switches(drive, lap * drive.lap_m + entry_m, direction, _AXLES_M, rng)


def _source(name: str, driver: str, port: str) -> str:
    return (
        f'\n[sources.{name}]\ndriver = "{driver}"\nport = {json.dumps(port, ensure_ascii=False)}\n'
    )


def _read_log(path: Path) -> nmea_log.PlayedLog:
    try:
        return nmea_log.play(read_text(path, _LOG_LIMIT_BYTES).encode())
    except ValueError as error:
        raise InputError(
            path, f"cannot be played: {error}", "Name an NMEA log of a drive."
        ) from error
