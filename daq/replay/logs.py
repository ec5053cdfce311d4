"""Records from a log, a logger's export, a recording or the files of a station."""

import datetime
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from daq.config.station import Station, load_station
from daq.recording.marks import with_later_marks
from daq.recording.reader import find_recordings
from daq.replay.gauge import Gauge, behind_a_bar
from daq.replay.health import with_health_shown
from daq.replay.log_options import LogOptions, flag_of, options_used
from daq.replay.paths import Holds, holds
from daq.station.files import play_file, play_files
from daq.status import new_boot
from daq.terminal.display import show_health
from daq.terminal.output import warn
from drivers import registry
from drivers.errors import InputError, choose
from drivers.records import Record
from drivers.source import Health, Source

_DRIVERS = {Holds.WAVEFORMS: "adc", Holds.TABLE: "speed_table"}
_SETTINGS = ("column", "unit", "time_column", "time_zone", "date", "ignore_checksums")


def read_records(
    path: Path,
    options: LogOptions | None = None,
    health: Health | None = None,
    gauge: Gauge | None = None,
) -> Iterator[Record]:
    """The records of whatever the path holds.

    What was skipped in a bare log or in a recording's segments is left in `health`. What the
    sources of a station or a recording reported goes straight to standard error.
    """
    options, health, content = options or LogOptions(), health or Health(), holds(path)
    gauge = gauge or Gauge()
    if content is Holds.RECORDING:
        warn_of_unused(path, options)
        recordings = gauge.watch(find_recordings(path, health))
        gauge.expect_recordings(recordings)
        if options.source:
            names = sorted({name for each in recordings for name in each.station.sources})
            choose(options.source, names, path, "source", "--source")
        records = (record for each in recordings for record in with_later_marks(each, health))
        yield from with_health_shown(r for r in records if options.source in (None, r.source))
    elif content is Holds.STATION:
        station = station_of_files(path, options)
        gauge.expect(Path(source.file or "") for source in station.sources.values())
        yield from with_health_shown(play_files(station, path, new_boot(), gauge.count))
    else:
        gauge.expect([path])
        yield from play_file(log_source(path, options), health, gauge.count)


def read_with_progress(path: Path, options: LogOptions, health: Health) -> Iterator[Record]:
    """The same records, behind a progress bar if standard error is a terminal."""
    gauge = Gauge()
    return behind_a_bar(read_records(path, options, health, gauge), gauge, path.name)


def station_of_files(path: Path, options: LogOptions) -> Station:
    """A station file's station, with the options applied to its sources."""
    station = load_station(path)
    names = list(station.sources)
    if options.source:
        names = [choose(options.source, names, path, "source", "--source")]
    sources = {name: _completed(station.sources[name], options) for name in names}
    return replace(station, sources=sources)


def log_source(path: Path, options: LogOptions) -> Source:
    """The source that reads a bare log, as a station file would name it."""
    content = holds(path)
    if content is Holds.CAN_LOG:
        remedy = "Give a station file that names it and its DBC file. See `trackdaq docs can`."
        raise InputError(path, "is a CAN log, whose frames mean nothing by themselves", remedy)
    if content in (Holds.RECORDING, Holds.STATION):
        remedy = "Give an instrument's own log, or a logger's export."
        raise InputError(path, f"is {content.value}", remedy)
    warn_of_unused(path, options)
    return _completed(registry.driver(_DRIVERS.get(content, "gnss"))(file=str(path)), options)


def warn_of_unused(path: Path, options: LogOptions) -> None:
    content = holds(path)
    for name, value in vars(options).items():
        if value and name not in (*options_used(content), "ignore_checksums"):
            warn(f"{path}: {flag_of(name)} has no effect on {content.value}")


def _completed(source: Source, options: LogOptions) -> Source:
    """With each option for which it has a key, unless that key is set."""
    changes: dict[str, Any] = {
        name: value
        for name in _SETTINGS
        if (value := getattr(options, name)) and not getattr(source, name, True)
    }
    return msgspec.structs.replace(source, **changes) if source.file else source


def timed_values(
    path: Path, options: LogOptions, what: str, value_of: Callable[[Record], float | None]
) -> tuple[NDArray[np.int64], Floats]:
    """Times and values of the records that are fit for timing, in the log's order."""
    health, sources = Health(), set()
    times_ns, values = array("q"), array("d")
    for record in read_with_progress(path, options, health):
        if (value := value_of(record)) is not None and record.usable:
            sources.add(record.source)
            times_ns.append(record.utc_ns)
            values.append(value)
        elif record.kind in ("fix", "speed"):
            health.count(f"readings_without_a_valid_{what}")
    del health.counters["other_messages"]
    show_health(str(path), health)
    if not times_ns:
        remedy = "See what `trackdaq decode` finds in it."
        raise InputError(path, f"has no valid fix with a {what} and a date", remedy)
    if len(sources) > 1:
        cause = f"holds the {what}s of several sources ({', '.join(sorted(sources))})"
        raise InputError(path, cause, "Name one with --source.")
    return np.frombuffer(times_ns, np.int64), np.frombuffer(values, np.float64)


def read_log(
    path: Path,
    ignore_checksums: bool = False,
    health: Health | None = None,
    date: datetime.date | None = None,
) -> Iterator[Record]:
    """`read_records` with the arguments of release 0.1.0."""
    return read_records(path, LogOptions(ignore_checksums=ignore_checksums, date=date), health)


def read_values(
    path: Path, ignore_checksums: bool, what: str, value_of: Callable[[Record], float | None]
) -> tuple[NDArray[np.int64], Floats]:
    """`timed_values` with the arguments of release 0.1.0."""
    return timed_values(path, LogOptions(ignore_checksums=ignore_checksums), what, value_of)
