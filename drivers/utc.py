"""UTC as integer nanoseconds since 1970, counted as POSIX does: every day has 86,400 seconds."""

import datetime
import re
from functools import lru_cache

NS = 1_000_000_000
DAY_NS = 86_400 * NS
WEEK_NS = 7 * DAY_NS
GPS_EPOCH_NS = 315_964_800 * NS  # 1980-01-06
EARLIEST_NS = 7_305 * DAY_NS  # 1990-01-01: an earlier time counts from a log's start
END_NS = 84_371 * DAY_NS  # 2201-01-01: no instrument's time is believed from then on
GPS_LESS_UTC_S = 18  # since 2017; a receiver's NAV-TIMELS overrides it

_ORDINAL_1970 = datetime.date(1970, 1, 1).toordinal()
_TO_THE_POINT = re.compile(r"(\d{4})-(\d\d)-(\d\d)T([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60)\.")


class Utc(int):
    """An instant. Its own type, so that it travels as text: JSON readers round large integers."""

    __slots__ = ()

    def __str__(self) -> str:
        seconds, nanoseconds = divmod(self, NS)
        return f"{_second_text(seconds)}.{str(nanoseconds).zfill(9)}Z"  # quicker than :09d

    @classmethod
    def parse(cls, text: str) -> "Utc":
        return decode_utc(Utc, text)


def decode_utc(kind: type, value: object) -> Utc:
    """The hook through which msgspec reads the time of every message."""
    if kind is not Utc or not isinstance(value, str):
        raise TypeError("expected a time as text")
    second_ns, decimals = _second_ns(value[:20]), value[20:29]
    if second_ns is None or value[29:] != "Z" or not decimals.isdecimal():
        raise ValueError(f"{value!r} is not a time like 2025-06-01T12:00:00.000000000Z")
    return Utc(second_ns + int(decimals))


@lru_cache(maxsize=256)
def _second_ns(text: str) -> int | None:
    match = _TO_THE_POINT.fullmatch(text)
    if not match:
        return None
    year, month, day, hour, minute, second = map(int, match.groups())
    # Wider than a decoder's dates, which an offset may shift, and within 64 bits.
    if not 1900 <= year <= 2261:
        raise ValueError(f"the year {year} is out of range")
    return _day_ns(year, month, day) + (hour * 3600 + minute * 60 + second) * NS


@lru_cache(maxsize=256)
def _second_text(seconds: int) -> str:
    days, of_day = divmod(seconds, 86_400)
    date = datetime.date.fromordinal(_ORDINAL_1970 + days)
    return f"{date.isoformat()}T{of_day // 3600:02d}:{of_day // 60 % 60:02d}:{of_day % 60:02d}"


@lru_cache(maxsize=256)
def _day_ns(year: int, month: int, day: int) -> int:
    return (datetime.date(year, month, day).toordinal() - _ORDINAL_1970) * DAY_NS


@lru_cache(maxsize=256)
def midnight_ns(year: int, month: int, day: int) -> int:
    """The start of a day. Raises ValueError for a date that is not one, or is out of range."""
    if not 1970 <= year <= 2200:
        raise ValueError(f"the year {year} is out of range")
    if not (1 <= month <= 12 and 1 <= day <= 31):  # datetime overflows on a long number
        raise ValueError("the month or the day is out of range")
    return _day_ns(year, month, day)


def date_ns(date: datetime.date) -> int:
    return midnight_ns(date.year, date.month, date.day)


def time_of_day_ns(hour: int, minute: int, second: int, decimals: str = "") -> int:
    """Second 60 of 23:59, a leap second, gives a day or more. Raises ValueError for no time."""
    usual = 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60
    if not usual and (hour, minute, second) != (23, 59, 60):
        raise ValueError(f"{hour}:{minute}:{second} is not a time of day")
    whole_ns = (hour * 3600 + minute * 60 + second) * NS
    return whole_ns + int(decimals[:9].ljust(9, "0")) if decimals else whole_ns


def nearest_day(of_day_ns: int, near_ns: int) -> int:
    """The midnight that puts a time of day closest to a known instant.

    It stops at the ends of the range of dates, to which a log of wild times could otherwise walk.
    """
    return min(max((near_ns - of_day_ns + DAY_NS // 2) // DAY_NS * DAY_NS, -DAY_NS), END_NS)
