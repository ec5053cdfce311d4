"""Racelogic's serial messages to fixes and edges. Layouts: each model's RS232 protocol page.

A message is a header in text, big-endian fields, and a CRC of all that came before. It does not
state its length, and the pages do not all agree on it. So a message that does not end where its
layout says is sought up to a later "$", and then only its leading fields are believed.
"""

import math
import re
import struct
from binascii import crc_hqx
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from drivers.gnss.vbox import SATELLITE_BITS, TICK_NS, Sample, Samples
from drivers.records import Record
from drivers.source import Health
from drivers.units import KNOT_MPS
from drivers.utc import midnight_ns

HEADER = re.compile(rb"\$(?:VBOX3i,|VBOX4\$,|VB2100|VBBTST|VB3isd?\$|VBSS25\$|NEWCAN,|NEWPOS)")

_LONGEST_BYTES = 160
_CRC_BYTES = 2
_MASKS_BYTES = 9  # of a VBOX 3i or 4: the mask of its channels, four spare bytes, and a comma
_CHANNEL_BYTES = (1, 3, 4, 4, 2, 2, 3, 2, 2, 2, 4, 4, 4, 4, 4, 4)
_CHANNEL_BYTES_ABOVE = (1, 1, 2, 2, 2, 2, 2, 2, 4, 4, 2, 3, 4, 2, 2, 2)
_SATELLITES, _TIME, _LATITUDE, _LONGITUDE, _SPEED, _HEADING, _HEIGHT = range(7)
_SOLUTION, _SPEED_QUALITY, _EVENT = 23, 24, 28
# Of a VBOX 3iS, by the length of its fields: where the solution type and the date are. Models
# with one antenna leave out its status, and the first ones the slip angle too.
_SENSOR_PLACES = {67: (26, 47), 66: (25, 46), 64: (25, 44)}


def length(buffer: bytes, start: int, ended: bool = False) -> int | str | None:
    """Of the message at a `HEADER`: a counter's name if it is false, None if it is incomplete.

    `ended` says that the line has gone quiet, so that the end of the buffer may be a message's.
    """
    window = buffer[start : start + _LONGEST_BYTES]
    header = HEADER.match(window)
    if not header:
        return "skipped_bytes"
    layout = _LAYOUTS[header[0]]
    shortest = header.end() + layout.least_bytes + _CRC_BYTES
    usual = header.end() + layout.usual_bytes(window[header.end() :]) + _CRC_BYTES
    if len(window) >= usual and crc_hqx(window[:usual], 0) == 0:
        return usual
    if len(window) < usual and not ended:
        return None
    ends = [at for at in range(shortest, len(window)) if window[at] == 0x24]
    if ended and len(window) >= shortest:
        ends.append(len(window))
    for end in ends:
        if crc_hqx(window[:end], 0) == 0:
            return end
    over = len(window) == _LONGEST_BYTES or HEADER.search(window, shortest)
    return "bad_checksums" if over or (ended and len(window) >= usual) else None


class Racelogic:
    NEEDS = "the channels Time and Speed"

    def __init__(self, health: Health, first_day_ns: int | None) -> None:
        self._health = health
        self._samples = Samples(health, first_day_ns)

    def read(self, message: bytes, arrival_ns: int | None) -> list[Record]:
        """Raises ValueError or struct.error for a malformed message."""
        header = HEADER.match(message)
        read = _LAYOUTS[header[0]].read if header else None
        sample = read(message[header.end() : -_CRC_BYTES]) if header and read else None
        if not header or not sample:
            self._health.count("other_messages")
            return []
        return self._samples.records(sample, header[0].strip(b"$,").decode(), arrival_ns)


@lru_cache(maxsize=16)
def _channels(mask: int) -> tuple[dict[int, slice], int]:
    """Where each channel of a VBOX 3i or 4 is, by its bit, and where the last one ends."""
    places, at = {}, _MASKS_BYTES
    for bit, size in enumerate(_CHANNEL_BYTES + _CHANNEL_BYTES_ABOVE):
        if mask >> bit & 1:
            places[bit], at = slice(at, at + size), at + size
    return places, at


def _logger(fields: bytes) -> Sample | None:
    places, end = _channels(int.from_bytes(fields[:4]))
    if end != len(fields):
        places = {
            bit: at for bit, at in places.items() if bit <= _HEIGHT and at.stop <= len(fields)
        }
    if _TIME not in places or _SPEED not in places:
        return None

    def number(bit: int, scale: float = 1.0, signed: bool = False) -> float | None:
        return int.from_bytes(fields[places[bit]], signed=signed) * scale if bit in places else None

    return Sample(
        of_day_ns=int.from_bytes(fields[places[_TIME]]) * TICK_NS,
        satellites=fields[_MASKS_BYTES] & SATELLITE_BITS if _SATELLITES in places else None,
        speed_mps=int.from_bytes(fields[places[_SPEED]]) * KNOT_MPS / 100,
        speed_resolution_mps=KNOT_MPS / 100,
        latitude_deg=number(_LATITUDE, 1 / 6e6, signed=True),
        longitude_deg=number(_LONGITUDE, -1 / 6e6, signed=True),
        heading_deg=number(_HEADING, 0.01),
        height_m=number(_HEIGHT, 0.01, signed=True),
        solution=number(_SOLUTION),
        speed_accuracy_mps=number(_SPEED_QUALITY, 0.01 / 3.6),
        events_s=struct.unpack(">f", fields[places[_EVENT]]) if _EVENT in places else (),
    )


def _speed_sensor(fields: bytes) -> Sample:
    satellites, ticks, latitude, longitude, speed, heading = struct.unpack_from(">B3sddHH", fields)
    return Sample(
        of_day_ns=int.from_bytes(ticks) * TICK_NS,
        satellites=satellites & SATELLITE_BITS,
        speed_mps=speed * KNOT_MPS / 100,
        speed_resolution_mps=KNOT_MPS / 100,
        latitude_deg=math.degrees(latitude),
        longitude_deg=math.degrees(longitude),
        heading_deg=heading / 100,
    )


def _brake_test(fields: bytes) -> Sample:
    satellites, ticks, speed_mps, heading = struct.unpack_from(">B3sfH", fields)
    return Sample(
        of_day_ns=int.from_bytes(ticks) * TICK_NS,
        satellites=satellites & SATELLITE_BITS,
        speed_mps=speed_mps,
        heading_deg=heading / 100,
    )


def _inertial_sensor(fields: bytes) -> Sample:
    counts, ticks, latitude, longitude, speed, heading, height = struct.unpack_from(
        ">3s3sii3sH3s", fields
    )
    sample = Sample(
        of_day_ns=int.from_bytes(ticks) * TICK_NS,
        satellites=sum(counts),
        speed_mps=int.from_bytes(speed) / 3600,
        speed_resolution_mps=1 / 3600,
        latitude_deg=latitude / 1e7,
        longitude_deg=longitude / 1e7,
        heading_deg=heading / 100,
        height_m=int.from_bytes(height, signed=True) / 100,
    )
    if len(fields) in _SENSOR_PLACES:
        solution_at, date_at = _SENSOR_PLACES[len(fields)]
        date, event_ns, quality = struct.unpack_from(">H3s3xH", fields, date_at)
        sample.solution = fields[solution_at]
        sample.events_s = (int.from_bytes(event_ns) / 1e9,)
        sample.speed_accuracy_mps = quality / 1000 or None
        if date >> 9:  # as in DOS; 1980 means that it is not known yet
            sample.day_ns = midnight_ns(1980 + (date >> 9), date >> 5 & 15, date & 31)
    return sample


class _Layout(NamedTuple):
    least_bytes: int  # of its fields
    usual_bytes: Callable[[bytes], int]  # from the start of its fields
    read: Callable[[bytes], Sample | None] | None


_LOGGER = _Layout(_MASKS_BYTES, lambda fields: _channels(int.from_bytes(fields[:4]))[1], _logger)
_INERTIAL_SENSOR = _Layout(22, lambda _: max(_SENSOR_PLACES), _inertial_sensor)
_LAYOUTS = {
    b"$VBOX3i,": _LOGGER,
    b"$VBOX4$,": _LOGGER,
    b"$VB2100": _Layout(24, lambda _: 30, _speed_sensor),
    b"$VBBTST": _Layout(10, lambda _: 27, _brake_test),
    b"$VB3is$": _INERTIAL_SENSOR,
    b"$VB3isd$": _INERTIAL_SENSOR,
    b"$VBSS25$": _INERTIAL_SENSOR,
    b"$NEWCAN,": _Layout(5, lambda fields: 5 + 4 * int.from_bytes(fields[:4]).bit_count(), None),
    b"$NEWPOS": _Layout(16, lambda _: 16, None),
}
