"""A GNSS meter that reads 0.2 km/h high, driven to and fro past two gates."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from daq.demo.meter import meter, source_table, ublox
from daq.demo.options import Options
from daq.demo.stage import Stage
from drivers.errors import InputError
from drivers.text import read_text
from simulators import gates, nmea_log, receiver, timers, ublox_line
from simulators.gates import Switch, Trap
from simulators.trajectory import Trajectory
from simulators.ublox_line import UbloxLine

FAULTS = receiver.FAULTS | gates.FAULTS | timers.FAULTS | ublox_line.FAULTS
del FAULTS["short_pulse"]  # it is of a GPIO line, and no scene has one

_FAULTS_OF_EVERY_RECEIVER = "midnight", "leap_second", "week_rollover", "restart"
_GATE_HZ = 20
_AXLES_M = (0.0, 2.7)
_PLAYED_EVERY_M = 60.0
_LOG_LIMIT_BYTES = 200 << 20
_RESULT_S = 0.8  # from a pass's last edge to its result


def lacking_for(fault: str, options: Options) -> str | None:
    """Why a fault cannot happen with these options, if it cannot."""
    if options.scene != "track":
        return "only the scene 'track' has faults"
    if fault == "echo" and options.gates != "alge":
        return "it needs --gates alge"
    if fault in ("time_marks", "lost_edges") and options.gates != "tm2":
        return "it needs --gates tm2"
    if options.play and fault in receiver.FAULTS and fault not in _FAULTS_OF_EVERY_RECEIVER:
        return "--play sends the log as it is"
    return None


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
        tables = source_table("meter", "gnss", port=port, baud=921600)
    else:
        (drive, entries_m), log_start_ns = stage.shuttle, None
        entries = [(at_m, (-1) ** number) for number, at_m in enumerate(entries_m)]
        tables = meter(stage, drive)

    def switches() -> Iterator[Switch]:
        # A pass that the end would cut short is not begun.
        end_s = drive.period_s if options.play else math.inf
        end_s = min(end_s, (options.seconds or math.inf) - stage.waited_s - _RESULT_S)
        return gates.spoil(
            takewhile(lambda s: s[-1].time_s < end_s, _passes(stage, drive, entries)), faults
        )

    def start_gate(gate: int, line: UbloxLine, start_ns: int) -> None:
        pin = timers.EventInput(switches(), gate, log_start_ns or start_ns, faults)
        line.start(start_ns, pin=pin, calls_it_ns=log_start_ns)

    if options.gates == "alge":
        port = stage.serial(
            "timer", lambda start_ns: timers.alge_timer(switches(), start_ns, faults), 9600
        )
        tables += source_table("timer", "alge", port=port, sync_accuracy_s=0.001)
        names = ["timer:0", "timer:1"]
    else:
        names, messages = ["gate_a", "gate_b"], ["NAV-PVT", "TIM-TM2"]
        shared = [fault for fault in faults if fault in _FAULTS_OF_EVERY_RECEIVER]
        for gate, name in enumerate(names):
            tables += ublox(stage, name, _GATE_HZ, messages, shared, partial(start_gate, gate))
    limits = "".join(f"{key} = {value}\n" for key, value in stage.limits._asdict().items())
    limits += "grade_percent = 0.0\nmeter_latency_limit_s = 0.05\n"
    return f'{tables}\n[speed_traps.main]\nmeter = "meter"\ngates = {json.dumps(names)}\n{limits}'


def _passes(
    stage: Stage, drive: Trajectory, entries: list[tuple[float, int]]
) -> Iterator[list[Switch]]:
    rng = stage.rng("gates")
    trap = Trap.build(stage.limits, rng)
    for lap in count() if entries else ():
        for entry_m, direction in entries:
            yield trap.switches(drive, lap * drive.lap_m + entry_m, direction, _AXLES_M, rng)


def _read_log(path: Path) -> nmea_log.PlayedLog:
    try:
        return nmea_log.play(read_text(path, _LOG_LIMIT_BYTES).encode())
    except ValueError as error:
        raise InputError(
            path, f"cannot be played: {error}", "Name an NMEA log of a drive."
        ) from error
