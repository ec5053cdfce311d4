"""Cuts a mixed stream into frames: NMEA, UBX, RTCM 3, SBF, NovAtel binary and Racelogic.

A binary frame is believed only when its checksum holds; otherwise the search goes on from its
second byte, so that a false header hides nothing. Nor may it delay: a frame that is still
incomplete is given up once whole frames are seen inside it.
"""

import re
import struct
from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import islice
from operator import xor
from zlib import adler32

import msgspec

from drivers.gnss import novatel, racelogic, sbf
from drivers.gnss.runs import LEAST_BYTES, Run

MAX_SENTENCE_BYTES = 1024
MAX_UBX_BYTES = 8192

_START = re.compile(b"[$\xaa\xb5\xd3]")
# Most of a typical log, and needed only for the sky, so a whole run of them is put aside at once.
_SATELLITE_LISTS = re.compile(rb"(?:\$G[A-Z]GS[AV],[-,.0-9A-Z]{0,200}\*[0-9A-F]{2}\r?\n)+")
_SENTENCE = re.compile(
    rb"\$([^$*\0-\x1f\x7f-\xff]{0,%d})(?:\*([0-9A-Fa-f]{0,2}))?" % MAX_SENTENCE_BYTES
)
_ADDRESS = re.compile(rb"[A-Z][A-Z0-9]{2,9},")
_UBX_CLASSES = frozenset(bytes.fromhex("01 02 03 04 05 06 08 09 0a 0b 0c 0d 10 13 21 27 28 29"))
_UBX_NAMES = {  # class and id: name, payload lengths
    b"\x01\x02": ("NAV-POSLLH", (28,)),
    b"\x01\x06": ("NAV-SOL", (52,)),
    b"\x01\x07": ("NAV-PVT", (84, 92)),
    b"\x01\x12": ("NAV-VELNED", (36,)),
    b"\x01\x20": ("NAV-TIMEGPS", (16,)),
    b"\x01\x21": ("NAV-TIMEUTC", (20,)),
    b"\x01\x26": ("NAV-TIMELS", (24,)),
    b"\x01\x04": ("NAV-DOP", (18,)),
    b"\x01\x35": ("NAV-SAT", range(8, MAX_UBX_BYTES + 1, 12)),
    b"\x01\x61": ("NAV-EOE", (4,)),
    b"\x05\x00": ("ACK-NAK", (2,)),
    b"\x05\x01": ("ACK-ACK", (2,)),
    b"\x0d\x03": ("TIM-TM2", (28,)),
    b"\x28\x00": ("HNR-PVT", (72,)),
}
_UBX_OTHER = "", range(MAX_UBX_BYTES + 1)


class Sentence(msgspec.Struct, frozen=True, gc=False):
    body: bytes  # between "$" and "*"
    checksum: int | None

    @property
    def intact(self) -> bool:
        return self.checksum == reduce(xor, self.body, 0)


class Ubx(msgspec.Struct, frozen=True, gc=False):
    name: str  # empty for a message that is not read
    payload: bytes


class Packet(msgspec.Struct, frozen=True, gc=False):
    protocol: str  # "SBF", "NovAtel binary" or "Racelogic"
    data: bytes  # all of it
    intact: bool = True  # only an SBF event is passed on if it is damaged, since its loss matters


Frame = Sentence | Ubx | Packet | Run

# A frame (None for RTCM, which is not read) and where it ends; a counter's name for a false start;
# or None while it is incomplete.
_Found = tuple[Frame | None, int] | str | None


class Framer:
    """`lists` is given the runs of GSA and GSV sentences, unchecked, in place of frames.

    With `run_at`, many like epochs in a row come as one `Run`.
    """

    def __init__(
        self,
        counters: Counter[str],
        lists: deque[bytes] | None = None,
        run_at: Callable[[bytes, int], Run | int] | None = None,
    ) -> None:
        self._counters, self._run_at = counters, run_at
        self._lists = deque(maxlen=0) if lists is None else lists
        self._buffer = b""

    def feed(self, data: bytes, mark: str = "") -> list[Frame]:
        buffer, at = self._buffer + data, 0
        frames: list[Frame] = []
        look_from, look_until = 0, len(buffer) - LEAST_BYTES
        while at < len(buffer):
            if (first := buffer[at]) not in _FRAMES:
                match = _START.search(buffer, at)
                start = match.start() if match else len(buffer)
                if skipped := len(buffer[at:start].translate(None, b"\r\n")):
                    self._counters["skipped_bytes"] += skipped
                at = start
                continue
            if first == 0x24 and (run := _SATELLITE_LISTS.match(buffer, at)):
                self._counters["other_messages"] += buffer.count(b"$", at, run.end())
                self._lists.append(run[0])
                at = run.end()
                continue
            if self._run_at and look_from <= at < look_until:
                if isinstance(epochs := self._run_at(buffer, at), Run):
                    frames.append(epochs)
                    at += len(epochs.data)
                    continue
                look_from = epochs
            found = _FRAMES[first](buffer, at)
            if found is None and mark and racelogic.HEADER.match(buffer, at):
                found = _packet("Racelogic", buffer, at, racelogic.length(buffer, at, ended=True))
            if found is None:
                if not _give_up(buffer, at, mark):
                    break
                found = "cut_messages"
            if isinstance(found, tuple):
                frame, at = found
                if frame is None:
                    self._counters["rtcm_frames"] += 1
                else:
                    frames.append(frame)
            else:
                self._counters[found] += 1
                at += 1
        self._buffer = buffer[at:]
        return frames


def has_packets(head: bytes) -> bool:
    """Whether a file begins as a log of SBF, NovAtel binary or Racelogic messages does."""
    frames = Framer(Counter()).feed(head, "close")
    return any(isinstance(frame, Packet) and frame.intact for frame in frames)


def ubx_checksum(body: bytes) -> bytes:
    """Fletcher's two sums, by way of Adler-32, whose own are exact for up to 21 bytes at a time."""
    both = 0
    for piece in _cutter(len(body))(body):
        both = adler32(piece, both) & 0x00FF_00FF
    return both.to_bytes(3, "little")[::2]


@lru_cache(maxsize=64)
def _cutter(length: int) -> Callable[[bytes], tuple[bytes, ...]]:
    return struct.Struct("21s" * (length // 21) + f"{length % 21}s").unpack


def _give_up(buffer: bytes, start: int, mark: str) -> bool:
    enough = 1 if mark == "pause" else 2
    return mark == "close" or len(list(islice(_checked_frames(buffer, start), enough))) == enough


def _checked_frames(buffer: bytes, after: int) -> Iterator[int]:
    for match in _START.finditer(buffer, after + 1):
        found = _FRAMES[buffer[match.start()]](buffer, match.start())
        if isinstance(found, tuple) and getattr(found[0], "intact", True):
            yield match.start()


def _dollar_at(buffer: bytes, start: int) -> _Found:
    second = buffer[start + 1 : start + 2]
    if second == b"@":
        size = sbf.length(buffer, start)
        if size == sbf.DAMAGED_EVENT:
            return Packet("SBF", b"", intact=False), start + 1
        return _packet("SBF", buffer, start, size)
    if second != b"G" and racelogic.HEADER.match(buffer, start):
        return _packet("Racelogic", buffer, start, racelogic.length(buffer, start))
    return _sentence_at(buffer, start)


def _novatel_at(buffer: bytes, start: int) -> _Found:
    return _packet("NovAtel binary", buffer, start, novatel.length(buffer, start))


def _packet(protocol: str, buffer: bytes, start: int, size: int | str | None) -> _Found:
    if isinstance(size, int):
        return Packet(protocol, buffer[start : start + size]), start + size
    return size


def _sentence_at(buffer: bytes, start: int) -> _Found:
    match = _SENTENCE.match(buffer, start)
    if match is None:
        return "skipped_bytes"
    (body, digits), end = match.groups(), match.end()
    checked = digits is not None and len(digits) == 2
    if not checked and end == len(buffer):
        return None
    if not _ADDRESS.match(body):
        return "skipped_bytes"
    if checked:
        return Sentence(body, int(digits, 16)), end
    if digits is None and buffer[end] in b"\r\n":
        return Sentence(body, None), end
    return "cut_messages"


def _ubx_at(buffer: bytes, start: int) -> _Found:
    if len(buffer) - start < 6:
        return None if buffer[start + 1 : start + 2] in (b"", b"\x62") else "skipped_bytes"
    if buffer[start + 1] != 0x62:
        return "skipped_bytes"
    length = buffer[start + 4] + 256 * buffer[start + 5]
    name, lengths = _UBX_NAMES.get(buffer[start + 2 : start + 4], _UBX_OTHER)
    if buffer[start + 2] not in _UBX_CLASSES or length not in lengths:
        return "false_headers"
    end = start + length + 8
    if end > len(buffer):
        return None
    if ubx_checksum(buffer[start + 2 : end - 2]) != buffer[end - 2 : end]:
        return "bad_checksums"
    return Ubx(name, buffer[start + 6 : end - 2]), end


def _rtcm_at(buffer: bytes, start: int) -> _Found:
    header = buffer[start : start + 3]
    if header[1:2] > b"\x03":
        return "skipped_bytes"
    end = start + int.from_bytes(header[1:], "big") + 6
    if len(header) < 3 or end > len(buffer):
        return None
    crc = 0
    for byte in buffer[start:end]:
        crc = (crc << 8 & 0xFFFFFF) ^ _CRC_24Q[crc >> 16 ^ byte]
    return "skipped_bytes" if crc else (None, end)


def _crc_24q(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = crc << 1 ^ (0x1864CFB if crc & 0x800000 else 0)
    return crc


_FRAMES = {0x24: _dollar_at, 0xAA: _novatel_at, 0xB5: _ubx_at, 0xD3: _rtcm_at}
_CRC_24Q = tuple(map(_crc_24q, range(256)))
