"""GPS weeks and times of week, to UTC."""

from drivers.utc import END_NS, GPS_EPOCH_NS, GPS_LESS_UTC_S, NS, WEEK_NS, Utc, midnight_ns

# GPS time less UTC, from the start of each of these days, the latest first (IERS Bulletin C).
_LEAPS = (
    (midnight_ns(2017, 1, 1), GPS_LESS_UTC_S),
    (midnight_ns(2015, 7, 1), 17),
    (midnight_ns(2012, 7, 1), 16),
    (midnight_ns(2009, 1, 1), 15),
    (midnight_ns(2006, 1, 1), 14),
)
_EARLIER_LEAPS_S = 13  # since 1999


class GpsTime:
    """The leap seconds are those of the date, until the receiver states them."""

    def __init__(self) -> None:
        self.stated_leaps_s: int | None = None

    def utc(self, week: int, of_week_ms: int, later_ns: int = 0) -> Utc:
        """Raises ValueError for a time that is not one."""
        gps_ns = GPS_EPOCH_NS + week * WEEK_NS + of_week_ms * 1_000_000 + later_ns
        if gps_ns >= END_NS or of_week_ms * 1_000_000 > WEEK_NS:
            raise ValueError("not a GPS time")
        leaps_s = self.stated_leaps_s
        if leaps_s is None:
            leaps_s = leap_seconds(gps_ns - leap_seconds(gps_ns) * NS)
        return Utc(gps_ns - leaps_s * NS)


def leap_seconds(utc_ns: int) -> int:
    """GPS time less UTC, at that time."""
    for since_ns, leaps_s in _LEAPS:
        if utc_ns >= since_ns:
            return leaps_s
    return _EARLIER_LEAPS_S
