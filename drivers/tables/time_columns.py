"""Which of a file's columns holds its times."""

import re
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from statistics import median

from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import cells
from drivers.tables.header import Column, key, words
from drivers.tables.split_times import OF_WEEK_NAMES
from drivers.tables.table import Table
from drivers.tables.times import epoch_unit_ns, stated_unit_ns
from drivers.utc import DAY_NS, EARLIEST_NS

# Best first: the time of a fix comes before the time at which a logger wrote it down.
_STEMS = (
    *("utc", "t_fix_utc", "t_utc", "time_utc", "utc_time", "gnss_epoch", "gnss_time", "gps_time"),
    *OF_WEEK_NAMES,
    *("unix_time", "posix", "timestamp", "epoch", "datetime", "time", "t", "time_of_day"),
    *("zeitstempel", "zeit", "uhrzeit", "heure", "temps", "hora", "tiempo", "ora", "tijd"),
    *("local_time", "device_time", "t_logger", "elapsed_time", "elapsed", "seconds", "second"),
    *("sec", "x-axis", "x_value"),  # the last two are Keysight's and LabVIEW's
)
TIME_NAMES = tuple(stem + unit for stem in _STEMS for unit in ("", "_s", "_ms", "_us", "_ns"))
_RANKS = {key(name): rank for rank, name in enumerate(TIME_NAMES)}
_OF_A_FIX = {"gps", "gnss", "fix", "location"}
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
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
    count = _count(text)
    unit_ns = stated_unit_ns(column.name, column.unit) or epoch_unit_ns(count)
    if unit_ns == DAY_NS and count > _SPREADSHEET_DAYS[0]:
        return Dating.WALL_CLOCK
    return Dating.UTC if count * unit_ns > EARLIEST_NS else Dating.ELAPSED


def _count(text: str) -> float:
    return float(cells.plain(text, cells.decimal_mark([text]) or "."))


def as_days_if_so(table: Table, column: Column, health: Health) -> Column:
    """A spreadsheet saves a date that has lost its format as a count of days, like 45809.5.

    Seconds since midnight can look the same. But as seconds these rows would be less than a
    millisecond apart, so this is only for tables of speeds and gates, which are never so fast.
    """
    head = [cells.tidy(cell) for cell in table.head().get(column, [])[:200]]
    if len(head) < 2 or stated_unit_ns(column.name, column.unit):
        return column
    if not all(map(cells.is_number, head)):
        return column
    counts, (first, last) = list(map(_count, head)), _SPREADSHEET_DAYS
    step = median(abs(b - a) for a, b in pairwise(counts))
    if not (first < min(counts) and max(counts) < last and 0 < step < 0.9e-3):
        return column
    health.warn("days", f"the times in {column.label!r} are read as a spreadsheet's count of days")
    return table.with_unit(column, "days")


def find_time(table: Table, option: str) -> Column | None:
    """An absolute time is preferred to an elapsed one. `option` is how the user names another."""
    scores: dict[Column, tuple[bool, Dating, int]] = {}
    for column, head in table.head().items():
        rank, kind = time_rank(column.name), dating(column, head)
        dated = kind == Dating.WALL_CLOCK or (
            kind == Dating.UTC and (":" in head[-1] or _LIKE_A_TIME.search(column.name))
        )
        if rank is not None or dated:
            place = rank
            if place is None:
                place = len(TIME_NAMES) + (0 if _OF_A_FIX & set(words(column.name)) else 1)
            scores[column] = len(set(head)) > 1, kind or Dating.ELAPSED, -place
    best = [column for column, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and any(table.head()[each] != table.head()[best[0]] for each in best):
        labels = ", ".join(repr(column.label) for column in best[:20])
        raise InputError(table.path, "has several columns of times", f"{option}: {labels}.")
    return best[0] if best else None


def require_time(table: Table) -> Column:
    """For a command that has no option to name the column."""
    return find_time(table, "Keep one of them") or table.require("time", "utc")
