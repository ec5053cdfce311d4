"""Records from a log, a recording or the files of a station."""

import datetime
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from daq.config.station import load_station
from daq.recording.reader import find_recordings
from daq.replay.paths import Holds, holds
from daq.station.files import play_file, play_files
from daq.status import new_boot
from daq.terminal.display import show_health
from drivers import registry
from drivers.errors import InputError
from drivers.gnss.source import GnssSource
from drivers.records import Record
from drivers.source import Health


def read_log(
    path: Path,
    ignore_checksums: bool = False,
    health: Health | None = None,
    date: datetime.date | None = None,
) -> Iterator[Record]:
    """The records of a log, a recording, or the files of a station file."""
    health, content = health or Health(), holds(path)
    if content is Holds.RECORDING:
        for recording in find_recordings(path, health):
            yield from recording.records(health)
    elif content is Holds.STATION:
        yield from play_files(load_station(path), path, new_boot())
    elif content is Holds.CAN_LOG:
        remedy = "Name it and its DBC file in a station file, and decode that (docs/can.md)."
        raise InputError(path, "is a CAN log, whose frames mean nothing by themselves", remedy)
    elif content is Holds.WAVEFORMS:
        yield from play_file(registry.driver("adc")(file=str(path)), health)
    else:
        yield from play_file(
            GnssSource(file=str(path), ignore_checksums=ignore_checksums, date=date), health
        )


def read_values(
    path: Path, ignore_checksums: bool, what: str, value_of: Callable[[Record], float | None]
) -> tuple[NDArray[np.int64], Floats]:
    """Times and values of the records that are fit for timing, in the log's order."""
    health, sources = Health(), set()
    times_ns, values = array("q"), array("d")
    for record in read_log(path, ignore_checksums, health):
        if record.usable and (value := value_of(record)) is not None:
            sources.add(record.source)
            times_ns.append(record.utc_ns)
            values.append(value)
    del health.counters["other_messages"]
    show_health(str(path), health)
    if not times_ns:
        remedy = "See what `trackdaq decode` finds in it."
        raise InputError(path, f"has no valid fix with a {what} and a date", remedy)
    if len(sources) > 1:
        cause = f"holds the {what}s of several sources ({', '.join(sorted(sources))})"
        raise InputError(path, cause, "Take one out with `trackdaq decode --raw SOURCE`.")
    return np.array(times_ns, dtype=np.int64), np.array(values, dtype=np.float64)
