"""Writes VBB logs, in the layout of a VBOX 4's."""

import datetime
import struct

TICKS_2025_06_01_NOON = (datetime.date(2025, 6, 1).toordinal() - 1) * 864 * 10**9 + 432 * 10**9
CHANNELS = (  # name, unit, type, struct's code, scale
    ("satellites", "", 4, "I", 1),
    ("time", "s", 5, "i", 0.0010000000474974513),
    ("latitude", "", 9, "d", 1),
    ("longitude", "", 9, "d", 1),
    ("velocity", "kmh", 8, "f", 1),
    ("Event 1 time", "", 8, "f", 1),
)


def counted(data, order):
    digits = [len(data) >> shift & 127 for shift in (14, 7, 0)][:: 1 if order == ">" else -1]
    return bytes([digits[0] | 128, digits[1] | 128, digits[2]]) + data


def head(order=">", version=2, offset_s=-18, unit="kmh"):
    def text(value):
        return counted(value.encode(), order)

    date = struct.pack(order + "Q", 1 << 62 | TICKS_2025_06_01_NOON)
    if version == 1:
        date = struct.pack(order + "H5B", 2025, 6, 1, 12, 0, 0)
    data = b"VBB" + struct.pack(">BI", version, order == ">") + date * 2
    data += b"\x06\x00" + text("GNSS Offset") + struct.pack(order + "Bh", 3, offset_s)
    data += b"\x0d\x00\x00" + text("EEPROM") + b"\x0d" + counted(b"\x09" * 140, order)
    for number, (name, own_unit, kind, _, scale) in enumerate(CHANNELS):
        data += struct.pack(order + "BHB", 7, number, 1) + text(name) * 2
        data += text(unit if name == "velocity" else own_unit)
        data += struct.pack(order + "Bdd", kind, scale, 0) + text("")
    count = len(CHANNELS)
    return data + struct.pack(f"{order}BBH{count}H", 8, 1, count, *range(count))


def sample(of_day_ms, speed, event_s=0.0, order=">", offset_s=-18):
    stamp = (of_day_ms - 1000 * offset_s) % 86_400_000 * 10
    codes = order + "BIB" + "".join(channel[3] for channel in CHANNELS)
    return struct.pack(codes, 9, stamp, 1, 12, of_day_ms, 3000, -600, speed, event_s)


def drive(count=60):
    rows = (sample(43_200_000 + 10 * n, 72, 0.004 * (n == 2)) for n in range(count))
    return head() + b"".join(rows)
