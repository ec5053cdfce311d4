"""A time that a table spreads over several columns, joined into one cell."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from drivers.gnss.gps_time import leap_seconds
from drivers.tables import cells
from drivers.tables.header import Column, key
from drivers.utc import GPS_EPOCH_NS, NS, WEEK_NS

OF_WEEK_NAMES = ("gps_tow", "tow", "itow", "time_of_week", "gps_seconds", "seconds_of_week")
_WEEK_NAMES = ("week", "gps week", "week number", "wn", "wnc")
_DATE_NAMES = (
    *("date", "utc date", "date utc", "gps date", "local date", "day"),
    *("datum", "fecha", "data"),
)
_PARTS = (("year",), ("month",), ("day",), ("hour",), ("minute", "min"))
_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")
_SECONDS = re.compile(r"\d{1,9}(?:[.,]\d{1,12})?")

CellsOf = Callable[[Column], list[str]]


def joined_times(column: Column, columns: Sequence[Column], cells_of: CellsOf) -> list[str]:
    """The column's cells, each with what the rest of its row adds to it if it is a time."""

    def find(*names: str) -> list[list[str]]:
        others = [each for each in columns if each != column]
        return [cells_of(each) for name in names for each in others if each.is_called(name)]

    text = cells_of(column)
    if any(map(column.is_called, (*OF_WEEK_NAMES, "gps time"))) and (weeks := find(*_WEEK_NAMES)):
        in_ms = key(column.unit) == "ms" or key(column.name).endswith(("ms", "itow"))
        return [_from_week(week, cell, in_ms) for week, cell in zip(weeks[0], text, strict=True)]
    if key(column.name) in ("second", "seconds", "sec"):
        parts = [found[0] for names in _PARTS if (found := find(*names))]
        if len(parts) == len(_PARTS):
            rows = zip(*parts, text, strict=True)
            text = ["{}-{}-{} {}:{}:{}".format(*map(str.strip, row)) for row in rows]
    first = next((cell for cell in text if ":" in cell), "")
    if (time := cells.time_or_none(first)) is None:
        return text
    if thousandths := find(*_MILLISECONDS):
        text = _with_thousandths(text, thousandths[0])
    return text if time.day else _with_dates(text, find(*_DATE_NAMES))


def _from_week(week: str, of_week: str, in_ms: bool) -> str:
    """As UTC in the column's own unit, since 1970."""
    if not (re.fullmatch(r"\d{4}", week.strip()) and _SECONDS.fullmatch(of_week.strip())):
        return of_week
    unit_ns = 1_000_000 if in_ms else NS
    start_ns = GPS_EPOCH_NS + int(week) * WEEK_NS
    count = Decimal(of_week.replace(",", "."))
    leaps_ns = leap_seconds(start_ns + int(count * unit_ns)) * NS
    utc = str(count + (start_ns - leaps_ns) // unit_ns)
    return utc.replace(".", ",") if "," in of_week else utc


def _with_thousandths(text: list[str], thousandths: list[str]) -> list[str]:
    """Only for whole seconds beside numbers below 1,000. A column `ms` may be something else."""
    rows = [(cell.strip(), part.strip()) for cell, part in zip(text, thousandths, strict=True)]
    if all(re.search(r":\d\d?:\d\d?$", c) and re.fullmatch(r"\d{1,3}", p) for c, p in rows if c):
        return [cell and f"{cell}.{part:0>3}" for cell, part in rows]
    return text


def _with_dates(text: list[str], candidates: list[list[str]]) -> list[str]:
    for dates in candidates:
        # A spreadsheet may add midnight to a date.
        days = [re.sub(r"[ T]0?0:00[0:.]*$", "", date) for date in dates]
        if cells.time_or_none(f"{next(filter(str.strip, days), '?')} 12:00"):
            pairs = zip(days, text, strict=True)
            return [f"{day} {cell}" if ":" in cell else cell for day, cell in pairs]
    return text
