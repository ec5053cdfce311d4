"""UBX navigation messages to reports. Layouts: u-blox interface description UBX-18010854."""

import math
import struct

from msgspec.structs import replace

from drivers.gnss.report import Report
from drivers.records import Fix
from drivers.utc import (
    DAY_NS,
    GPS_EPOCH_NS,
    GPS_LESS_UTC_S,
    NS,
    WEEK_NS,
    Utc,
    midnight_ns,
    time_of_day_ns,
)

WEEK_MS = 604_800_000

_CALENDAR = struct.Struct("<IH5BB")  # with which both PVT messages begin
_NAV_PVT = struct.Struct("<12xIiBBxB")
_NAV_SOLUTION = struct.Struct("<24xii4xiI16xiiI")
_WHOLE_PVT = struct.Struct("<IH6BIiBBxBii4xiI16xiiI")
_HNR_PVT = struct.Struct("<12xiBB2xii4xii4xi4xI4xI")
_NAV_VELNED = struct.Struct("<I16xIiI")
_NAV_TIMEUTC = struct.Struct("<IIiH5BB")
_NAV_TIMEGPS = struct.Struct("<IihbBI")
_NAV_SOL = struct.Struct("<IihBB3iI3iI3xB")
_NAV_POSLLH = struct.Struct("<Iii4xiI")
_TIME_OF_WEEK_ONLY = frozenset({"NAV-VELNED", "NAV-POSLLH", "NAV-SOL"})
_DATE_AND_TIME, _RESOLVED = 0b011, 0b100
_NO_FIX_ACCURACY_MPS = 5.0  # NAV-VELNED has no validity bit, but without a fix claims far worse
_TIME_ONLY = 5  # a fix type: the position is held, and no velocity is computed
_ANCHOR_MS = 10_000
_NO_POSITION_MM = 10_000_000
_WEEKS_OF_18_S = range(1930, 11_000)  # GPS time has been 18 s ahead of UTC since this week of 2017
_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84


class Navigation:
    """Some messages tell only GPS time, so they borrow UTC from the messages around them."""

    def __init__(self) -> None:
        self._anchor: Report | None = None
        self._waiting: list[Report] = []  # of one epoch

    @property
    def waits(self) -> bool:
        return bool(self._waiting)

    def read(self, name: str, payload: bytes) -> list[Report]:
        """Raises ValueError for a date or time that is not one."""
        report = READERS[name](payload)
        if name in _TIME_OF_WEEK_ONLY:
            earlier = []
            if self._waiting and (self._waiting[0].week_ms != report.week_ms):
                earlier = self.flush()
            self._waiting = [*(each for each in self._waiting if each.kind != name), report]
            return earlier + self._release(self._anchor)
        if report.day_ns is not None:
            self._anchor = report
        released = self._release(self._anchor) if self._waiting else []
        # NAV-TIMEGPS makes no epoch: it often stands beside sentences that have their own time.
        return released if name == "NAV-TIMEGPS" else [*released, report]

    def read_plain(self, payload: bytes) -> tuple[Report, Fix] | None:
        """In place of `read`, for a NAV-PVT that has a plain fix at a resolved time.

        Its fields are in the fix, and not in the report.
        """
        (
            week_ms, year, month, day, hour, minute, second, validity, accuracy_ns, nano,
            fix_type, flags, satellites, longitude, latitude, height_mm, accuracy_mm,
            speed, heading, speed_accuracy,
        ) = _WHOLE_PVT.unpack_from(payload)  # fmt: skip
        if self._waiting or not (validity & 0b111 == 0b111 and flags & 1 and 2 <= fix_type <= 4):
            return None
        of_day_ns = time_of_day_ns(hour, minute, second) + nano
        day_ns, u_time_s = midnight_ns(year, month, day), accuracy_ns * 1e-9
        self._anchor = Report("NAV-PVT", of_day_ns, day_ns, u_time_s, week_ms)
        return self._anchor, Fix(
            utc_ns=Utc(day_ns + of_day_ns),
            clock="gnss",
            u_time_s=u_time_s,
            speed_mps=speed / 1000,
            speed_resolution_mps=1 / 1000,
            speed_accuracy_mps=speed_accuracy / 1000,
            latitude_deg=latitude / 1e7,
            longitude_deg=longitude / 1e7,
            height_m=height_mm / 1000,
            heading_deg=heading / 1e5,
            position_accuracy_m=accuracy_mm / 1000,
            satellites=satellites,
            speed_from="NAV-PVT",
        )

    def flush(self) -> list[Report]:
        """No message has given the waiting epoch's UTC. NAV-SOL can, with assumed leap seconds."""
        dated = next((each for each in self._waiting if each.day_ns is not None), None)
        self._anchor = dated or self._anchor
        released, self._waiting = self._release(dated), []
        return released

    def _release(self, anchor: Report | None) -> list[Report]:
        if not anchor or not self._waiting:
            return []
        since_ms = week_difference_ms(self._waiting[0].week_ms or 0, anchor.week_ms or 0)
        if abs(since_ms) > _ANCHOR_MS:
            return []
        waiting, self._waiting = self._waiting, []
        of_day_ns = (anchor.of_day_ns or 0) + since_ms * 1_000_000
        days, of_day_ns = divmod(of_day_ns, DAY_NS) if since_ms else (0, of_day_ns)
        unresolved = tuple(flag for flag in anchor.flags if flag == "time_unresolved")
        return [
            replace(
                report,
                of_day_ns=of_day_ns,
                day_ns=(anchor.day_ns or 0) + days * DAY_NS,
                u_time_s=anchor.u_time_s,
                flags=(*(flag for flag in report.flags if flag != "time_unresolved"), *unresolved),
            )
            for report in waiting
        ]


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


def _nav_posllh(payload: bytes) -> Report:
    week_ms, longitude, latitude, height_mm, accuracy_mm = _NAV_POSLLH.unpack_from(payload)
    report = Report("NAV-POSLLH", week_ms=week_ms)
    if accuracy_mm < _NO_POSITION_MM:
        report.fields = {
            "latitude_deg": latitude / 1e7,
            "longitude_deg": longitude / 1e7,
            "height_m": height_mm / 1000,
            "position_accuracy_m": accuracy_mm / 1000,
        }
    return report


def _nav_sol(payload: bytes) -> Report:
    """The solution of receivers that predate NAV-PVT, on axes fixed to the Earth, in cm."""
    week_ms, nano, week, fix_type, flags, x, y, z, _, vx, vy, vz, accuracy, satellites = (
        _NAV_SOL.unpack_from(payload)
    )
    report = Report("NAV-SOL", week_ms=week_ms)
    if flags & 0b1100 == 0b1100:  # the week and the time of week are known
        known = week in _WEEKS_OF_18_S
        report = _from_gps("NAV-SOL", week, week_ms, nano, GPS_LESS_UTC_S, 1e-6 if known else None)
    report.valid = bool(flags & 1) and 1 <= fix_type <= _TIME_ONLY
    report.fields = {"satellites": satellites}
    if fix_type == 1:
        report.flags += ("dead_reckoning",)
    if 1 <= fix_type < _TIME_ONLY:
        latitude, longitude = _geodetic(x / 100, y / 100, z / 100)
        outward = vx * math.cos(longitude) + vy * math.sin(longitude)
        east = vy * math.cos(longitude) - vx * math.sin(longitude)
        north = vz * math.cos(latitude) - outward * math.sin(latitude)
        report.fields |= {
            "latitude_deg": math.degrees(latitude),
            "longitude_deg": math.degrees(longitude),
            "speed_mps": math.hypot(east, north) / 100,
            "speed_resolution_mps": 0.01,
            "speed_accuracy_mps": accuracy / 100,
            "heading_deg": math.degrees(math.atan2(east, north)) % 360,
        }
    return report


def _geodetic(x_m: float, y_m: float, z_m: float) -> tuple[float, float]:
    """Latitude and longitude in radians, by Bowring's formula."""
    axial_m, polar_m = math.hypot(x_m, y_m), _RADIUS_M * (1 - _FLATTENING)
    focal_m2 = _RADIUS_M**2 - polar_m**2
    reduced = math.atan2(z_m * _RADIUS_M, axial_m * polar_m)
    latitude = math.atan2(
        z_m + focal_m2 / polar_m * math.sin(reduced) ** 3,
        axial_m - focal_m2 / _RADIUS_M * math.cos(reduced) ** 3,
    )
    return latitude, math.atan2(y_m, x_m)


def _nav_timegps(payload: bytes) -> Report:
    week_ms, nano, week, leap_s, validity, accuracy_ns = _NAV_TIMEGPS.unpack_from(payload)
    if validity & _DATE_AND_TIME != _DATE_AND_TIME:
        return Report("NAV-TIMEGPS", week_ms=week_ms)
    u_time_s = accuracy_ns * 1e-9 if validity & _RESOLVED else None
    return _from_gps("NAV-TIMEGPS", week, week_ms, nano, leap_s, u_time_s)


def _from_gps(
    kind: str, week: int, week_ms: int, nano: int, leap_s: int, u_time_s: float | None
) -> Report:
    """`u_time_s` is None if the leap seconds are a guess."""
    if not 0 <= week < _WEEKS_OF_18_S.stop or week_ms > WEEK_MS:
        raise ValueError("not a GPS time")
    utc_ns = GPS_EPOCH_NS + week * WEEK_NS + week_ms * 1_000_000 + nano - leap_s * NS
    of_day_ns = utc_ns % DAY_NS
    flags = ("time_unresolved",) if u_time_s is None else ()
    return Report(kind, of_day_ns, utc_ns - of_day_ns, u_time_s, week_ms, flags=flags)


def _nav_timeutc(payload: bytes) -> Report:
    week_ms, accuracy_ns, nano, *calendar = _NAV_TIMEUTC.unpack_from(payload)
    return _timed("NAV-TIMEUTC", (week_ms, *calendar), nano, accuracy_ns * 1e-9)


READERS = {
    "NAV-PVT": _nav_pvt,
    "HNR-PVT": _hnr_pvt,
    "NAV-VELNED": _nav_velned,
    "NAV-TIMEUTC": _nav_timeutc,
    "NAV-TIMEGPS": _nav_timegps,
    "NAV-SOL": _nav_sol,
    "NAV-POSLLH": _nav_posllh,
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
