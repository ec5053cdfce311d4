"""The station file that `init` writes for a meter's log and a table of gate times.

The two are tried against each other first, since a timer is often set to local time.
"""

import datetime
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibration.speed.compare import SpeedLog
from daq.config.first_station import FirstStation, trap_table
from daq.config.gates import Gate
from daq.replay.log_options import LogOptions
from daq.replay.logs import log_source
from daq.replay.paths import Holds, holds
from daq.replay.series import read_speed_log
from daq.terminal.display import show_health
from drivers.errors import InputError
from drivers.records import Edge
from drivers.source import Health, Source
from drivers.tables.edge_source import EdgeTableSource, gate_line
from drivers.utc import EARLIEST_NS, GPS_LESS_UTC_S, NS, Utc, nearest_day

_ZONES_S = range(-12 * 3600, 14 * 3600 + 1, 900)
_LATER_AXLES_NS = NS  # a gate's further edges within this time are of the same vehicle
_AGREES_WITHIN = 0.1  # of the speed; a meter that is worth calibrating is closer
_NEAR_NS = 2 * NS
_MOST_NUMBERED_LINE = 999


class Logs(NamedTuple):
    meter: Path
    gate_times: Path
    meter_options: LogOptions
    gate_options: LogOptions


def station_of_logs(
    folder: Path, logs: Logs, distance_m: float, sync_accuracy_s: float | None, simulated: bool
) -> FirstStation:
    """`folder` is where the file will lie. Raises InputError if the logs do not fit together."""
    meter = log_source(logs.meter, logs.meter_options)
    speeds = read_speed_log(logs.meter, logs.meter_options)
    timer, edges = _timer(logs, int(speeds[0].min()), int(speeds[0].max()))
    timer = msgspec.structs.replace(timer, sync_accuracy_s=sync_accuracy_s)
    names, to_do = _two_gates(timer.gates)
    to_do += _try_together(logs, speeds, _passes(edges, names, distance_m))

    text = "# A speed meter's log against a table of gate times. Paths are relative to this file.\n"
    text += '\n[station]\nname = "track"\n'
    if simulated:
        text += "simulated = true\n"
    text += _table("meter", meter, folder) + _table("timer", timer, folder)
    if sync_accuracy_s is None:
        text += "# sync_accuracy_s = 0.001        # +- limit of the timer's clock against UTC\n"
        to_do.append("If the timer was set to UTC, state how well as sync_accuracy_s.")
    text += "\n" + trap_table([_gate(name) for name in names], distance_m)
    to_do.append("State what you know of the installation, at the end of the file.")
    return FirstStation(text, {}, to_do)


def _timer(logs: Logs, first_ns: int, last_ns: int) -> tuple[EdgeTableSource, list[Edge]]:
    """A table that has only times of day gets the day that brings it nearest to the log."""
    path, options, health = logs.gate_times, logs.gate_options, Health()
    if (content := holds(path)) not in (Holds.TABLE, Holds.OTHER):
        remedy = "Give --gate-times a table with the columns 'time' and 'gate'."
        raise InputError(path, f"is {content.value}", remedy)
    timer = EdgeTableSource(
        file=str(path.absolute()),
        time_column=options.time_column,
        time_zone=options.time_zone,
        date=options.date,
    ).resolved(Path())
    edges = _edges(timer, health)
    if edges and edges[0].utc_ns < EARLIEST_NS <= first_ns:
        timer = msgspec.structs.replace(timer, date=_date(first_ns))
        start_ns = _edges(timer, Health())[0].utc_ns
        days_ns = nearest_day(start_ns - first_ns, (last_ns - first_ns) // 2)
        timer, health = msgspec.structs.replace(timer, date=_date(first_ns + days_ns)), Health()
        edges = _edges(timer, health)
    show_health(str(path), health)
    if not edges:
        raise InputError(path, "holds no time at which a beam was broken", "Check its columns.")
    return timer, edges


def _edges(timer: EdgeTableSource, health: Health) -> list[Edge]:
    return [each for each in timer.records(health) if isinstance(each, Edge)]


def _date(utc_ns: int) -> datetime.date:
    return datetime.datetime.fromtimestamp(utc_ns // NS, datetime.UTC).date()


def _two_gates(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Letters and numbers go in their own order, and other names in that of their first edge."""
    by_line = {gate_line(name): name for name in names}
    lines = sorted(by_line) if max(by_line) <= _MOST_NUMBERED_LINE else list(by_line)
    names = [by_line[line] for line in lines]
    if len(names) == 1:
        return names * 2, ["The table has one gate, so both photocells are taken to share it."]
    if len(names) > 2:
        chosen = f"Of the gates {', '.join(names)}, the first two are used."
        return names[:2], [f"{chosen} Set `gates` to the two that are that far apart."]
    return names, []


def _gate(name: str) -> str:
    """By its number, if a station file cannot hold its name."""
    with suppress(ValueError):
        if Gate.parse(f"timer:{name}").line == gate_line(name):
            return f"timer:{name}"
    return f"timer:{gate_line(name)}"


def _passes(edges: Sequence[Edge], names: Sequence[str], distance_m: float) -> SpeedLog:
    """The middle and the speed of all that may be passes. The speed trap decides later."""
    lines, firsts = {gate_line(name) for name in names}, []
    last_ns: dict[int, int] = {}
    for edge in edges:
        if edge.line in lines and edge.utc_ns - last_ns.get(edge.line, -NS * NS) > _LATER_AXLES_NS:
            firsts.append(edge)
        last_ns[edge.line] = edge.utc_ns
    times_ns = np.unique(np.array([edge.utc_ns for edge in firsts], np.int64))
    steps_ns = np.diff(times_ns)
    return times_ns[:-1] + steps_ns // 2, distance_m * NS / steps_ns


def _try_together(logs: Logs, speeds: SpeedLog, passes: SpeedLog) -> list[str]:
    """Gives warnings, or raises InputError for a wrong time zone or day."""
    times_ns, first = np.unique(speeds[0], return_index=True)
    speeds_mps = speeds[1][first]
    if not len(passes[0]):
        return ["No pass through both gates was found in the table."]

    def agreeing(ahead_s: int) -> int:
        """The passes whose speed is the meter's, if the timer is so far ahead."""
        at_ns = passes[0] - ahead_s * NS
        index = np.minimum(np.searchsorted(times_ns, at_ns), len(times_ns) - 1)
        near = np.abs(times_ns[index] - at_ns) < _NEAR_NS
        alike = np.abs(speeds_mps[index] - passes[1]) < _AGREES_WITHIN * passes[1]
        return int((near & alike).sum())

    ahead_s = max([0, *sorted(_ZONES_S, key=abs), GPS_LESS_UTC_S, -GPS_LESS_UTC_S], key=agreeing)
    # Every other interval lies between two passes. In a long log, a few agree by chance.
    if agreeing(ahead_s) > 2 * agreeing(0) and agreeing(ahead_s) >= len(passes[0]) / 4:
        way = "ahead of" if ahead_s > 0 else "behind"
        if abs(ahead_s) == GPS_LESS_UTC_S:
            cause = f"The timer seems to be {abs(ahead_s)} s {way} the log: one keeps GPS time."
            source = "timer" if ahead_s > 0 else "meter"
            return [f"{cause} If so, set time_offset_s = -{abs(ahead_s)} in [sources.{source}]."]
        cause = f"its times seem to be {abs(ahead_s) / 3600:g} h {way} those of {logs.meter}"
        remedy = f"If they are local times, give --time-zone={_zone(ahead_s)}."
        if logs.gate_options.time_zone or holds(logs.meter) is Holds.TABLE:
            remedy = "Give --time-zone twice: for the log, and then for the gate times."
        raise InputError(logs.gate_times, cause, remedy)
    if passes[0][-1] < times_ns[0] or passes[0][0] > times_ns[-1]:
        cause = f"its passes ({_span(passes[0])}) lie outside {logs.meter} ({_span(times_ns)})"
        remedy = "Check that both are of one drive, or give --time-zone or --date."
        raise InputError(logs.gate_times, cause, remedy)
    if not agreeing(0):
        doubt = f"No pass is within {100 * _AGREES_WITHIN:.0f} % of the meter's speed."
        return [f"{doubt} Check the distance, the gates and the timer's clock."]
    return []


def _zone(ahead_s: int) -> str:
    hours, minutes = divmod(abs(ahead_s) // 60, 60)
    return f"{'+' if ahead_s > 0 else '-'}{hours:02d}:{minutes:02d}"


def _span(times_ns: NDArray[np.int64]) -> str:
    first, last = (str(Utc(times_ns[end]))[:19].replace("T", " ") for end in (0, -1))
    return f"{first} to {last} UTC"


def _table(name: str, source: Source, folder: Path) -> str:
    """With each key that differs from its default."""
    path = Path(source.file or "")
    relative = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    if not relative.isprintable():
        raise InputError(ascii(relative), "is a name that a station file cannot hold", "Rename it.")
    keys = {"driver": source.__struct_config__.tag, "file": relative}
    for field in msgspec.structs.fields(source):
        if field.name not in ("file", "gates") and getattr(source, field.name) != field.default:
            keys[field.name] = getattr(source, field.name)
    return f"\n[sources.{name}]\n" + "".join(f"{k} = {_toml(v)}\n" for k, v in keys.items())


def _toml(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)
