"""Takes a few messages from a long recording, and unpacks only the chunks that hold them."""

import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from mcap import records as mcap
from mcap.opcode import Opcode

from daq.jobs.logbook import Span
from daq.recording import layout
from daq.recording.reader import opened
from drivers import registry
from drivers.marks import OperatorMark
from drivers.records import Status

_CHANNEL = struct.Struct("<9xH")  # of a message index, behind its opcode and length
_CHUNKS_AT_AN_END = 8  # two seconds of a live run, in which every steady source has a record


def skimmed(path: Path, wanted: Callable[[str], bool]) -> Iterator[tuple[str, bytes]]:
    """The topics and payloads of a segment that are `wanted`, by topic. Damage is passed over."""
    topics: dict[int, str | None] = {}  # None for a channel that is not wanted
    with opened(path) as file:
        for place, channels in _chunks(file):
            if channels and all(topics.get(channel, "unknown") is None for channel in channels):
                continue
            for record in layout.unpack(file, place) or ():
                if isinstance(record, mcap.Channel):
                    topics[record.id] = record.topic if wanted(record.topic) else None
                elif isinstance(record, mcap.Message) and (name := topics.get(record.channel_id)):
                    yield name, record.data


def extent(segments: Iterable[Path]) -> Span | None:
    """The times of the readings at the two ends of a run. None if it has no timed reading."""
    paths = list(segments)
    times_ns = [*_at_end(paths, last=False), *_at_end(paths[::-1], last=True)]
    return Span(min(times_ns), max(times_ns) + 1) if times_ns else None


def _at_end(paths: list[Path], last: bool) -> list[int]:
    for path in paths:
        with opened(path) as file:
            places = [place for place in layout.places(file) if place.opcode == Opcode.CHUNK]
            chunks = (layout.unpack(file, place) or [] for place in places[:: -1 if last else 1])
            timed = filter(None, (_times_ns(records, last) for records in chunks))
            if found := [ns for each in islice(timed, _CHUNKS_AT_AN_END) for ns in each]:
                return found
    return []


def _times_ns(records: list[mcap.McapRecord], last: bool) -> list[int]:
    """The time of the first, or last, timed reading of each channel."""
    found: dict[int, int | None] = {}
    for record in reversed(records) if last else records:
        if isinstance(record, mcap.Message) and record.channel_id not in found:
            is_reading, utc_ns = _reading(record.data)
            if utc_ns is not None or not is_reading:
                found[record.channel_id] = utc_ns
    return [utc_ns for utc_ns in found.values() if utc_ns is not None]


def _reading(payload: bytes) -> tuple[bool, int | None]:
    """Whether it is a source's reading, and its time if that is known."""
    for kind in registry.RECORDS:
        try:
            record = registry.record_type(kind).from_bytes(payload)
        except (ValueError, IndexError, struct.error):
            continue
        if isinstance(record, Status | OperatorMark):
            break
        return True, None if "time_unresolved" in record.flags else record.utc_ns
    return False, None


def _chunks(file: BinaryIO) -> Iterator[tuple[layout.Place, list[int]]]:
    """Each chunk, with the channels that the indexes behind it name."""
    chunk, channels = None, list[int]()
    for place in layout.places(file):
        if place.opcode == Opcode.MESSAGE_INDEX and place.end - place.start >= _CHANNEL.size:
            file.seek(place.start)
            channels += _CHANNEL.unpack(file.read(_CHANNEL.size))
        elif place.opcode == Opcode.CHUNK:
            if chunk:
                yield chunk, channels
            chunk, channels = place, []
    if chunk:
        yield chunk, []  # its indexes may have been cut off
