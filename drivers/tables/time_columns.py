"""Which of a file's columns holds its times."""

import re
from collections.abc import Sequence
from enum import IntEnum

from drivers.errors import InputError
from drivers.tables import cells
from drivers.tables.header import Column, key, words
from drivers.tables.table import Table
from drivers.tables.times import epoch_unit_ns, stated_unit_ns
from drivers.utc import EARLIEST_NS

# Best first: the time of a fix comes before the time at which a logger wrote it down.
_STEMS = (
    *("utc", "t_fix_utc", "t_utc", "time_utc", "utc_time", "gnss_epoch", "gnss_time", "gps_time"),
    *("unix_time", "timestamp", "epoch", "datetime", "time", "t", "zeit", "time_of_day"),
    *("local_time", "device_time", "t_logger", "elapsed_time", "elapsed", "seconds", "second"),
    "x-axis",  # Keysight's oscilloscopes
)
TIME_NAMES = tuple(stem + unit for stem in _STEMS for unit in ("", "_s", "_ms", "_us", "_ns"))
_RANKS = {key(name): rank for rank, name in enumerate(TIME_NAMES)}
_LIKE_A_TIME = re.compile("time|utc|epoch|stamp", re.IGNORECASE)


class Dating(IntEnum):
    """How much a column says of when its rows were, from least to most."""

    ELAPSED = 0
    TIME_OF_DAY = 1
    WALL_CLOCK = 2
    UTC = 3


def time_rank(name: str) -> int | None:
    """The place among `TIME_NAMES` of a name like `Time (ms)` or `time_sec`, if it has one."""
    parts = words(name)
    if len(parts) > 1 and stated_unit_ns(name) and key(name) not in _RANKS:
        parts.pop()
    return _RANKS.get("".join(parts))


def dating(column: Column, head: Sequence[str]) -> Dating | None:
    """From the last of a column's first cells, since a logger may start before it has the time."""
    text = cells.tidy(head[-1]) if head else ""
    if time := cells.time_or_none(text):
        if not time.day:
            return Dating.TIME_OF_DAY
        is_utc = time.offset_ns is not None or "utc" in key(column.name + column.unit)
        return Dating.UTC if is_utc else Dating.WALL_CLOCK
    if not cells.is_number(text):
        return None
    count = float(cells.plain(text, cells.decimal_mark([text]) or "."))
    unit_ns = stated_unit_ns(column.name, column.unit) or epoch_unit_ns(count)
    return Dating.UTC if count * unit_ns > EARLIEST_NS else Dating.ELAPSED


def find_time(table: Table, option: str) -> Column | None:
    """An absolute time is preferred to an elapsed one. `option` is how the user names another."""
    scores: dict[Column, tuple[bool, Dating, int]] = {}
    for column, head in table.head().items():
        rank, kind = time_rank(column.name), dating(column, head)
        dated = kind == Dating.WALL_CLOCK or (
            kind == Dating.UTC and (":" in head[-1] or _LIKE_A_TIME.search(column.name))
        )
        if rank is not None or dated:
            place = len(TIME_NAMES) if rank is None else rank
            scores[column] = len(set(head)) > 1, kind or Dating.ELAPSED, -place
    best = [column for column, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and any(table.head()[each] != table.head()[best[0]] for each in best):
        labels = ", ".join(repr(column.label) for column in best[:20])
        raise InputError(table.path, "has several columns of times", f"{option}: {labels}.")
    return best[0] if best else None
