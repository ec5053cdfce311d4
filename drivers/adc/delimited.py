"""Samples in a table of text: a column a channel, and perhaps one of times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.row_times import Times
from drivers.adc.series import Series, choose_channels
from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import TIME_NAMES, Calendar, Column, Table, cells, open_table
from drivers.tables.time_columns import find_time
from drivers.tables.times import stated_unit_ns
from drivers.utc import EARLIEST_NS

_NUMBER_OR_GAP = re.compile(r"\W*(\d|nan$|n/?a$|inf|$)", re.IGNORECASE)
_RIGOL = ("x", "start", "increment")
_RIGOL_INTERVAL = re.compile(r"tInc ?= ?(\S+)")  # its later models put this among the names
_ROW_NUMBERS = ("sample", "sample number", "scan", "row", "n", "no", "nr")


def read_delimited(
    path: Path, wanted: Sequence[str] | None, health: Health, calendar: Calendar | None = None
) -> Series:
    table = open_table(path, (*(wanted or ()), *TIME_NAMES, *_RIGOL), calendar, health)
    named = [column.label for column in table.columns if column.name]
    head = next(table.blocks(labels=named, may_be_empty=named)).labels
    clock = find_time(table, "Keep one of them") or _unnamed_clock(table, head)
    rate_hz, spare = None, [clock, table.find("date"), table.find("comment")]
    if all(map(table.find, _RIGOL)):
        # X numbers the rows, and the interval stands among the units, under "Increment".
        rate_hz, spare = _rate_hz(table.require("increment").unit), [*map(table.find, _RIGOL)]
    elif intervals := [match[1] for match in map(_RIGOL_INTERVAL.fullmatch, named) if match]:
        rate_hz = _rate_hz(intervals[0])
        spare = [column for column in table.columns if "=" in column.name]
    elif not clock and (x := table.find("x")) and stated_unit_ns("", x.unit):
        clock, spare = x, [x]
    spare += [column for column in table.columns if any(map(column.is_called, _ROW_NUMBERS))]
    others = [name for name in head if table.find(name) not in spare]
    if not wanted:
        for name in others[:]:
            if any(head[name]) and not any(map(_NUMBER_OR_GAP.match, filter(None, head[name]))):
                others.remove(name)
                health.warn(f"column {name}", f"the column {name!r} holds text, and is no channel")
    names = list(wanted or choose_channels(path, others, None))
    clocks = [clock.label] if clock else []
    times = None
    if clock:
        times = Times(path, (rows.times[clock.label] for rows in table.blocks(times=clocks)))

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        first = 0
        for rows in table.blocks(numbers=names, times=clocks, may_be_empty=names):
            samples = np.column_stack([rows.numbers[name] for name in names])
            yield from times.split(rows.times[clocks[0]], samples) if times else [(first, samples)]
            first += len(samples)

    if times is None:
        return Series(blocks(), rate_hz)
    absolute = (times.first_ns or 0) > EARLIEST_NS
    return Series(blocks(), times.rate_hz, times.first_ns if absolute else None)


def _rate_hz(interval_s: str) -> float | None:
    with suppress(ValueError, ZeroDivisionError):
        return float(f"{1 / float(cells.plain(interval_s, None)):.9g}")
    return None


def _unnamed_clock(table: Table, head: dict[str, list[str]]) -> Column | None:
    """In a table without a header, a first column that only ever rises."""
    first = table.columns[0]
    if list(head) != [str(column.index + 1) for column in table.columns] or len(head) < 2:
        return None
    with suppress(InputError):
        times = next(table.blocks(times=[first.name])).times[first.name]
        return first if len(times) > 10 and (np.diff(times) > 0).all() else None
    return None
