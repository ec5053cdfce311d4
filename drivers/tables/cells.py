"""The text of a cell as a number or a time."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from drivers.tables.dates import Written, read_time

MISSING = frozenset(
    {"", "-", "--", "---", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "no data"}
    | {"\u221e", "-\u221e"}  # a reading beyond its range, in Torque's and PicoScope's files
)

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_TIME_REMEDY = (
    "Give seconds, or a time such as 2024-05-17T09:30:00.25Z; put other units in the header."
)


def _grammar(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?")


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def tidy(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()


def is_missing(cell: str) -> bool:
    return tidy(cell).casefold() in MISSING


def is_number(text: str) -> bool:
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def is_figure(cell: str) -> bool:
    """Whether a cell is a number or a time, and so cannot be a column's name."""
    return is_number(tidy(cell)) or time_or_none(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only, such as 1,25 but not 1,250."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(tidy(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def plain(cell: str, mark: str | None) -> str:
    """A number as Python writes it. With no known `mark`, a comma is refused as ambiguous."""
    text = tidy(cell)
    if mark is None and "," in text:
        mark = decimal_mark([text])
        if mark is None and is_number(text):
            raise ValueError(
                f"the comma in {text!r} may mark decimals or thousands",
                "Write the numbers with a decimal point and no thousands separator.",
            )
    mark = mark or "."
    if _NUMBER[mark].fullmatch(text):
        return text.translate(_PLAIN[mark])
    if text.casefold() in MISSING:
        raise ValueError(
            f"the value is missing ({text!r})" if text else "the cell is empty",
            "Fill it in, or delete the row.",
        )
    if decimal_mark([text]):
        raise ValueError(
            f"{text!r} has another decimal mark than the {mark!r} of the numbers before it",
            "Use one decimal mark throughout.",
        )
    raise ValueError(
        f"{text[:40]!r} is not a number",
        "Leave only a number, such as -12.5, in the cell; a unit belongs in the header.",
    )


def written_time(text: str) -> Written:
    """Raises ValueError with a cause and a remedy."""
    try:
        time = read_time(text)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time ({error})", _TIME_REMEDY) from error
    if time is None:
        raise ValueError(f"{text[:40]!r} is not a time", _TIME_REMEDY)
    return time


def time_or_none(cell: str) -> Written | None:
    try:
        return read_time(tidy(cell))
    except ValueError:
        return None


def nanoseconds(cell: str, mark: str | None, unit_ns: int) -> int:
    """A count of `unit_ns`, or a time whose date is certain (UTC unless it says otherwise)."""
    text = tidy(cell)
    if is_number(text):
        time_ns = round(Decimal(plain(text, mark)) * unit_ns)
    else:
        time = written_time(text)
        days = {day_ns for day_ns in time.day or () if day_ns is not None}
        if len(days) != 1:
            raise ValueError(f"{text!r} leaves its date open", _TIME_REMEDY)
        time_ns = days.pop() + time.of_day_ns - (time.offset_ns or 0)
    if abs(time_ns) >= 1 << 63:
        cause = f"{text[:40]!r} is not a time between the years 1678 and 2261"
        raise ValueError(cause, _TIME_REMEDY)
    return time_ns
