"""A meter's log kept as a table: a column of UTC and a column of speed that names its unit."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.tables.table import open_table
from drivers.units import find_unit

_TIMES = tuple(
    name + unit
    for name in (
        "utc",
        "t_fix_utc",
        "t_utc",
        "time_utc",
        "gnss_epoch",
        "timestamp",
        "time",
        "t",
        "t_logger",
    )
    for unit in ("", "_s", "_ms", "_ns")
)
_SPEEDS = {
    f"{name}_{suffix}": unit.factor
    for name in ("speed", "velocity")
    for suffix in ("mps", "m_s", "kmh", "kph", "mph", "kn")
    if (unit := find_unit("speed", suffix))
}
_NOT_VALID = ("0", "0.0", "false", "no")


def read_speed_table(path: Path) -> tuple[NDArray[np.int64], NDArray[np.float64], int]:
    """UTC in ns, speeds in m/s, and how many rows were left out as empty or marked not `valid`."""
    table = open_table(path, (*_TIMES, *_SPEEDS, "speed"))
    speed = next((name for name in _SPEEDS if table.find(name)), None)
    time = next((name for name in _TIMES if table.find(name)), None)
    if speed is None or time is None:
        raise InputError(
            path,
            "is not a GNSS log, and as a table it has no column of "
            + ("UTC" if time is None else "speed with its unit"),
            "Name the columns utc, and speed_mps or speed_kmh.",
        )
    marks = ["valid"] if table.find("valid") else []
    rows = table.read([speed], marks, [time], may_be_empty=[speed])
    keep = np.isfinite(rows.numbers[speed])
    if marks:
        keep &= [mark.casefold() not in _NOT_VALID for mark in rows.labels["valid"]]
    return rows.times[time][keep], rows.numbers[speed][keep] * _SPEEDS[speed], int((~keep).sum())
