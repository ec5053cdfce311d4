"""Samples in a table of text: a column a channel, and perhaps one of times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.row_times import Times
from drivers.adc.series import TIME_NAMES, Series, choose_channels
from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import Column, Table, open_table
from drivers.utc import EARLIEST_NS

_NUMBER_OR_GAP = re.compile(r"\W*(\d|nan$|n/?a$|inf|$)", re.IGNORECASE)


def read_delimited(path: Path, wanted: Sequence[str] | None, health: Health) -> Series:
    table = open_table(path, (*(wanted or ()), *TIME_NAMES))
    named = [column.name for column in table.columns if column.name]
    head = next(table.blocks(labels=named, may_be_empty=named)).labels
    # "index" counts rows in a table, where it holds seconds in a pywim file.
    clock = table.find(*(name for name in TIME_NAMES if name != "index"))
    clock = clock or _unnamed_clock(table, head)
    others = [name for name in head if not clock or name != clock.name]
    if not wanted:
        for name in others[:]:
            if any(head[name]) and not any(map(_NUMBER_OR_GAP.match, filter(None, head[name]))):
                others.remove(name)
                health.warn(f"column {name}", f"the column {name!r} holds text, and is no channel")
    names = list(wanted or choose_channels(path, others, None))
    clocks = [clock.name] if clock else []
    times = None
    if clock:
        times = Times(path, (rows.times[clock.name] for rows in table.blocks(times=clocks)))

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        first = 0
        for rows in table.blocks(numbers=names, times=clocks, may_be_empty=names):
            samples = np.column_stack([rows.numbers[name] for name in names])
            yield from times.split(rows.times[clocks[0]], samples) if times else [(first, samples)]
            first += len(samples)

    if times is None:
        return Series(blocks(), None)
    absolute = (times.first_ns or 0) > EARLIEST_NS
    return Series(blocks(), times.rate_hz, times.first_ns if absolute else None)


def _unnamed_clock(table: Table, head: dict[str, list[str]]) -> Column | None:
    """In a table without a header, a first column that only ever rises."""
    first = table.columns[0]
    if list(head) != [str(column.index + 1) for column in table.columns] or len(head) < 2:
        return None
    with suppress(InputError):
        times = next(table.blocks(times=[first.name])).times[first.name]
        return first if len(times) > 10 and (np.diff(times) > 0).all() else None
    return None
