"""The usual spellings of a date and a time, taken apart. No locale plays any part.

2025-06-01T12:00:00.25Z      01.06.2025 12:00:00,25     6/1/25 12:00:00 PM
20250601T120000+0200         01-Jun-2025 12:00:00.250   Sun Jun 01 14:00:00 GMT+02:00 2025
12:00:00.25                  00:01.5 (minutes and seconds)
"""

import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from drivers.utc import NS, midnight_ns, time_of_day_ns
from drivers.zones import fixed_offset_ns

_MONTHS = (
    "jan|jän",
    "feb",
    "mar|m.{1,2}r|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
# Only those that mean one thing the world over, as CST, IST and BST do not.
_ZONE_HOURS = {"wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"jst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,3}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?(?: ?([ap])\.?m\b\.?)?"
)
_COMPACT = re.compile(r"^(\d{8}|\d{4}-\d\d-\d\d)[t_ ](\d\d)[-.]?(\d\d)[-.]?(\d\d)(?!\d)")
_DIGITS = re.compile(r"^(20\d\d[01]\d[0-3]\d)(\d\d)(\d\d)(\d\d)(?!\d)")
_DOTTED = re.compile(r"^([-./\d]{8,10}) (\d\d?)\.(\d\d)\.(\d\d)(?!\d)")
_MARKED_DAY = re.compile(r"^(\d{4})[:年](\d\d?)[:月](\d\d?)日? ")
_DAY_LAST = re.compile(r"^(\d\d?:[\d:.,]*\d(?: ?[ap]m)?),? (\d{1,4}[-./]\d\d?[-./]\d{2,4})$")
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_YEAR_FIRST = re.compile(_WEEKDAY + r"(\d{4})(?:[-/.] ?(\d\d?)[-/.] ?(\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(_WEEKDAY + r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = tuple(
    re.compile(_WEEKDAY + form.replace("MONTH", r"(?P<month>[^\W\d]{3,9})\.?"))
    for form in (
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?MONTH[-/, ]*(?P<year>\d{4}|\d\d)",
        r"MONTH[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4})",
        r"(?P<year>\d{4})[-/ ]MONTH[-/ ](?P<day>\d\d?)",
    )
)
_YEAR_AT_END = re.compile(r"(.*?) ?(?<![\d+:-])(\d{4})")


class Day(NamedTuple):
    """A date's midnight, read in both ways. The two are equal unless it is like 01/06/2025."""

    day_first_ns: int | None
    month_first_ns: int | None


class Written(NamedTuple):
    day: Day | None
    of_day_ns: int  # with no day it may be an elapsed time, and more than 24 hours
    offset_ns: int | None  # from UTC, if the text gives it


def month_number(name: str) -> int:
    """From an English or German name in lower case. Raises ValueError for any other."""
    return [bool(re.match(month, name)) for month in _MONTHS].index(True) + 1


def zone_offset_ns(text: str) -> int | None:
    """The offset that text like `Z`, `UTC+2` or `CEST` stands for."""
    hours = _ZONE_HOURS.get(text.lower())
    return fixed_offset_ns(text) if hours is None else hours * 3600 * NS


def read_time(text: str) -> Written | None:
    """None for text of another form. Raises ValueError for one like 30 February or 25:61."""
    if len(text) > 80:
        return None
    text = _respelt(text)
    clock = _CLOCK.search(text)
    around = clock and _around(text[: clock.start()], text[clock.end() :])
    if not clock or not around:
        return None
    day, offset_ns = around
    first, second, third, decimals, half = clock.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if decimals and not third:
        if day or half:
            return None
        hours, (minutes, seconds) = hours // 60, (hours % 60, minutes)
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "p" else 0)
    days, hours = (0, hours) if day else divmod(hours, 24)
    of_day_ns = time_of_day_ns(hours, minutes, seconds, decimals or "")
    return Written(day, days * 86_400 * NS + of_day_ns, offset_ns)


def _respelt(text: str) -> str:
    """In lower case, with the date first and colons only in the time of day."""
    text = text.lower().removeprefix("'").removesuffix(" uhr")  # the mark keeps it text in Excel
    if text[4:5] == "-" and text[13:14] == ":":  # ISO 8601, which most are
        return text
    text = _DAY_LAST.sub(r"\2 \1", _MARKED_DAY.sub(r"\1-\2-\3 ", text))
    for form in (_COMPACT, _DIGITS, _DOTTED):
        text = form.sub(r"\1 \2:\3:\4", text)
    return text


@lru_cache(maxsize=256)
def _around(before: str, after: str) -> tuple[Day | None, int | None] | None:
    """The date and the zone, from the text on each side of the time of day."""
    before = " ".join(re.sub(r"(?:(?<=\d)[t_-]|,| at| -)? *$", "", before).split())
    after = after.strip()
    if before and (late := _YEAR_AT_END.fullmatch(after)):
        before, after = f"{before} {late[2]}", late[1]
    day = _day(before) if before else None
    zone = re.sub(r" ?(?:\(.*\)|\[.*\]|(?<=\d) [a-z]{3,5})$", "", after) or after.strip("()[]")
    offset_ns = zone_offset_ns(zone)
    is_zone = offset_ns is not None or not zone or (day and re.fullmatch("[a-z]{2,4}t", zone))
    return (day, offset_ns) if is_zone and (day or not before) else None


def _day(text: str) -> Day | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return Day(*[midnight_ns(year, month, day)] * 2)
    if match := _YEAR_LAST.fullmatch(text):
        return _either_way(int(match[1]), int(match[3]), _year(match[4]), match[2] == ".")
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            try:
                month = month_number(match["month"])
            except ValueError:
                continue
            return Day(*[midnight_ns(_year(match["year"]), month, int(match["day"]))] * 2)
    return None


def _either_way(first: int, second: int, year: int, dotted: bool) -> Day:
    """A date with dots has its day first, unless that is impossible."""
    day_first_ns = month_first_ns = None
    with suppress(ValueError):
        day_first_ns = midnight_ns(year, second, first)
    if dotted and day_first_ns is not None:
        return Day(day_first_ns, day_first_ns)
    with suppress(ValueError):
        month_first_ns = midnight_ns(year, first, second)
    if day_first_ns is None and month_first_ns is None:
        raise ValueError("there is no such day")
    return Day(day_first_ns, month_first_ns)


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (2000 if year < 70 else 1900)
    return year
