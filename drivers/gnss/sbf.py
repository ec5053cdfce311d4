"""Septentrio's SBF to fixes and edges. Layouts: the PolaRx5TR Reference Guide, chapter 4."""

import math
import struct
from binascii import crc_hqx

from drivers.gnss.gps_time import GpsTime
from drivers.gnss.sky import SkyPart, SkyView
from drivers.records import Edge, Fix, Record
from drivers.source import Health
from drivers.utc import NS

MAX_BLOCK_BYTES = 16_384
DAMAGED_EVENT = "damaged_events"

_HEADER = struct.Struct("<2xHHH")
_TIME = struct.Struct("<8xIH")
_PVT = struct.Struct("<14xBBdddfff4xfd6xB")
_HORIZONTAL_ACCURACY = struct.Struct("<90xH")  # since revision 2; twice the r.m.s., in cm
_VELOCITY_VARIANCES = struct.Struct("<16xff")
_EVENT = struct.Struct("<14xBBfd")
_EVENT_AGE = struct.Struct("<28xH")  # since revision 1
_LEAP_SECONDS = struct.Struct("<20xb")
_ERRORS = struct.Struct("<24xI")
_DOP = struct.Struct("<16xH2xHH")

_NUMBER_BITS = 0x1FFF  # the rest of a block's identifier is its revision
_DOP_BLOCK, _PVT_GEODETIC, _RECEIVER_STATUS, _MEAS_EPOCH = 4001, 4007, 4014, 4027
_VEL_COV_GEODETIC, _RECEIVER_TIME, _EXT_EVENT = 5908, 5914, 5924
_UNKNOWN_WEEK, _UNKNOWN_MS, _UNKNOWN_LEAPS = 0xFFFF, 0xFFFF_FFFF, -128
_FIXED_LOCATION = 3
_CONGESTION, _MISSED_EVENT = 1 << 6, 1 << 8
_U_EVENT_S = 20e-9
_U_HOLDOVER = 1e-6  # assumed of the clock's rate while there is no fix
_RECENT_NS = 5 * NS


def length(buffer: bytes, start: int) -> int | str | None:
    """Of the block that starts with "$@": a counter's name if it is false, None if incomplete."""
    if len(buffer) - start < _HEADER.size:
        return None
    crc, identifier, size = _HEADER.unpack_from(buffer, start)
    if size % 4 or not _TIME.size <= size <= MAX_BLOCK_BYTES:
        return "false_headers"
    if start + size > len(buffer):
        return None
    if crc_hqx(buffer[start + 4 : start + size], 0) == crc:
        return int(size)
    return DAMAGED_EVENT if identifier & _NUMBER_BITS == _EXT_EVENT else "bad_checksums"


class Sbf:
    NEEDS = "PVTGeodetic"

    def __init__(self, health: Health, sky: SkyView) -> None:
        self._health, self._sky = health, sky
        self._time = GpsTime()
        self._now_ns = 0  # of the latest fix or edge
        self._speed_accuracy: tuple[int, float | None] = 0, None  # and when it was stated
        self._damaged_ns: int | None = None
        self._told_of_damage: set[int] = set()

    def read(self, block: bytes, arrival_ns: int | None) -> list[Record]:
        """Raises ValueError or struct.error for a malformed block."""
        number = int.from_bytes(block[4:6], "little") & _NUMBER_BITS
        if number in (_PVT_GEODETIC, _EXT_EVENT):
            of_week_ms, week = _TIME.unpack_from(block)
            if week == _UNKNOWN_WEEK or of_week_ms == _UNKNOWN_MS:
                self._health.count("untimed_messages")
                return []
            read = self._fix if number == _PVT_GEODETIC else self._edge
            record = read(block, week, of_week_ms)
            self._now_ns = record.utc_ns
            return [record]
        if number == _VEL_COV_GEODETIC:  # it follows its fix, so it serves the next ones
            variance = _known(sum(_VELOCITY_VARIANCES.unpack_from(block)))
            accuracy = math.sqrt(variance / 2) if variance and variance > 0 else None
            self._speed_accuracy = self._now_ns, accuracy
        elif number == _RECEIVER_TIME:
            (leaps_s,) = _LEAP_SECONDS.unpack_from(block)
            if leaps_s != _UNKNOWN_LEAPS:
                self._time.stated_leaps_s = leaps_s
        elif number == _RECEIVER_STATUS:
            self._note_errors(*_ERRORS.unpack_from(block))
        elif number in _SKY:
            self._sky.offer(_SKY[number], block)
        else:
            self._health.count("other_messages")
        return []

    def event_damaged(self) -> None:
        """Events are not numbered, so this is the only trace of a lost one, on any input."""
        self._health.count(DAMAGED_EVENT)
        self._damaged_ns, self._told_of_damage = self._now_ns, set()

    def _fix(self, block: bytes, week: int, of_week_ms: int) -> Fix:
        mode, error, *numbers, satellites = _PVT.unpack_from(block)
        latitude, longitude, height, undulation, north, east, course, bias_ms = map(_known, numbers)
        utc_ns = self._time.utc(week, of_week_ms)
        if error or not mode & 15:
            return Fix(
                utc_ns=utc_ns,
                clock="gnss",
                u_time_s=None,
                valid=False,
                flags=("no_fix",),
                speed_mps=None,
                speed_from=self.NEEDS,
            )
        speed_mps = None
        if north is not None and east is not None and mode & 15 != _FIXED_LOCATION:
            speed_mps = math.hypot(north, east)
        accuracy_cm = 0xFFFF
        if len(block) >= _HORIZONTAL_ACCURACY.size:
            (accuracy_cm,) = _HORIZONTAL_ACCURACY.unpack_from(block)
        stated_ns, speed_accuracy_mps = self._speed_accuracy
        return Fix(
            utc_ns=utc_ns,
            clock="gnss",
            # Epochs follow the receiver's clock, which is let drift 0.5 ms before it is stepped.
            u_time_s=0.5e-3 if bias_ms is None else max(abs(bias_ms) / 1000, _U_EVENT_S),
            valid=speed_mps is not None,
            flags=("no_speed",) if speed_mps is None else (),
            speed_mps=speed_mps,
            speed_accuracy_mps=speed_accuracy_mps if utc_ns - stated_ns < _RECENT_NS else None,
            latitude_deg=None if latitude is None else math.degrees(latitude),
            longitude_deg=None if longitude is None else math.degrees(longitude),
            height_m=None if height is None or undulation is None else height - undulation,
            heading_deg=course,
            position_accuracy_m=None if accuracy_cm == 0xFFFF else accuracy_cm / 200,
            satellites=None if satellites == 255 else satellites,
            speed_from=self.NEEDS,
        )

    def _edge(self, block: bytes, week: int, of_week_ms: int) -> Edge:
        line, falling, offset_s, bias_s = _EVENT.unpack_from(block)
        if not abs(offset_s) < 1:
            raise ValueError("not an offset from the time of week")
        (age_s,) = _EVENT_AGE.unpack_from(block) if len(block) >= _EVENT_AGE.size else (0,)
        resolved = abs(bias_s) < 1  # it is unknown after ten minutes without a fix
        later_s = offset_s - bias_s if resolved else offset_s
        utc_ns = self._time.utc(week, of_week_ms, round(later_s * NS))
        u_s = math.hypot(_U_EVENT_S, age_s * _U_HOLDOVER)
        return Edge(
            utc_ns=utc_ns,
            clock="gnss",
            u_time_s=u_s if resolved else None,
            flags=() if resolved else ("time_unresolved",),
            line=line,
            rising=not falling,
            lost_before=self._lost_before(line, utc_ns),
            u_stamp_s=u_s,
        )

    def _lost_before(self, line: int, utc_ns: int) -> int:
        if self._damaged_ns is None or line in self._told_of_damage:
            return 0
        self._told_of_damage.add(line)
        return int(not self._damaged_ns or utc_ns - self._damaged_ns < _RECENT_NS)

    def _note_errors(self, errors: int) -> None:
        if errors & _MISSED_EVENT:
            self._health.count("lost_edges")
            self._health.warn(
                "lost_edges",
                "the receiver missed events: it takes one in 5 ms on an input, and 20 in 100 ms "
                "on all. Stretch the photocell's pulse",
            )
        if errors & _CONGESTION:
            self._health.warn(
                "congestion",
                "the receiver says that it cannot send all its blocks. Raise the baud rate, or "
                "switch blocks off",
            )


def _known(value: float) -> float | None:
    """SBF writes -2e10 for a value that is not to be used."""
    return value if abs(value) < 1e9 else None


def _dilutions(block: bytes) -> SkyPart:
    values = (value / 100 or None for value in _DOP.unpack_from(block))
    return dict(zip(("pdop", "hdop", "vdop"), values, strict=True))


def _signals(block: bytes) -> SkyPart:
    """MeasEpoch: a sub-block for each satellite, and after it one for each further signal."""
    satellites, first_size, further_size = struct.unpack_from("<14x3B", block)
    at, strengths = 20, {}
    for _ in range(satellites):
        kind, satellite, quarters, further = struct.unpack_from("<xBB12xB3xB", block, at)
        if quarters != 255 and kind >> 5 == 0:  # of the main antenna
            strengths[satellite] = quarters / 4 + (0 if kind in (1, 2) else 10)
        at += first_size + further * further_size
    return {"strengths": list(strengths.values())}


_SKY = {_DOP_BLOCK: _dilutions, _MEAS_EPOCH: _signals}
