"""The messages of Racelogic, Septentrio and NovAtel as bytes. The vehicle heads north, at 10° E."""

import datetime
import math
import struct
from typing import NamedTuple

from simulators.gnss_wire import GPS_AHEAD_NS, NS, WEEK_NS

_GPS_EPOCH_NS = 315_964_800 * NS
_KNOTS_PER_MPS = 3600 / 1852
_LONGITUDE_DEG, _HEIGHT_M, _UNDULATION_M = 10.0, 100.0, 47.0
_METRES_PER_DEGREE = 111_229.0
_DO_NOT_USE = -2e10


class Epoch(NamedTuple):
    utc_ns: int
    speed_mps: float
    latitude_deg: float
    satellites: int = 12  # with none, the receiver has neither a fix nor the time


def _crc_table(polynomial: int, reflected: bool) -> tuple[int, ...]:
    def entry(value: int) -> int:
        for _ in range(8):
            if reflected:
                value = value >> 1 ^ (polynomial if value & 1 else 0)
            else:
                value = value << 1 & 0xFFFF ^ (polynomial if value & 0x8000 else 0)
        return value

    return tuple(entry(byte if reflected else byte << 8) for byte in range(256))


_CRC_16, _CRC_32 = _crc_table(0x1021, False), _crc_table(0xEDB88320, True)


def crc_16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = crc << 8 & 0xFFFF ^ _CRC_16[crc >> 8 ^ byte]
    return crc


def crc_32(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = crc >> 8 ^ _CRC_32[(crc ^ byte) & 0xFF]
    return crc


def _week(utc_ns: int) -> tuple[int, int]:
    """The GPS week, and the nanoseconds of it."""
    return divmod(utc_ns + GPS_AHEAD_NS - _GPS_EPOCH_NS, WEEK_NS)


def racelogic(header: bytes, fields: bytes) -> bytes:
    return header + fields + crc_16(header + fields).to_bytes(2)


def _ticks(epoch: Epoch) -> bytes:
    return (epoch.utc_ns // 10_000_000 % 8_640_000 if epoch.satellites else 0).to_bytes(3)


def vbox_can(epoch: Epoch) -> list[bytes]:
    """The data of 0x301 and the frames that follow it. With no fix there is only the first."""
    if epoch.satellites < 3:
        return [bytes([epoch.satellites]) + bytes(7)]
    latitude = struct.pack(">i", round(epoch.latitude_deg * 6e6))
    knots = round(epoch.speed_mps * _KNOTS_PER_MPS * 100)
    return [
        bytes([epoch.satellites]) + _ticks(epoch) + latitude,
        struct.pack(">iHH", round(-_LONGITUDE_DEG * 6e6), knots, 0),
        round(_HEIGHT_M * 100).to_bytes(3) + bytes(3) + b"\x04\x01",
    ]


def vbox3i(epoch: Epoch, since_trigger_s: float = 0.0) -> bytes:
    """The standard channels up to height, the solution type and the trigger's event time."""
    standard = b"".join(vbox_can(epoch)).ljust(19, b"\0")[:19]
    extra = struct.pack(">Hf", bool(epoch.satellites), since_trigger_s)
    return racelogic(b"$VBOX3i,", struct.pack(">I4x", 0x1080_007F) + b"," + standard + extra)


def vb2100(epoch: Epoch) -> bytes:
    place = map(math.radians, (epoch.latitude_deg, _LONGITUDE_DEG))
    knots = round(epoch.speed_mps * _KNOTS_PER_MPS * 100)
    fields = struct.pack(">B3sddH8x", epoch.satellites, _ticks(epoch), *place, knots)
    return racelogic(b"$VB2100", fields)


def vbox3is(epoch: Epoch, since_trigger_s: float = 0.0) -> bytes:
    day = datetime.datetime.fromtimestamp(epoch.utc_ns // NS, datetime.UTC)
    date = (day.year - 1980 << 9 | day.month << 5 | day.day) if epoch.satellites else 0
    fields = struct.pack(
        ">3B3sii3sH3s3xBB20xH3s3xH10x",
        *(epoch.satellites - epoch.satellites // 3, epoch.satellites // 3, 0, _ticks(epoch)),
        *(round(epoch.latitude_deg * 1e7), round(_LONGITUDE_DEG * 1e7)),
        *(round(epoch.speed_mps * 3600).to_bytes(3), 0, round(_HEIGHT_M * 100).to_bytes(3)),
        *(0, bool(epoch.satellites), date, round(since_trigger_s * NS).to_bytes(3), 20),
    )
    return racelogic(b"$VB3isd$", fields)


def sbf(number: int, utc_ns: int | None, body: bytes, revision: int = 0) -> bytes:
    week, of_week_ns = (0xFFFF, 0xFFFF_FFFF * 10**6) if utc_ns is None else _week(utc_ns)
    body += bytes(-(len(body) + 14) % 4)
    rest = struct.pack("<HHIH", number | revision << 13, len(body) + 14, of_week_ns // 10**6, week)
    return b"$@" + struct.pack("<H", crc_16(rest + body)) + rest + body


def pvt_geodetic(epoch: Epoch, clock_bias_s: float = 0.0) -> bytes:
    layout = "<BBdddfffffdfBBBBHHIBBHHHHB"
    if not epoch.satellites:
        unknown = (0, 1, *[_DO_NOT_USE] * 10, 255, 255, 255, 0, 65_535, 65_535, 0, 0, 0, 0)
        return sbf(4007, None, struct.pack(layout, *unknown, 65_535, 65_535, 65_535, 0), 2)
    body = struct.pack(
        layout,
        *(1, 0, math.radians(epoch.latitude_deg), math.radians(_LONGITUDE_DEG)),
        *(_HEIGHT_M + _UNDULATION_M, _UNDULATION_M, epoch.speed_mps, 0, 0),
        *(0 if epoch.speed_mps > 0.1 else _DO_NOT_USE, clock_bias_s * 1000, 0.2, 0, 0),
        *(epoch.satellites, 0, 65_535, 65_535, 1, 1, 0, 0, 55, 180, 300, 0),
    )
    return sbf(4007, epoch.utc_ns, body, 2)


def ext_event(utc_ns: int, source: int, clock_bias_s: float = 0.0, falling: bool = False) -> bytes:
    """It is stamped by the receiver's clock, which is `clock_bias_s` ahead."""
    own_ns = utc_ns + round(clock_bias_s * NS)
    body = struct.pack("<BBfdH", source, falling, own_ns % 10**6 / NS, clock_bias_s, 0)
    return sbf(5924, own_ns, body, 1)


def sbf_each_second(epoch: Epoch) -> bytes:
    """VelCovGeodetic, DOP and ReceiverTime."""
    if not epoch.satellites:
        return sbf(5914, None, struct.pack("<7bB", *[-128] * 7, 0))
    when = datetime.datetime.fromtimestamp(epoch.utc_ns // NS, datetime.UTC)
    calendar = when.year % 100, when.month, when.day, when.hour, when.minute, when.second
    blocks = {
        5908: struct.pack("<BB10f", 1, 0, 1e-4, 1e-4, 4e-4, 1e-4, *[0] * 6),
        4001: struct.pack("<Bx4H2f", epoch.satellites, 140, 70, 80, 115, 5, 8),
        5914: struct.pack("<7bB", *calendar, GPS_AHEAD_NS // NS, 7),
    }
    return b"".join(sbf(number, epoch.utc_ns, body) for number, body in blocks.items())


def novatel(number: int, utc_ns: int | None, body: bytes, short: bool = False) -> bytes:
    week, of_week_ns = (0, 0) if utc_ns is None else _week(utc_ns)
    time = week, round(of_week_ns / 1e6)
    if short:
        log = struct.pack("<3sBHHI", b"\xaa\x44\x13", len(body), number, *time) + body
    else:
        start = b"\xaa\x44\x12", 28, number, 0, 32, len(body), 0, 100
        log = struct.pack("<3sBHBBHHBBHI8x", *start, 20 if utc_ns is None else 180, *time) + body
    return log + struct.pack("<I", crc_32(log))


def bestvel(epoch: Epoch, latency_s: float = 0.0) -> bytes:
    """Its time tag is `latency_s` after the epoch at which the speed held."""
    if not epoch.satellites:
        return novatel(99, None, struct.pack("<I40x", 1))
    body = struct.pack("<IIffddd4x", 0, 8, latency_s, 0, epoch.speed_mps, 0, 0)
    return novatel(99, epoch.utc_ns + round(latency_s * NS), body)


def inspvas(epoch: Epoch, status: int = 3) -> bytes:
    if not epoch.satellites:
        return novatel(508, None, bytes(88), short=True)
    week, of_week_ns = _week(epoch.utc_ns)
    place = epoch.latitude_deg, _LONGITUDE_DEG, _HEIGHT_M + _UNDULATION_M
    body = struct.pack("<I5d40xI", week, of_week_ns / NS, *place, epoch.speed_mps, status)
    return novatel(508, epoch.utc_ns, body, short=True)


def novatel_each_second(epoch: Epoch, later_s: float = 0.0) -> bytes:
    """BESTPOS, PSRDOP2 and TIME, as of `later_s` after the epoch."""
    if not epoch.satellites:
        return novatel(42, None, struct.pack("<I68x", 1))
    utc_ns = epoch.utc_ns + round(later_s * NS)
    when = datetime.datetime.fromtimestamp(utc_ns // NS, datetime.UTC)
    calendar = when.year, when.month, when.day, when.hour, when.minute, utc_ns // 10**6 % 60_000
    latitude_deg = epoch.latitude_deg + epoch.speed_mps * later_s / _METRES_PER_DEGREE
    place = latitude_deg, _LONGITUDE_DEG, _HEIGHT_M, _UNDULATION_M, 61, 0.9, 0.7, 1.5
    logs = {
        42: struct.pack("<IIdddfI3f12xBB6x", 0, 16, *place, 14, epoch.satellites),
        1163: struct.pack("<4fIIf", 1.6, 1.4, 0.8, 1.15, 1, 0, 0.7),
        101: struct.pack("<IdddI4BII", 0, 1e-9, 1e-9, -GPS_AHEAD_NS / NS, *calendar, 1),
    }
    return b"".join(novatel(number, utc_ns, body) for number, body in logs.items())
