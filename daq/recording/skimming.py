"""Takes a few messages from a long recording, and unpacks only the chunks that hold them."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcap.opcode import Opcode

from daq.jobs.logbook import Span
from daq.recording import layout
from daq.recording.reader import opened
from drivers import registry
from drivers.marks import OperatorMark
from drivers.records import Status

_CHANNEL = struct.Struct("<9xH")  # of a message index, behind its opcode and length
_INDEX_HEAD_BYTES, _ENTRY = 6, struct.Struct("<8xQ")  # of an index, and of a message in it
_CHUNKS_AT_AN_END = 8  # two seconds of a live run, in which every steady source has a record


class Skimmed(NamedTuple):
    topic: str
    sequence: int
    payload: bytes


def skimmed(
    path: Path,
    wanted: Callable[[str], bool],
    start: int = len(layout.MAGIC),
    declared: Mapping[int, str] | None = None,
) -> Iterator[Skimmed]:
    """The messages of a segment that are `wanted`, by topic. Damage is passed over.

    `declared` has the wanted channels that were declared before the record at `start`.
    """
    topics: dict[int, str | None] = dict(declared or {})  # None for a channel that is not wanted
    with opened(path) as file:
        for place, indexes in _chunks(file, start):
            offsets = None  # a chunk with a new channel is read whole, for that channel's name
            if indexes and indexes.keys() <= topics.keys():
                offsets = _offsets(file, (at for n, at in indexes.items() if topics[n]))
                if offsets == []:
                    continue
            # An index has no checksum, so it may be damaged where its chunk is sound.
            if contents := layout.unpack(file, place, offsets) or layout.unpack(file, place):
                topics = dict.fromkeys(contents.channels) | topics
                topics |= {n: name if wanted(name) else None for n, name in contents.topics.items()}
                yield from _named(contents, topics)


def _named(contents: layout.Contents, topics: Mapping[int, str | None]) -> Iterator[Skimmed]:
    messages = zip(contents.channels, contents.sequences, contents.payloads, strict=True)
    for channel, sequence, payload in messages:
        if name := topics.get(channel):
            yield Skimmed(name, sequence, payload)


def _offsets(file: BinaryIO, indexes: Iterable[layout.Place]) -> list[int] | None:
    """Where their messages begin in the chunk, in order. None if an index is damaged."""
    entries = [layout.content(file, index)[_INDEX_HEAD_BYTES:] for index in indexes]
    try:
        return sorted({offset for each in entries for (offset,) in _ENTRY.iter_unpack(each)})
    except struct.error:
        return None


def extent(segments: Iterable[Path]) -> Span | None:
    """The times of the readings at the two ends of a run. None if it has no timed reading."""
    paths = list(segments)
    times_ns = [*_at_end(paths, last=False), *_at_end(paths[::-1], last=True)]
    return Span(min(times_ns), max(times_ns) + 1) if times_ns else None


def _at_end(paths: list[Path], last: bool) -> list[int]:
    for path in paths:
        with opened(path) as file:
            places = [place for place in layout.places(file) if place.opcode == Opcode.CHUNK]
            chunks = (layout.unpack(file, place) for place in places[:: -1 if last else 1])
            timed = filter(None, (_times_ns(contents, last) for contents in chunks if contents))
            if found := [ns for each in islice(timed, _CHUNKS_AT_AN_END) for ns in each]:
                return found
    return []


def _times_ns(contents: layout.Contents, last: bool) -> list[int]:
    """The time of the first, or last, timed reading of each channel."""
    found: dict[int, int | None] = {}
    messages = list(zip(contents.channels, contents.payloads, strict=True))
    for channel, payload in reversed(messages) if last else messages:
        if channel not in found:
            is_reading, utc_ns = _reading(payload)
            if utc_ns is not None or not is_reading:
                found[channel] = utc_ns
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


def _chunks(file: BinaryIO, start: int) -> Iterator[tuple[layout.Place, dict[int, layout.Place]]]:
    """Each chunk, with the index of each of its channels. With none, it may hold any channel."""
    chunk, indexes = None, dict[int, layout.Place]()
    for place in layout.places(file, start):
        if place.opcode == Opcode.MESSAGE_INDEX and place.end - place.start >= _CHANNEL.size:
            file.seek(place.start)
            indexes[_CHANNEL.unpack(file.read(_CHANNEL.size))[0]] = place
        elif place.opcode == Opcode.CHUNK:
            if chunk:
                yield chunk, indexes
            chunk, indexes = place, {}
    if chunk:
        yield chunk, {}  # its indexes may have been cut off
