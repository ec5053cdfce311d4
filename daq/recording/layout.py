"""Steps through a segment's top-level records without unpacking them, which the library cannot."""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from mcap import records as mcap
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from zlib_ng.zlib_ng import crc32
from zstandard import ZstdError, decompress, frame_content_size

MAGIC = b"\x89MCAP0\r\n"
DAMAGE = (McapError, ValueError, ZstdError, struct.error, OverflowError, MemoryError, RuntimeError)
# A message's opcode, length, channel, number and two times; and how much of it the length counts.
MESSAGE_HEAD, MESSAGE_HEAD_CONTENT = struct.Struct("<BQHIQQ"), 22

_HEAD = struct.Struct("<BQ")
_UNTIMED_HEAD = struct.Struct("<xQHI")  # of a message: its length, channel and number
_MAX_RECORD_BYTES = 1 << 28


class Place(NamedTuple):
    opcode: int
    start: int
    end: int


def places(file: BinaryIO, start: int = len(MAGIC)) -> Iterator[Place]:
    """Whole records, up to the footer or to where the file is cut or makes no sense."""
    size = file.seek(0, io.SEEK_END)
    while start + _HEAD.size <= size:
        file.seek(start)
        opcode, length = _HEAD.unpack(file.read(_HEAD.size))
        end = start + _HEAD.size + length
        if (
            end > size
            or length > _MAX_RECORD_BYTES
            or not Opcode.HEADER <= opcode <= Opcode.DATA_END
        ):
            return
        yield Place(opcode, start, end)
        if opcode == Opcode.FOOTER:
            return
        start = end


def content(file: BinaryIO, place: Place) -> bytes:
    file.seek(place.start + _HEAD.size)
    return file.read(place.end - place.start - _HEAD.size)


def metadata(file: BinaryIO, place: Place, name: str) -> dict[str, str] | None:
    """The record's entries, if it is sound metadata of that name."""
    if place.opcode != Opcode.METADATA:
        return None
    try:
        record = mcap.Metadata.read(ReadDataStream(io.BytesIO(content(file, place))))
    except DAMAGE:
        return None
    return record.metadata if record.name == name else None


class Contents(NamedTuple):
    """Of a chunk: the channels that it declares, and its messages column by column."""

    topics: dict[int, str]
    channels: list[int]
    sequences: list[int]
    payloads: list[bytes]


def unpack(file: BinaryIO, place: Place, offsets: Iterable[int] | None = None) -> Contents | None:
    """None if the chunk is damaged. With `offsets`, from an index, only those messages are read."""
    try:
        chunk = mcap.Chunk.read(ReadDataStream(io.BytesIO(content(file, place))))
        if not _is_bounded(chunk):
            return None
        data = decompress(chunk.data, chunk.uncompressed_size) if chunk.compression else chunk.data
        if chunk.uncompressed_crc not in (0, crc32(data)):
            return None
        if offsets is not None:
            data = b"".join(_record_at(data, offset) for offset in offsets)
        return _contents(data)
    except DAMAGE:
        return None


def _record_at(data: bytes, start: int) -> bytes:
    _, length = _HEAD.unpack_from(data, start)
    return data[start : start + _HEAD.size + length]


def _contents(data: bytes) -> Contents | None:
    """The library's own loop takes ten times as long."""
    found = topics, channels, sequences, payloads = Contents({}, [], [], [])
    start, size, message = 0, len(data), int(Opcode.MESSAGE)
    head_bytes, message_head_bytes = _HEAD.size, MESSAGE_HEAD.size
    read_head = _UNTIMED_HEAD.unpack_from
    while start < size:
        if data[start] == message:
            length, channel, sequence = read_head(data, start)
            if length < MESSAGE_HEAD_CONTENT:
                return None
            end = start + head_bytes + length
            channels.append(channel)
            sequences.append(sequence)
            payloads.append(data[start + message_head_bytes : end])
        else:
            opcode, length = _HEAD.unpack_from(data, start)
            end = start + head_bytes + length
            if opcode == Opcode.CHANNEL:
                stream = ReadDataStream(io.BytesIO(data[start + head_bytes : end]))
                declared = mcap.Channel.read(stream)
                topics[declared.id] = declared.topic
        start = end
    return found if start == size else None


def _is_bounded(chunk: mcap.Chunk) -> bool:
    """zstd believes its own frame's size before the chunk's, and lz4 is given no bound at all."""
    if chunk.compression == "zstd":
        return frame_content_size(chunk.data) <= chunk.uncompressed_size <= _MAX_RECORD_BYTES
    return not chunk.compression


def is_finished(file: BinaryIO) -> bool:
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - len(MAGIC), 0))
    return size > len(MAGIC) and file.read() == MAGIC
