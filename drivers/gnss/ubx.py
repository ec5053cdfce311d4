"""UBX navigation messages to reports. Layouts: u-blox interface description UBX-18010854."""

import struct

from msgspec.structs import replace

from drivers.gnss.report import Report
from drivers.utc import DAY_NS, midnight_ns, time_of_day_ns

WEEK_MS = 604_800_000

_CALENDAR = struct.Struct("<IH5BB")  # with which both PVT messages begin
_NAV_PVT = struct.Struct("<12xIiBBxB")
_NAV_SOLUTION = struct.Struct("<24xii4xiI16xiiI")
_HNR_PVT = struct.Struct("<12xiBB2xii4xii4xi4xI4xI")
_NAV_VELNED = struct.Struct("<I16xIiI")
_NAV_TIMEUTC = struct.Struct("<IIiH5BB")
_DATE_AND_TIME, _RESOLVED = 0b011, 0b100
_NO_FIX_ACCURACY_MPS = 5.0  # NAV-VELNED has no validity bit, but without a fix claims far worse
_TIME_ONLY = 5  # a fix type: the position is held, and no velocity is computed
_ANCHOR_MS = 10_000


class Navigation:
    """NAV-VELNED tells only the time of week, so it borrows UTC from the messages around it."""

    def __init__(self) -> None:
        self._anchor: Report | None = None
        self._waiting: Report | None = None

    def read(self, name: str, payload: bytes) -> list[Report]:
        """Raises ValueError for a date or time that is not one."""
        report = READERS[name](payload)
        if name == "NAV-VELNED":
            self._waiting = report
            return self._release()
        if report.day_ns is not None:
            self._anchor = report
        return [*self._release(), report] if self._waiting else [report]

    def _release(self) -> list[Report]:
        anchor, waiting = self._anchor, self._waiting
        if not anchor or not waiting:
            return []
        since_ms = week_difference_ms(waiting.week_ms or 0, anchor.week_ms or 0)
        if abs(since_ms) > _ANCHOR_MS:
            return []
        self._waiting = None
        of_day_ns = (anchor.of_day_ns or 0) + since_ms * 1_000_000
        days, of_day_ns = divmod(of_day_ns, DAY_NS) if since_ms else (0, of_day_ns)
        timed = replace(
            waiting,
            of_day_ns=of_day_ns,
            day_ns=(anchor.day_ns or 0) + days * DAY_NS,
            u_time_s=anchor.u_time_s,
            flags=tuple(flag for flag in anchor.flags if flag == "time_unresolved"),
        )
        return [timed]


def week_difference_ms(later_ms: int, earlier_ms: int) -> int:
    return (later_ms - earlier_ms + WEEK_MS // 2) % WEEK_MS - WEEK_MS // 2


def leap_seconds(payload: bytes) -> int | None:
    """GPS time less UTC, from NAV-TIMELS, if the receiver vouches for it."""
    return int.from_bytes(payload[9:10], signed=True) if payload[23] & 1 else None


def _nav_pvt(payload: bytes) -> Report:
    accuracy_ns, nano, fix_type, flags, satellites = _NAV_PVT.unpack_from(payload)
    report = _timed("NAV-PVT", _CALENDAR.unpack_from(payload), nano, accuracy_ns * 1e-9)
    _set_solution(report, fix_type, flags, _NAV_SOLUTION.unpack_from(payload))
    report.fields["satellites"] = satellites
    return report


def _hnr_pvt(payload: bytes) -> Report:
    nano, fix_type, flags, *position, speed, heading, accuracy, speed_accuracy = (
        _HNR_PVT.unpack_from(payload)
    )
    # It states no accuracy of time; a microsecond is cautious for a receiver that has a fix.
    report = _timed("HNR-PVT", _CALENDAR.unpack_from(payload), nano, 1e-6)
    _set_solution(report, fix_type, flags, (*position, accuracy, speed, heading, speed_accuracy))
    return report


def _nav_velned(payload: bytes) -> Report:
    week_ms, speed, heading, accuracy = _NAV_VELNED.unpack_from(payload)
    valid = accuracy / 100 < _NO_FIX_ACCURACY_MPS
    return Report(
        "NAV-VELNED", week_ms=week_ms, valid=valid, fields=_velocity(speed, heading, accuracy, 100)
    )


def _nav_timeutc(payload: bytes) -> Report:
    week_ms, accuracy_ns, nano, *calendar = _NAV_TIMEUTC.unpack_from(payload)
    return _timed("NAV-TIMEUTC", (week_ms, *calendar), nano, accuracy_ns * 1e-9)


READERS = {
    "NAV-PVT": _nav_pvt,
    "HNR-PVT": _hnr_pvt,
    "NAV-VELNED": _nav_velned,
    "NAV-TIMEUTC": _nav_timeutc,
}


def _timed(kind: str, time: tuple[int, ...], nano: int, u_time_s: float) -> Report:
    week_ms, year, month, day, hour, minute, second, validity = time
    if validity & _DATE_AND_TIME != _DATE_AND_TIME:
        return Report(kind, week_ms=week_ms)
    # The calendar fields are rounded, and the signed `nano` corrects them.
    of_day_ns = time_of_day_ns(hour, minute, second) + nano
    report = Report(kind, of_day_ns, midnight_ns(year, month, day), u_time_s, week_ms)
    if not validity & _RESOLVED:
        report.flags, report.u_time_s = ("time_unresolved",), None
    return report


def _set_solution(report: Report, fix_type: int, flags: int, solution: tuple[int, ...]) -> None:
    longitude, latitude, height_mm, accuracy_mm, speed, heading, speed_accuracy = solution
    report.valid = bool(flags & 1) and 1 <= fix_type <= _TIME_ONLY
    if fix_type == 1:
        report.flags += ("dead_reckoning",)
    if fix_type != _TIME_ONLY:
        report.fields = _velocity(speed, heading, speed_accuracy, 1000)
    if fix_type:
        fields = report.fields
        fields["latitude_deg"], fields["longitude_deg"] = latitude / 1e7, longitude / 1e7
        fields["height_m"], fields["position_accuracy_m"] = height_mm / 1000, accuracy_mm / 1000


def _velocity(speed: int, heading: int, accuracy: int, steps_per_mps: int) -> dict[str, float]:
    return {
        "speed_mps": speed / steps_per_mps,
        "speed_resolution_mps": 1 / steps_per_mps,
        "speed_accuracy_mps": accuracy / steps_per_mps,
        "heading_deg": heading / 1e5,
    }
