"""Vector's BLF logs: objects, most of them packed into containers that may split one in two.

python-can's reader never ends on an object that gives its size as zero, and passes over a
container of an unknown compression in silence. The layouts here are those that it documents.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from drivers.motion.frames import Frame
from drivers.source import Health
from drivers.utc import midnight_ns, time_of_day_ns

_FILE_HEADER = struct.Struct("<4xI8xQ16x8H")  # its own size, the file's size, and the start
_OBJECT = struct.Struct("<4sH2xII")  # "LOBJ", the header's size, the whole size, the type
_STAMP = struct.Struct("<16xI4xQ")  # the unit, and the time since the start
_CLASSIC = struct.Struct("<HBBI8s")  # channel, flags, DLC, identifier, data
_FD = struct.Struct("<HBxI6xB5x64s")  # channel, flags, identifier, length, data
_FD_64 = struct.Struct("<BxBxI4xI19xB4x")  # channel, length, identifier, flags, end of the data

_CONTAINER, _CONTAINER_HEADER_BYTES = 10, 32
_CLASSIC_TYPES, _FD_TYPE, _FD_64_TYPE, _ERROR_TYPES = (1, 86), 100, 101, (2, 73, 104)
_STORED, _DEFLATED = 0, 2
_TEN_MICROSECONDS = 1
_LARGEST_OBJECT_BYTES = 16 << 20  # a container usually holds 128 KiB
_PADDING_BYTES = 4


class _DamagedError(Exception):
    pass


def read_blf(blocks: Iterator[bytes], health: Health) -> Iterator[Frame]:
    """Stamps are the header's wall-clock time, read as if it were UTC, plus each object's."""
    head = next(blocks, b"")
    try:
        header_bytes, file_bytes, *start = _FILE_HEADER.unpack_from(head)
        start_ns, present = _start_ns(*start), 0

        def counted() -> Iterator[bytes]:
            nonlocal present
            for block in chain([head[header_bytes:]], blocks):
                present += len(block)
                yield block

        for kind, data in _objects(map(_contents, _objects(counted()))):
            if frame := _frame(kind, data, start_ns):
                yield frame
            else:
                health.count("other_events")
        if header_bytes + present < file_bytes:
            raise _DamagedError("is cut short")
    except _DamagedError as error:
        health.file_is_damaged(str(error))
    except (struct.error, zlib.error):
        health.file_is_damaged("is damaged")


def _start_ns(
    year: int, month: int, _weekday: int, day: int, hour: int, minute: int, second: int, ms: int
) -> int:
    try:
        return midnight_ns(year, month, day) + time_of_day_ns(hour, minute, second) + ms * 10**6
    except ValueError:  # a logger with no clock writes zeros
        return 0


def _objects(pieces: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each object's type and bytes, however the pieces cut them."""
    data = bytearray()
    for piece in pieces:
        data += piece
        at = 0
        while len(data) - at >= _OBJECT.size:
            start = data.find(b"LOBJ", at, at + _PADDING_BYTES + 4)
            if start < 0:
                raise _DamagedError("is damaged")
            if len(data) - start < _OBJECT.size:
                break
            _, _, size, kind = _OBJECT.unpack_from(data, start)
            if not _OBJECT.size <= size <= _LARGEST_OBJECT_BYTES:
                raise _DamagedError("is damaged")
            if start + size > len(data):
                break
            yield kind, bytes(data[start : start + size])
            at = start + size
        del data[:at]
    if len(data) > _PADDING_BYTES:
        rest = bytes(data[max(data.find(b"LOBJ"), 0) :])
        if len(rest) > _CONTAINER_HEADER_BYTES and _OBJECT.unpack_from(rest)[3] == _CONTAINER:
            yield _CONTAINER, rest  # its first objects are whole
        raise _DamagedError("is cut short")


def _contents(item: tuple[int, bytes]) -> bytes:
    """What a container holds. Any other object stands for itself."""
    kind, data = item
    if kind != _CONTAINER:
        return data
    (method,) = struct.unpack_from("<H", data, _OBJECT.size)
    if method == _STORED:
        return data[_CONTAINER_HEADER_BYTES:]
    unpacker = zlib.decompressobj()
    contents = unpacker.decompress(data[_CONTAINER_HEADER_BYTES:], _LARGEST_OBJECT_BYTES)
    if method != _DEFLATED or unpacker.unconsumed_tail:
        raise _DamagedError("is damaged")
    return contents


def _frame(kind: int, data: bytes, start_ns: int) -> Frame | None:
    if kind not in (*_CLASSIC_TYPES, _FD_TYPE, _FD_64_TYPE, *_ERROR_TYPES):
        return None
    body = _OBJECT.unpack_from(data)[1]
    unit, count = _STAMP.unpack_from(data)
    stamp_ns = start_ns + round(count * 10_000 if unit == _TEN_MICROSECONDS else count, -3)
    if kind in _ERROR_TYPES:
        return Frame(stamp_ns, "0", 0, True, b"", "error")
    if kind == _FD_64_TYPE:
        bus, length, identifier, flags, end = _FD_64.unpack_from(data, body)
        # CANoe fills up with zeros where an object holds less than it announces.
        payload, remote = data[body + _FD_64.size : end or None].ljust(64, b"\0"), flags & 0x10
    elif kind == _FD_TYPE:
        bus, flags, identifier, length, payload = _FD.unpack_from(data, body)
        remote = flags & 0x80
    else:
        bus, flags, length, identifier, payload = _CLASSIC.unpack_from(data, body)
        remote = flags & 0x80
    number, extended = identifier & 0x1FFF_FFFF, identifier > 0x7FF
    if remote:
        return Frame(stamp_ns, str(bus), number, extended, b"", "remote")
    return Frame(stamp_ns, str(bus), number, extended, payload[: min(length, 64)])
