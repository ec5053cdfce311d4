"""A column of times as UTC. What one cell leaves open is settled by the column, or by the user."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from drivers.gnss.gps_time import leap_seconds
from drivers.source import Health
from drivers.tables import cells
from drivers.tables.dates import Day, Written, zone_offset_ns
from drivers.tables.header import Column, key, words
from drivers.utc import DAY_NS, EARLIEST_NS, END_NS, NS, Utc, date_ns, nearest_day
from drivers.zones import WallClock, time_zone

NO_TIME = -(1 << 63)  # stands for an empty cell, where one is allowed
SET_DATE = "Give the first row's day with --date, or as 'date' in a station file"

_UNITS_NS = {
    name: unit_ns
    for unit_ns, names in {
        1: "ns nsec nanos nanosecond nanoseconds",
        10**3: "us μs usec μsec micros microsecond microseconds",
        10**6: "ms msec msecs millis millisecond milliseconds",
        NS: "s sec secs second seconds",
        60 * NS: "min mins minute minutes",
        3600 * NS: "h hr hour hours",
        DAY_NS: "day days",
    }.items()
    for name in names.split()
}
_SPREADSHEET_EPOCH_NS = -25_569 * DAY_NS  # 1899-12-30
_PACKED = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d)(?:[.,](\d+))?")  # hhmmss.ss


@dataclass(frozen=True)
class Calendar:
    """What the user says of a log's times. Each is used only where the log itself is silent."""

    zone: str | None = None
    date: datetime.date | None = None  # of the first row

    def __post_init__(self) -> None:
        """Raises ValueError for a zone or a date that is none."""
        if self.zone is not None:
            time_zone(self.zone)
        if self.date:
            date_ns(self.date)


def stated_unit_ns(name: str, unit: str = "") -> int | None:
    """The unit of a count of time, from its own text or else from the end of the name."""
    if "/" in unit:  # m/s is not ms
        return None
    if found := _UNITS_NS.get(key(unit)):
        return found
    last = (words(f"{name} {unit}") or [""])[-1]
    return _UNITS_NS.get(last) if last != "day" else None  # "time of day"


def epoch_unit_ns(count: float) -> int:
    """The unit of a count that names none: seconds, unless only a finer unit makes it a date."""
    return next((unit for unit in (10**6, 10**3, 1) if EARLIEST_NS < count * unit < END_NS), NS)


def is_digits_of_a_date(text: str) -> bool:
    """Like 20250601120000. As a count from 1970 it would be no date in any unit."""
    return bool(re.fullmatch(r"20\d{12}(?:[.,]\d+)?", text))


class TimeReader:
    """Reads one column from its top. `all_cells` goes through the column anew, to look ahead."""

    def __init__(
        self,
        column: Column,
        calendar: Calendar,
        health: Health,
        all_cells: Callable[[], Iterable[str]],
    ) -> None:
        self._calendar, self._health, self._all_cells = calendar, health, all_cells
        self._unit_ns = stated_unit_ns(column.name, column.unit)
        self._offset_ns = _offset_in_header(column)
        self._is_gps_time = "gpst" in words(f"{column.name} {column.unit}")
        self._wall = WallClock(calendar.zone, health)
        self._is_packed: bool | None = None
        self._month_first: bool | None = None
        self._last_wall_ns: int | None = None

    def look_at(self, first_cells: Sequence[str]) -> None:
        """Times like 120059.9, 120100.0 are hours, minutes and seconds, and not a count."""
        if self._is_packed is None:
            found = [_PACKED.fullmatch(cell.strip()) for cell in first_cells]
            times = [(match[1] + match[2], int(match[3])) for match in found if match]
            self._is_packed = (
                self._unit_ns in (None, NS)
                and all(found)
                and any(a[0] != b[0] and a[1] - b[1] >= 58 for a, b in pairwise(times))
            )

    def read(self, cell: str, mark: str | None) -> int:
        """Raises ValueError with a cause and a remedy."""
        text = cells.tidy(cell)
        if self._is_packed and (packed := _PACKED.fullmatch(text)):
            text = "{}:{}:{}.{}".format(*packed.groups("0"))
        if not cells.is_number(text) or (self._unit_ns is None and is_digits_of_a_date(text)):
            return self._from_text(cells.written_time(text), text)
        self._unit_ns = self._unit_ns or epoch_unit_ns(float(cells.plain(text, mark)))
        time_ns = cells.nanoseconds(text, mark, self._unit_ns)
        if self._unit_ns == DAY_NS and time_ns + _SPREADSHEET_EPOCH_NS > EARLIEST_NS:
            return self._to_utc(round(time_ns + _SPREADSHEET_EPOCH_NS, -3), None)
        if self._calendar.date and 0 <= time_ns < 2 * DAY_NS:  # seconds since midnight
            return self._from_text(Written(None, time_ns, None), text)
        return time_ns

    def _from_text(self, time: Written, text: str) -> int:
        if time.day:
            midnight_ns = self._midnight_ns(time.day, text)
        elif self._last_wall_ns is not None:
            midnight_ns = nearest_day(time.of_day_ns, self._last_wall_ns + DAY_NS // 4)
        else:
            midnight_ns = date_ns(self._calendar.date) if self._calendar.date else 0
        self._last_wall_ns = midnight_ns + time.of_day_ns
        return self._to_utc(self._last_wall_ns, time.offset_ns)

    def _to_utc(self, wall_ns: int, offset_ns: int | None) -> int:
        if self._is_gps_time:
            return wall_ns - leap_seconds(wall_ns) * NS
        offset_ns = self._offset_ns if offset_ns is None else offset_ns
        return self._wall.utc_ns(wall_ns) if offset_ns is None else wall_ns - offset_ns

    def _midnight_ns(self, day: Day, text: str) -> int:
        if day.day_first_ns != day.month_first_ns and self._month_first is None:
            self._month_first = self._is_month_first(day, text)
        midnight_ns = day.month_first_ns if self._month_first else day.day_first_ns
        if midnight_ns is None:
            cause = f"{text!r} has its day and month in another order than the other dates"
            raise ValueError(cause, "Write the dates as 2025-06-01.")
        return midnight_ns

    def _is_month_first(self, first: Day, text: str) -> bool:
        """A day past the 12th settles it. So does the user's date, or passing midnight."""
        days = {first: None}
        for cell in self._all_cells() if None not in first else ():
            if (time := cells.time_or_none(cell)) and time.day:
                days[time.day] = None
        for day in days:
            if None in day:
                return day.day_first_ns is None
        if self._calendar.date and date_ns(self._calendar.date) in first:
            return date_ns(self._calendar.date) == first.month_first_ns
        readings = [[ns or 0 for ns in each] for each in zip(*days, strict=True)]
        daily = [all(b - a == DAY_NS for a, b in pairwise(sorted(each))) for each in readings]
        if daily[0] != daily[1]:
            return daily[1]
        one, other = (str(Utc(ns or 0))[:10] for ns in first)
        raise ValueError(f"the date in {text!r} may be {one} or {other}", f"{SET_DATE}.")


def _offset_in_header(column: Column) -> int | None:
    """As in `utc`, `Time (UTC+2)` or `time_cest`."""
    if named := re.search(r"(?:utc|gmt) ?[+-][\d:]+", f"{column.name} {column.unit}", re.I):
        return zone_offset_ns(named[0])
    names = (column.unit, *(word for word in words(column.name) if len(word) > 2))
    return next((ns for ns in map(zone_offset_ns, names) if ns is not None), None)
