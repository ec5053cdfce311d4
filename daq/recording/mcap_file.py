"""Writes MCAP with zstd chunks, checksums and all the indexes.

The bytes are those of the library's writer, and a test holds them to that. But that one spends
longer on a message than decoding and processing it take, so messages are packed here.
"""

import struct
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import BinaryIO

import zstandard
from mcap import records as mcap
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from zlib_ng.zlib_ng import crc32

from daq.recording.layout import MAGIC, MESSAGE_HEAD, MESSAGE_HEAD_CONTENT

CHUNK_BYTES = 1 << 20

_MESSAGE = int(Opcode.MESSAGE)


class McapFile:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._crc = file, 0
        self._schemas: list[mcap.Schema] = []
        self._channels: list[mcap.Channel] = []
        self._chunk_indexes: list[mcap.ChunkIndex] = []
        self._metadata_indexes: list[mcap.MetadataIndex] = []
        self._counts: Counter[int] = Counter()  # of messages, by channel
        self._chunk, self._compressor = bytearray(), zstandard.ZstdCompressor()
        # For each channel, the time and the place of each message in the open chunk, in turn.
        self._places: defaultdict[int, list[int]] = defaultdict(list)

    def start(self, library: str) -> None:
        self._write(MAGIC + _packed([mcap.Header("", library)]))

    def add_metadata(self, name: str, entries: dict[str, str]) -> None:
        data = _packed([mcap.Metadata(name=name, metadata=entries)])
        self._metadata_indexes.append(mcap.MetadataIndex(self._file.tell(), len(data), name))
        self._write(data)

    def register_schema(self, name: str, encoding: str, data: bytes) -> int:
        schema = mcap.Schema(id=len(self._schemas) + 1, data=data, encoding=encoding, name=name)
        self._schemas.append(schema)
        self._chunk += _packed([schema])
        return schema.id

    def register_channel(self, topic: str, encoding: str, schema: int) -> int:
        channel = mcap.Channel(len(self._channels) + 1, topic, encoding, {}, schema)
        self._channels.append(channel)
        self._chunk += _packed([channel])
        return channel.id

    def add_message(self, channel: int, utc_ns: int, data: bytes, sequence: int) -> None:
        chunk, length = self._chunk, MESSAGE_HEAD_CONTENT + len(data)
        self._places[channel] += utc_ns, len(chunk)
        chunk += MESSAGE_HEAD.pack(_MESSAGE, length, channel, sequence, utc_ns, utc_ns)
        chunk += data
        if len(chunk) > CHUNK_BYTES:
            self._end_chunk()

    def flush(self) -> None:
        self._end_chunk()
        self._file.flush()

    def finish(self) -> None:
        self._end_chunk()
        self._write(_packed([mcap.DataEnd(self._crc)]))
        groups: dict[Opcode, Iterable[mcap.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunk_indexes,
            Opcode.ATTACHMENT_INDEX: [],
            Opcode.METADATA_INDEX: self._metadata_indexes,
        }
        start, summary, offsets = self._file.tell(), b"", []
        for opcode, records in groups.items():
            group = _packed(records)
            offsets.append(mcap.SummaryOffset(opcode, start + len(summary), len(group)))
            summary += group
        footer = mcap.Footer(start, start + len(summary), summary_crc=0)
        checked = summary + _packed([*offsets, footer])[:-4]  # all but the checksum itself
        self._file.write(checked + struct.pack("<I", crc32(checked)) + MAGIC)

    def _write(self, data: bytes) -> None:
        self._crc = crc32(data, self._crc)
        self._file.write(data)

    def _end_chunk(self) -> None:
        if not self._places:
            return
        times_ns = list(chain.from_iterable(places[::2] for places in self._places.values()))
        chunk = mcap.Chunk(
            compression="zstd",
            data=self._compressor.compress(self._chunk),
            message_start_time=min(times_ns),
            message_end_time=max(times_ns),
            uncompressed_crc=crc32(self._chunk),
            uncompressed_size=len(self._chunk),
        )
        start = self._file.tell()
        self._write(_packed([chunk]))
        end, offsets = self._file.tell(), {}
        for channel, places in self._places.items():
            offsets[channel], size = self._file.tell(), 8 * len(places)
            head = Opcode.MESSAGE_INDEX, 6 + size, channel, size
            self._write(struct.pack("<BQHI", *head) + struct.pack(f"<{len(places)}Q", *places))
            self._counts[channel] += len(places) // 2
        self._chunk_indexes.append(
            mcap.ChunkIndex(
                chunk_start_offset=start,
                chunk_length=end - start,
                compression=chunk.compression,
                compressed_size=len(chunk.data),
                uncompressed_size=chunk.uncompressed_size,
                message_start_time=chunk.message_start_time,
                message_end_time=chunk.message_end_time,
                message_index_offsets=offsets,
                message_index_length=self._file.tell() - end,
            )
        )
        self._chunk.clear()
        self._places.clear()

    def _statistics(self) -> mcap.Statistics:
        chunks = self._chunk_indexes
        return mcap.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=len(chunks),
            message_count=self._counts.total(),
            message_start_time=min((each.message_start_time for each in chunks), default=0),
            message_end_time=max((each.message_end_time for each in chunks), default=0),
            metadata_count=len(self._metadata_indexes),
            schema_count=len(self._schemas),
        )


def _packed(records: Iterable[mcap.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for record in records:
        record.write(builder)
    return bytes(builder.end())
