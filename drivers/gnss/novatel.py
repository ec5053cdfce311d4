"""NovAtel's binary logs to fixes. Layouts: the OEM7 Commands and Logs manual."""

import math
import struct
from functools import partial
from typing import Any, NamedTuple
from zlib import crc32

from drivers.gnss.gps_time import GpsTime
from drivers.gnss.sky import SkyPart, SkyView
from drivers.records import Fix, Record
from drivers.source import Health
from drivers.utc import NS, Utc

MAX_BODY_BYTES = 32_768

_LONG, _SHORT = b"\xaa\x44\x12", b"\xaa\x44\x13"
_LONG_HEADER = struct.Struct("<3xBHB6xBHI")
_SHORT_HEADER = struct.Struct("<4xHHI")
_RESPONSE_OR_SECOND_ANTENNA = 0x81
_VELOCITY = struct.Struct("<IIf4xdd")
_POSITION = struct.Struct("<IIdddf4xff17xB")
_TIME = struct.Struct("<20xd12xI")
_INS_PVA = struct.Struct("<12xddddd32xI")
_INS_PVAX = struct.Struct("<I4xddd4xdd32xff4xff")
_INS_VELOCITY = struct.Struct("<12xdd8xI")  # north and east, or track and speed

_VELOCITY_LOGS = {99: "BESTVEL", 1430: "BESTGNSSVEL", 100: "PSRVEL", 216: "RTKVEL", 470: "PDPVEL"}
_INS_LOGS = {
    507: "INSPVA",
    508: "INSPVAS",
    1465: "INSPVAX",
    266: "INSSPD",
    323: "INSSPDS",
    267: "INSVEL",
    324: "INSVELS",
}
_POSITION_LOGS = frozenset({42, 47, 1429})  # BESTPOS, PSRPOS, BESTGNSSPOS
_TIME_LOG = 101

_TIME_UNKNOWN, _TIME_COARSE, _TIME_STEERED = 20, 100, 170
_U_STEERED_S, _U_COARSE_S = 1e-6, 0.01 / math.sqrt(3)
_NO_SOLUTION, _FIXED_POSITION, _PROPAGATED = 0, 1, 19
_NAVIGATING = frozenset({2, 3, 6, 7})  # high variance, good, free of GNSS, just aligned
_INS_FREE = 6
_LONGEST_LATENCY_S = 2.0
_NEAR_S = 0.3  # a position is moved this far in time, at most, to that of a speed
_METRES_PER_DEGREE = 111_195.0
_HARDEST_MPS2 = 10.0


def length(buffer: bytes, start: int) -> int | str | None:
    """Of the log that starts with 0xAA: a counter's name if it is false, None if incomplete."""
    head = buffer[start : start + 10]
    if not _LONG.startswith(head[:3]) and head[:3] != _SHORT:
        return "skipped_bytes"
    if len(head) < 10:
        return None
    if head.startswith(_SHORT):
        header, body = _SHORT_HEADER.size, head[3]
    else:
        header, body = head[3], int.from_bytes(head[8:], "little")
        if header < _LONG_HEADER.size or body > MAX_BODY_BYTES:
            return "false_headers"
    end = start + header + body + 4
    if end > len(buffer):
        return None
    # NovAtel's CRC-32 starts at zero and is not inverted, and so is zero over a whole log.
    return end - start if crc32(buffer[start:end], 0xFFFF_FFFF) == 0xFFFF_FFFF else "bad_checksums"


class _Position(NamedTuple):
    utc_ns: int
    latitude_deg: float
    longitude_deg: float
    height_m: float
    accuracy_m: float
    satellites: int


class Novatel:
    NEEDS = "BESTVELB or INSPVASB"

    def __init__(self, health: Health, sky: SkyView) -> None:
        self._health, self._sky = health, sky
        self._time = GpsTime()
        self._position: _Position | None = None
        self._undulation_m: float | None = None
        self._latest: dict[int, tuple[int, int]] = {}  # by log: its tag, and when its speed held

    def read(self, log: bytes, arrival_ns: int | None) -> list[Record]:
        """Raises ValueError or struct.error for a malformed log."""
        if log.startswith(_SHORT):  # only inertial logs, which need steered time, are sent so
            size, kind, time_status = _SHORT_HEADER.size, 0, _TIME_STEERED
            number, week, of_week_ms = _SHORT_HEADER.unpack_from(log)
        else:
            size, number, kind, time_status, week, of_week_ms = _LONG_HEADER.unpack_from(log)
        body = log[size:-4]
        if kind & _RESPONSE_OR_SECOND_ANTENNA or number not in _READ:
            self._health.count("other_messages")
        elif number in _SKY:
            self._sky.offer(_SKY[number], body)
        elif time_status <= _TIME_UNKNOWN or not week:
            self._health.count("untimed_messages")
        elif number == _TIME_LOG:
            utc_less_gps_s, status = _TIME.unpack_from(body)
            if status == 1:  # 2 means that the receiver only assumes its firmware's value
                self._time.stated_leaps_s = -round(_checked(utc_less_gps_s, 127))
        elif number in _POSITION_LOGS:
            self._note_position(body, self._time.utc(week, of_week_ms))
        elif number in _INS_LOGS:
            return self._inertial(_INS_LOGS[number], body, week, of_week_ms, time_status)
        else:
            return self._velocity(number, body, week, of_week_ms, time_status)
        return []

    def _note_position(self, body: bytes, utc_ns: int) -> None:
        status, kind, *numbers, satellites = _POSITION.unpack_from(body)
        if status == 0 and kind != _NO_SOLUTION:
            *place, self._undulation_m, u_north_m, u_east_m = map(_checked, numbers)
            accuracy_m = math.hypot(u_north_m, u_east_m)
            self._position = _Position(utc_ns, place[0], place[1], place[2], accuracy_m, satellites)

    def _velocity(
        self, number: int, body: bytes, week: int, of_week_ms: int, time_status: int
    ) -> list[Record]:
        status, kind, latency_s, speed_mps, track_deg = _VELOCITY.unpack_from(body)
        has_fix = status == 0 and kind != _NO_SOLUTION
        if has_fix and not (0 <= latency_s <= _LONGEST_LATENCY_S and _checked(speed_mps) >= 0):
            raise ValueError("not a latency or a speed")
        latency_ns = 1000 * round(latency_s * 1e6) if has_fix else 0
        utc_ns = self._time.utc(week, of_week_ms, -latency_ns)
        last_tag_ns, last_ns = self._latest.get(number, (0, 0))
        if utc_ns <= last_ns and utc_ns + latency_ns > last_tag_ns:
            self._health.count("late_messages")  # the latency has grown, and repeats some time
            return []
        self._latest[number] = utc_ns + latency_ns, utc_ns
        flags: tuple[str, ...] = ("dead_reckoning",) if kind == _PROPAGATED else ()
        if not has_fix or kind == _FIXED_POSITION:
            flags = ("no_speed",) if has_fix else ("no_fix",)
            return [_fix(_VELOCITY_LOGS[number], utc_ns, time_status, flags, None)]
        fields = self._place(utc_ns, speed_mps, _checked(track_deg))
        return [_fix(_VELOCITY_LOGS[number], utc_ns, time_status, flags, speed_mps, **fields)]

    def _place(self, utc_ns: int, speed_mps: float, track_deg: float) -> dict[str, float | None]:
        """Position comes in a log of its own, and has no latency, so it is moved to the speed."""
        fields = {"heading_deg": track_deg, "satellites": self._satellites(utc_ns)}
        position = self._position
        if not position or abs(later_s := (utc_ns - position.utc_ns) / NS) > _NEAR_S:
            return fields
        moved_deg, track = speed_mps * later_s / _METRES_PER_DEGREE, math.radians(track_deg)
        narrowing = max(math.cos(math.radians(position.latitude_deg)), 0.01)
        return fields | {
            "latitude_deg": position.latitude_deg + moved_deg * math.cos(track),
            "longitude_deg": position.longitude_deg + moved_deg * math.sin(track) / narrowing,
            "height_m": position.height_m,
            "position_accuracy_m": math.hypot(position.accuracy_m, _HARDEST_MPS2 * later_s**2 / 2),
        }

    def _satellites(self, utc_ns: int) -> int | None:
        position = self._position
        return position.satellites if position and abs(utc_ns - position.utc_ns) <= 2 * NS else None

    def _inertial(
        self, name: str, body: bytes, week: int, of_week_ms: int, time_status: int
    ) -> list[Record]:
        status, north, east, fields = self._inertial_fields(name, body)
        self._health.warn(
            "inertial",
            None
            if status in _NAVIGATING
            else f"{name} gives no speed until the inertial system has aligned. Drive straight "
            "ahead, or log BESTVELB as well",
        )
        if status not in _NAVIGATING:
            self._health.count("other_messages")
            return []
        utc_ns = self._time.utc(week, of_week_ms)
        fields["heading_deg"] = math.degrees(math.atan2(east, north)) % 360
        fields["satellites"] = self._satellites(utc_ns)
        flags = ("dead_reckoning",) if status == _INS_FREE else ()
        return [_fix(name, utc_ns, time_status, flags, math.hypot(north, east), **fields)]

    def _inertial_fields(
        self, name: str, body: bytes
    ) -> tuple[float, float, float, dict[str, float | None]]:
        """The status, the velocity north and east, and what else the log has for a fix."""
        fields: dict[str, float | None] = {}
        if name == "INSPVAX":
            numbers = map(_checked, _INS_PVAX.unpack_from(body))
            status, latitude, longitude, fields["height_m"], north, east, *deviations = numbers
            fields["position_accuracy_m"] = math.hypot(*deviations[:2])
            fields["speed_accuracy_mps"] = math.hypot(*deviations[2:]) / math.sqrt(2)
        elif name.startswith("INSPVA"):
            numbers = map(_checked, _INS_PVA.unpack_from(body))
            latitude, longitude, ellipsoidal_m, north, east, status = numbers
            if self._undulation_m is not None:
                fields["height_m"] = ellipsoidal_m - self._undulation_m
        else:
            north, east, status = map(_checked, _INS_VELOCITY.unpack_from(body))
            if name.startswith("INSSPD"):
                track, speed_mps = math.radians(north), abs(east)
                north, east = speed_mps * math.cos(track), speed_mps * math.sin(track)
            return status, north, east, fields
        return status, north, east, fields | {"latitude_deg": latitude, "longitude_deg": longitude}


def _fix(
    name: str,
    utc_ns: Utc,
    time_status: int,
    flags: tuple[str, ...],
    speed_mps: float | None,
    **fields: Any,
) -> Fix:
    u_time_s: float | None = _U_STEERED_S if time_status >= _TIME_STEERED else _U_COARSE_S
    if time_status < _TIME_COARSE:
        u_time_s, flags = None, (*flags, "time_unresolved")
    return Fix(
        utc_ns=utc_ns,
        clock="gnss",
        u_time_s=u_time_s,
        valid=speed_mps is not None,
        flags=flags,
        speed_mps=speed_mps,
        speed_from=name,
        **fields,
    )


def _checked(value: float, limit: float = 1e9) -> float:
    if not abs(value) <= limit:
        raise ValueError("not a number")
    return value


def _dilutions(names: tuple[str, ...], body: bytes) -> SkyPart:
    return dict(zip(names, struct.unpack_from(f"<4x{len(names)}f", body), strict=True))


def _signals(first: int, channel: str, body: bytes) -> SkyPart:
    """RANGE and TRACKSTAT list each signal; a satellite counts with its strongest."""
    strengths: dict[tuple[int, int], float] = {}
    for satellite, one, other in struct.iter_unpack(channel, body[first:]):
        status, strength = (one, other) if isinstance(one, int) else (other, one)
        key = status >> 16 & 7, satellite  # the system, and its number there
        strengths[key] = max(strengths.get(key, 0.0), strength)
    return {"strengths": list(strengths.values())}


_SKY = {
    174: partial(_dilutions, ("pdop", "hdop")),  # PSRDOP
    1163: partial(_dilutions, ("pdop", "hdop", "vdop")),  # PSRDOP2
    43: partial(_signals, 4, "<H30xf4xI"),  # RANGE
    83: partial(_signals, 16, "<H2xI12xf16x"),  # TRACKSTAT
}
_READ = frozenset({*_VELOCITY_LOGS, *_INS_LOGS, *_POSITION_LOGS, *_SKY, _TIME_LOG})
