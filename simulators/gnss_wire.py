"""A receiver's messages as bytes. Times are nanoseconds of UTC since 1970."""

import datetime
import struct
from functools import reduce
from operator import xor

NS = 1_000_000_000
WEEK_NS = 604_800 * NS
GPS_AHEAD_NS = 18 * NS
_GPS_EPOCH_NS = 315_964_800 * NS
_KNOTS_PER_MPS = 3600 / 1852


def sentence(body: str) -> bytes:
    return b"$%s*%02X\r\n" % (body.encode(), reduce(xor, body.encode(), 0))


def ubx(identity: bytes, payload: bytes) -> bytes:
    body = identity + struct.pack("<H", len(payload)) + payload
    low = high = 0
    for byte in body:
        low += byte
        high += low
    return b"\xb5\x62" + body + bytes((low % 256, high % 256))


def rtcm(payload: bytes) -> bytes:
    frame = b"\xd3" + struct.pack(">H", len(payload)) + payload
    remainder = int.from_bytes(frame) << 24
    while remainder >> 24:
        remainder ^= 0x1864CFB << remainder.bit_length() - 25
    return frame + remainder.to_bytes(3)


def nmea_epoch(
    utc_ns: int, speed_mps: float | None, latitude_deg: float, leap: bool = False
) -> bytes:
    """GGA and RMC. With `leap`, the time is that of second 59, and is sent as second 60."""
    return b"".join(
        sentence(_bodies(utc_ns, speed_mps, latitude_deg, leap, True)[kind])
        for kind in ("GGA", "RMC")
    )


def nmea(
    kind: str, utc_ns: int, speed_mps: float | None, latitude_deg: float, leap: bool = False
) -> bytes:
    """The sentences of one kind, as a u-blox sends them. A speed of None means no fix."""
    fixed = speed_mps is not None
    if kind in ("GSA", "GSV"):
        return _satellite_lists(kind, fixed)
    return sentence(_bodies(utc_ns, speed_mps, latitude_deg, leap, fixed)[kind])


def _bodies(
    utc_ns: int, speed_mps: float | None, latitude_deg: float, leap: bool, fixed: bool
) -> dict[str, str]:
    when, hundredths = _calendar(utc_ns)
    time = f"{when:%H%M}{when.second + leap:02d}.{hundredths:02d}"
    place = f"{int(latitude_deg):02d}{latitude_deg % 1 * 60:08.5f},N,01000.00000,E"
    place, status, mode, used = (place, "A", "A", 12) if fixed else (",,,", "V", "N", 0)
    knots = "" if speed_mps is None else f"{speed_mps * _KNOTS_PER_MPS:.3f}"
    kmh = "" if speed_mps is None else f"{speed_mps * 3.6:.3f}"
    return {
        "RMC": f"GNRMC,{time},{status},{place},{knots},0.0,{when:%d%m%y},,,{mode}",
        "VTG": f"GNVTG,0.0,T,,M,{knots},N,{kmh},K,{mode}",
        "GGA": f"GNGGA,{time},{place},{fixed:d},{used:02d},0.8,100.0,M,47.0,M,,",
        "GNS": f"GNGNS,{time},{place},{mode * 3},{used:02d},0.8,100.0,47.0,,,V",
        "GLL": f"GNGLL,{place},{time},{status},{mode}",
        "GST": f"GNGST,{time},10,,,,0.6,0.7,1.5",
        "ZDA": f"GNZDA,{time},{when:%d,%m,%Y},00,00",
    }


def _satellite_lists(kind: str, fixed: bool) -> bytes:
    """Eight satellites of GPS and eight of Galileo are in view, and six of each are used."""
    bodies = []
    for system, talker in (1, "GP"), (3, "GA"):
        if kind == "GSA":
            used = (
                "3,01,02,03,04,05,06,,,,,,,1.4,0.8,1.1" if fixed else "1" + "," * 12 + ",99.9" * 3
            )
            bodies.append(f"GNGSA,A,{used},{system}")
            continue
        for part in 1, 2:
            numbers = range(4 * part - 3, 4 * part + 1)
            seen = (
                f"{n:02d},{80 - 9 * n:02d},{40 * n:03d},{(48 if fixed else 28) - 2 * n}"
                for n in numbers
            )
            bodies.append(f"{talker}GSV,2,{part},08,{','.join(seen)},1")
    return b"".join(map(sentence, bodies))


def hnr_pvt(utc_ns: int, speed_mps: float | None, latitude_deg: float) -> bytes:
    when, _ = _calendar(utc_ns)
    week_ms = (utc_ns + GPS_AHEAD_NS - _GPS_EPOCH_NS) % WEEK_NS // 1_000_000
    fixed, speed = speed_mps is not None, round((speed_mps or 0) * 1000)
    payload = struct.pack(
        "<IH5BBiBB2x8i4I4x",
        *(week_ms, when.year, when.month, when.day, when.hour, when.minute, when.second, 7),
        *(utc_ns - int(when.timestamp()) * NS, 4 * fixed, fixed),
        *(100_000_000, round(latitude_deg * 1e7), 147_000, 100_000, speed, speed, 0, 0),
        *(900, 1500, 50, 50_000),
    )
    return ubx(b"\x28\x00", payload)


def nav_pvt(
    utc_ns: int, speed_mps: float | None, latitude_deg: float, leap: bool = False, error_s: int = 0
) -> bytes:
    """`error_s` is that of a receiver which has not yet learnt the number of leap seconds."""
    when, _ = _calendar(utc_ns + error_s * NS)
    week_ms = (utc_ns + GPS_AHEAD_NS - _GPS_EPOCH_NS) % WEEK_NS // 1_000_000
    nano = utc_ns + error_s * NS - int(when.timestamp()) * NS
    fixed, speed = speed_mps is not None, round((speed_mps or 0) * 1000)
    payload = struct.pack(
        "<IH5BBIiBBBBiiiiIIiiiiiIIH14x",
        *(week_ms, when.year, when.month, when.day, when.hour, when.minute, when.second + leap),
        *(3 if error_s else 7, 25, nano, 3 * fixed, fixed, 0, 12),
        *(100_000_000, round(latitude_deg * 1e7), 147_000, 100_000, 900, 1500),
        *(speed, 0, 0, speed, 0, 50, 50_000, 120),
    )
    return ubx(b"\x01\x07", payload)


def tim_tm2(
    count: int, rising_ns: int, falling_ns: int, new: tuple[bool, bool], gps_time: bool = False
) -> bytes:
    """`new` tells whether the rising and the falling edge came in this epoch."""
    flags = 0b0110_0011 | (1 if gps_time else 2) << 3 | new[0] << 7 | new[1] << 2
    (week_r, of_r), (week_f, of_f) = (
        divmod(max(edge_ns + GPS_AHEAD_NS * gps_time - _GPS_EPOCH_NS, 0), WEEK_NS)
        for edge_ns in (rising_ns, falling_ns)
    )
    times = *divmod(of_r, 1_000_000), *divmod(of_f, 1_000_000)
    return ubx(
        b"\x0d\x03", struct.pack("<BBHHHIIIII", 0, flags, count % 65536, week_r, week_f, *times, 25)
    )


def _calendar(utc_ns: int) -> tuple[datetime.datetime, int]:
    """Rounded to a hundredth of a second, as receivers do."""
    seconds, hundredths = divmod((utc_ns + 5_000_000) // 10_000_000, 100)
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC), hundredths
