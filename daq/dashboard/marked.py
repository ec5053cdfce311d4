"""Rows with what the operator has said of them, and the list that is filtered by their columns."""

import operator
import re
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from daq.dashboard.view import Row, brief
from daq.jobs.logbook import Logbook
from drivers.utc import Utc

PAGE_ROWS = 50

_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class MarkedRow(Struct):
    utc: str
    cells: list[str]
    reason: str | None
    alarm: str | None
    named: str
    excluded: str | None  # the operator's reason
    static: str | None


SHOWN: dict[str, Callable[[MarkedRow], object]] = {
    "all": lambda row: True,
    "valid": lambda row: row.reason is None and row.excluded is None,
    "invalid": lambda row: row.reason is not None,
    "excluded": lambda row: row.excluded is not None,
    "alarms": lambda row: row.alarm,
    "weighed": lambda row: row.static,
}


def marked(logbook: Logbook, instrument: str, row: Row) -> MarkedRow:
    named, excluded, static = row.named or row.utc, None, None
    if logbook.marks:
        named_ns = Utc.parse(named)
        if exclusion := logbook.exclusion(instrument, named_ns):
            excluded = brief(exclusion.text)
        if weighing := logbook.weighing(instrument, named_ns):
            static = f"{weighing.static_kg:g}"
    return MarkedRow(row.utc, row.cells, row.reason, row.alarm, named, excluded, static)


def listed(
    rows: Iterable[tuple[int, MarkedRow]], shown: str, filters: Sequence[str], page: int
) -> dict[str, object]:
    """`filters` has one text for the time, and one for each cell. An empty one takes all."""
    time_filter, *cell_filters = (each.strip().lower()[:80] for each in filters or [""])
    tests = [(index, _test(text)) for index, text in enumerate(cell_filters) if text]
    is_wanted = SHOWN[shown]
    found = [
        (number, row)
        for number, row in rows
        if is_wanted(row)
        and _is_in_time(row.utc, time_filter)
        and all(test(row.cells[index]) for index, test in tests)
    ]
    page = min(max(page, 0), max(len(found) - 1, 0) // PAGE_ROWS)
    rows_shown = found[page * PAGE_ROWS : (page + 1) * PAGE_ROWS]
    return {"total": len(found), "page": page, "first": page * PAGE_ROWS, "rows": rows_shown}


def _ends(text: str) -> tuple[str, str] | None:
    """Of a range, which is written 30..50 or 30 to 50."""
    match = re.fullmatch(r"(.+?) ?(?:\.\.|to) ?(.+)", text)
    return (match[1], match[2]) if match else None


def _comparison(text: str) -> tuple[str, str] | None:
    sign = next((sign for sign in _COMPARISONS if text.startswith(sign)), None)
    return (sign, text.removeprefix(sign).strip()) if sign else None


def _is_in_time(utc: str, text: str) -> bool:
    """By the time of day, or else by the date."""

    def of_day(written: str) -> str:
        return written if re.match(r"\d\d", written) else f"0{written}"

    time = utc[11:]
    if ends := _ends(text):
        return of_day(ends[0]) <= time < of_day(ends[1])
    if compared := _comparison(text):
        return bool(_COMPARISONS[compared[0]](time, of_day(compared[1])))
    return not text or time.startswith(of_day(text)) or ("-" in text and text in utc[:10])


def _test(text: str) -> Callable[[str], bool]:
    """A range or a comparison takes the cell's figure. Any other text is looked for in the cell."""
    ends, compared = _ends(text), _comparison(text)
    low, high = map(_figure, ends or ("", ""))
    if low is not None and high is not None:
        return lambda cell: (value := _figure(cell)) is not None and low <= value <= high
    if compared and (limit := _figure(compared[1])) is not None:
        holds = _COMPARISONS[compared[0]]
        return lambda cell: (value := _figure(cell)) is not None and holds(value, limit)
    if re.fullmatch(r"\d+", text):  # 5 is not 15, or 2 ± 5
        return lambda cell: (value := _figure(cell)) is not None and int(value) == int(text)
    return lambda cell: text in cell.lower()


def _figure(text: str) -> float | None:
    match = re.match(_NUMBER, text.replace("\N{MINUS SIGN}", "-"))
    return float(match[0]) if match else None
