"""Series of numbers from whatever the user has: a table, a GNSS log or a recording."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.speed.compare import SpeedLog
from daq.figures import KMH_PER_MPS
from daq.replay.logs import read_values
from daq.replay.paths import Holds, holds
from daq.terminal.output import warn
from drivers.errors import InputError, suggest
from drivers.records import Fix, Record, SpeedReading
from drivers.tables import open_table
from drivers.tables.speeds import read_speed_table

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


def read_speed_log(path: Path, ignore_checksums: bool) -> SpeedLog:
    if holds(path) is not Holds.OTHER:
        return read_values(path, ignore_checksums, "speed", _speed_mps)
    utc_ns, speeds_mps, left_out = read_speed_table(path)
    if left_out:
        warn(f"{path}: {left_out:,} rows have no valid speed, and are left out.")
    return utc_ns, speeds_mps


def read_series(path: Path, column: str | None, ignore_checksums: bool) -> Series:
    if holds(path) is Holds.OTHER:
        table = open_table(path, [column or "value"])
        name = column or (table.columns[0].name if len(table.columns) == 1 else "value")
        if column is None and not table.find(name):
            names = ", ".join(found.name for found in table.columns[:20])
            raise InputError(path, "has no column 'value'", f"Name one with --column: {names}.")
        rows = table.read([name])
        # In a table of one column, an empty line is a missing value.
        gaps = int((np.diff(rows.lines) > 1).sum()) if len(table.columns) == 1 else 0
        return Series(rows.numbers[name], rows.units[name], None, gaps)
    name = (column or "speed").lower().removesuffix("_mps").removesuffix("_m")
    if name not in _LOG_COLUMNS:
        raise InputError(path, f"a log has no column {column!r}", suggest(name, _LOG_COLUMNS))
    if name == "speed":
        utc_ns, values = read_speed_log(path, ignore_checksums)
    else:
        utc_ns, values = _positions(path, name, ignore_checksums)
    utc_ns, first = np.unique(utc_ns, return_index=True)
    steps_s = np.diff(utc_ns) / 1e9
    step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    gaps = int((steps_s > 1.5 * step_s).sum())
    return Series(values[first], "m/s" if name == "speed" else "m", step_s, gaps)


def _speed_mps(record: Record) -> float | None:
    return record.speed_mps if isinstance(record, SpeedReading) else None


def _positions(path: Path, name: str, ignore_checksums: bool) -> tuple[NDArray[np.int64], Floats]:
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
        return _north_east(fix.latitude_deg, fix.longitude_deg, *origin)[name == "east"]

    return read_values(path, ignore_checksums, "position", value_of)


def _north_east(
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
