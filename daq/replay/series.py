"""Series of numbers from whatever the user has: a table, a GNSS log or a recording."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.speed.compare import SpeedLog
from daq.figures import KMH_PER_MPS
from daq.replay.log_options import LogOptions
from daq.replay.logs import timed_values, warn_of_unused
from daq.replay.paths import Holds, holds
from daq.terminal.display import show_health
from drivers.errors import InputError, suggest
from drivers.records import Fix, Record, SpeedReading
from drivers.source import Health
from drivers.tables import open_table
from drivers.tables.speed_columns import find_speed
from drivers.tables.speeds import SET_TIME_COLUMN, read_speeds
from drivers.tables.time_columns import find_time

_LOG_COLUMNS = ("speed", "height", "north", "east")
_WGS84_RADIUS_M, _WGS84_ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3


@dataclass(frozen=True)
class Series:
    values: Floats
    unit: str
    step_s: float | None  # None for a table, whose rows are taken as evenly spaced
    gaps: int

    @property
    def for_people(self) -> tuple[float, str]:
        """A factor and a unit. A table's values stay as they were written."""
        return (KMH_PER_MPS, "km/h") if self.unit == "m/s" and self.step_s else (1.0, self.unit)


def read_speed_log(path: Path, options: LogOptions) -> SpeedLog:
    if holds(path) is not Holds.TABLE:
        return timed_values(path, options, "speed", _speed_mps)
    warn_of_unused(path, options)
    health = Health()
    speeds = read_speeds(path, options.choices, health)
    show_health(str(path), health)
    return speeds.utc_ns, speeds.speeds_mps


def read_series(path: Path, options: LogOptions) -> Series:
    """A table's column as it is written, or a log's speed or position."""
    column = options.column
    if holds(path) in (Holds.TABLE, Holds.OTHER):
        return _from_table(path, options) or _evenly_spaced(*read_speed_log(path, options), "m/s")
    name = (column or "speed").lower().removesuffix("_mps").removesuffix("_m")
    if name not in _LOG_COLUMNS:
        raise InputError(path, f"a log has no column {column!r}", suggest(name, _LOG_COLUMNS))
    options = replace(options, column=None)
    if name == "speed":
        return _evenly_spaced(*read_speed_log(path, options), "m/s")
    return _evenly_spaced(*_positions(path, name, options), "m")


def _from_table(path: Path, options: LogOptions) -> Series | None:
    """None for a logger's export, whose speed is meant unless a column is named."""
    table = open_table(path, [options.column or "value"])
    name = options.column or (table.columns[0].name if len(table.columns) == 1 else "value")
    if options.unit or options.time_column:
        return None
    if options.column is None and not table.find(name):
        if find_speed(path, table.columns, Health()) and find_time(table, SET_TIME_COLUMN):
            return None
        names = ", ".join(found.label for found in table.columns[:20])
        raise InputError(path, "has no column 'value'", f"Name one with --column: {names}.")
    rows = table.read([name])
    # In a table of one column, an empty line is a missing value.
    gaps = int((np.diff(rows.lines) > 1).sum()) if len(table.columns) == 1 else 0
    return Series(rows.numbers[name], rows.units[name], None, gaps)


def _evenly_spaced(utc_ns: NDArray[np.int64], values: Floats, unit: str) -> Series:
    utc_ns, first = np.unique(utc_ns, return_index=True)
    steps_s = np.diff(utc_ns) / 1e9
    step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    gaps = int((steps_s > 1.5 * step_s).sum())
    return Series(values[first], unit, step_s, gaps)


def _speed_mps(record: Record) -> float | None:
    return record.speed_mps if isinstance(record, SpeedReading) else None


def _positions(path: Path, name: str, options: LogOptions) -> tuple[NDArray[np.int64], Floats]:
    """Height above sea level, or metres north or east of the first fix."""
    origin: tuple[float, float] | None = None

    def value_of(fix: Record) -> float | None:
        nonlocal origin
        if not isinstance(fix, Fix):
            return None
        if name == "height":
            return fix.height_m
        if fix.latitude_deg is None or fix.longitude_deg is None:
            return None
        origin = origin or (fix.latitude_deg, fix.longitude_deg)
        return north_east(fix.latitude_deg, fix.longitude_deg, *origin)[name == "east"]

    return timed_values(path, options, "position", value_of)


def north_east(
    latitude_deg: float,
    longitude_deg: float,
    origin_latitude_deg: float,
    origin_longitude_deg: float,
) -> tuple[float, float]:
    latitude = math.radians(origin_latitude_deg)
    squash = 1 - _WGS84_ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across_m = _WGS84_RADIUS_M / math.sqrt(squash)
    along_m = across_m * (1 - _WGS84_ECCENTRICITY_SQUARED) / squash
    east = math.radians(math.remainder(longitude_deg - origin_longitude_deg, 360))
    return along_m * (math.radians(latitude_deg) - latitude), across_m * math.cos(latitude) * east
