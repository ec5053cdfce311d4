"""Wall-clock times as UTC. The PC's own time zone plays no part."""

import datetime
import re
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from drivers.source import Health
from drivers.utc import EARLIEST_NS, END_NS, NS, Utc

SET_ZONE = "Set time_zone in a station file, or give --time-zone"

_OFFSET = re.compile(r"(?:z|utc|gmt)? ?(?:([+-])(\d\d?)(?::?([0-5]\d))?(?::?([0-5]\d))?)?", re.I)
_MINUTE_NS = 60 * NS
_OUT_OF_ORDER_NS = 30 * _MINUTE_NS  # a longer step back means that the clocks were put back


def fixed_offset_ns(text: str) -> int | None:
    """The offset in `Z`, `UTC`, `+02:00`, `-0500` or `GMT+2`, and None for other text."""
    match = _OFFSET.fullmatch(text)
    if not match or not text.strip():
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    size_ns = (hours * 3600 + minutes * 60 + seconds) * NS
    if hours >= 24:
        return None
    return -size_ns if match[1] == "-" else size_ns


def time_zone(name: str) -> datetime.tzinfo:
    """From `+02:00` or `Europe/Berlin`. Raises ValueError for neither."""
    if (offset_ns := fixed_offset_ns(name)) is not None:
        return datetime.timezone(datetime.timedelta(seconds=offset_ns // NS))
    try:
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError) as error:
        raise ValueError(
            f"{name!r} is no time zone. Give one like '+02:00' or 'Europe/Berlin'"
        ) from error


class WallClock:
    """Turns the wall-clock times of one log into UTC, taking them in the log's order.

    A wall-clock time is given as the count of nanoseconds that it would be in UTC.
    """

    def __init__(self, zone: str | None, health: Health) -> None:
        self._zone, self._health = zone, health
        self._last_ns: int | None = None

    def utc_ns(self, wall_ns: int) -> int:
        if not EARLIEST_NS < wall_ns < END_NS:  # it counts from the log's start, or is no time
            return wall_ns
        if self._zone is None:
            self._health.warn("zone", f"the log names no time zone, so UTC is assumed. {SET_ZONE}")
            return wall_ns
        before_ns, after_ns = _offsets_ns(wall_ns // _MINUTE_NS, self._zone)
        utc_ns = wall_ns - before_ns
        if before_ns != after_ns and self._last_ns is None:
            self._health.warn(
                "zone",
                f"the log starts while the clocks change in {self._zone}, and is taken to start "
                f"at {str(Utc(utc_ns))[:19]}Z. To be sure, give the zone as an offset like +01:00",
            )
        elif before_ns > after_ns and utc_ns < (self._last_ns or 0) - _OUT_OF_ORDER_NS:
            utc_ns = wall_ns - after_ns  # the second time that the clock shows this hour
        self._last_ns = utc_ns
        return utc_ns


@lru_cache(maxsize=64)
def _offsets_ns(wall_minute: int, zone: str) -> tuple[int, int]:
    """They differ only in an hour that the clocks skip or repeat: before the change, and after."""
    wall = datetime.datetime.fromtimestamp(wall_minute * 60, datetime.UTC)
    before, after = (
        wall.replace(tzinfo=time_zone(zone), fold=fold).utcoffset() or datetime.timedelta()
        for fold in (0, 1)
    )
    return round(before.total_seconds()) * NS, round(after.total_seconds()) * NS
