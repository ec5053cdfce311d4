"""The framed stream, versions 1 and 2. docs/converters.md gives its layout.

A frame holds whole scans, so reading resumes on a scan boundary after any loss. Its header has a
checksum of its own, so a damaged length is never waited for.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from drivers.adc.records import DTYPES, MOST_CHANNELS, RATES_HZ, SampleType
from drivers.bounds import LARGEST
from drivers.source import Health
from drivers.utc import END_NS

SYNC = b"\xa5TDQ"
MOST_BYTES = 1 << 22  # of one frame's samples
COUNTER_WRAP = 1 << 32

# Version 2 adds the channel delay. It is written only where there is one.
_HEADERS = {1: struct.Struct("<4sBBHHIIdffqf"), 2: struct.Struct("<4sBBHHIIdffqff")}
_CRC = struct.Struct("<I")
_TYPES: tuple[SampleType, ...] = ("int16", "int32", "float32")
_OVERRUN = 1


@dataclass(frozen=True)
class Frame:
    samples: NDArray[Any]  # a row a scan
    first_scan: int
    rate_hz: float
    full_scale: tuple[float, float] | None = None
    overrun: bool = False  # scans were lost before this frame, and nobody counted them
    utc_ns: int | None = None
    u_time_s: float | None = None
    channel_delay_s: float = 0.0  # from each channel's sample to the next one's

    @property
    def sample_type(self) -> SampleType:
        return _smallest_type(self.samples.dtype)

    def encode(self) -> bytes:
        scans, channels = self.samples.shape
        added = [self.channel_delay_s] if self.channel_delay_s else []
        version, sample_type = 2 if added else 1, self.sample_type
        header = _HEADERS[version].pack(
            SYNC,
            version,
            _TYPES.index(sample_type) + 1,
            _OVERRUN if self.overrun else 0,
            channels,
            scans,
            self.first_scan % COUNTER_WRAP,
            self.rate_hz,
            *(self.full_scale or (0.0, 0.0)),
            self.utc_ns or 0,
            self.u_time_s or 0.0,
            *added,
        )
        samples = self.samples
        if samples.dtype != DTYPES[sample_type]:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(DTYPES[sample_type])
        data = np.ascontiguousarray(samples).data
        return b"".join((header, _CRC.pack(crc32(header)), data, _CRC.pack(crc32(data))))


@cache
def _smallest_type(dtype: np.dtype[Any]) -> SampleType:
    if np.can_cast(dtype, np.int16):
        return "int16"
    return "int32" if np.can_cast(dtype, np.int32) else "float32"


class Deframer:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Frame]:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= _HEADERS[1].size + _CRC.size:
            if not buffer.startswith(SYNC):
                found = buffer.find(SYNC)
                self._skip(found if found > 0 else len(buffer) - len(SYNC) + 1)
                continue
            header = _HEADERS.get(buffer[len(SYNC)], _HEADERS[1])
            begin = header.size + _CRC.size
            if len(buffer) < begin:
                return
            size = self._announced_bytes(header)
            if size is None:
                self._skip(1)
            elif len(buffer) < begin + size + _CRC.size:
                return
            elif not self._checks(begin, begin + size):
                self._health.count("bad_frames")
                self._skip(1)
            else:
                frame = self._frame(header, bytes(memoryview(buffer)[begin : begin + size]))
                del buffer[: begin + size + _CRC.size]
                yield frame

    def close(self) -> None:
        if self._buffer:
            self._skip(len(self._buffer))

    def _skip(self, count: int) -> None:
        self._health.count("skipped_bytes", count)
        del self._buffer[:count]

    def _checks(self, start: int, end: int) -> bool:
        return (crc32(memoryview(self._buffer)[start:end]),) == _CRC.unpack_from(self._buffer, end)

    def _announced_bytes(self, header: struct.Struct) -> int | None:
        _, version, code, _, channels, scans, _, rate_hz, *rest = header.unpack_from(self._buffer)
        if not self._checks(0, header.size):
            self._health.count("bad_frames")
            return None
        if version in _HEADERS and 1 <= code <= len(_TYPES):
            size = int(channels * scans * DTYPES[_TYPES[code - 1]].itemsize)
            if (
                channels <= MOST_CHANNELS
                and 0 < size <= MOST_BYTES
                and RATES_HZ[0] <= rate_hz <= RATES_HZ[1]
                and all(map(math.isfinite, rest))
                and 0 <= rest[2] < END_NS
                and rest[3] < LARGEST
                and all(0 <= delay_s <= 1 for delay_s in rest[4:])
            ):
                return size
        self._health.count("unsupported_frames")
        self._health.warn(
            "frames",
            f"a frame of version {version}, type {code}, {channels} channels, {scans} scans and "
            f"{rate_hz:g} Hz is outside what the format allows. Check the sender",
        )
        return None

    def _frame(self, header: struct.Struct, data: bytes) -> Frame:
        fields = header.unpack_from(self._buffer)
        code, flags, channels, _, counter, rate_hz, low, high, utc_ns, u_time_s = fields[2:12]
        return Frame(
            samples=np.frombuffer(data, DTYPES[_TYPES[code - 1]]).reshape(-1, channels),
            first_scan=counter,
            rate_hz=rate_hz,
            full_scale=(low, high) if low < high else None,
            overrun=bool(flags & _OVERRUN),
            utc_ns=utc_ns or None,
            u_time_s=u_time_s if u_time_s > 0 else None,
            channel_delay_s=fields[12] if len(fields) > 12 else 0.0,
        )
