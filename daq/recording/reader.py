"""Reads recordings, finished or cut off. What cannot be read is reported, never skipped quietly."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, islice
from operator import call
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec
from mcap.opcode import Opcode

from daq.config.station import Station, parse_station
from daq.recording import format, layout
from daq.recording.folders import segments_in
from daq.topics import kind_of
from drivers import registry
from drivers.errors import InputError, unreadable
from drivers.records import Record, json_decoder
from drivers.source import Chunk, Health, KeepChunk

_MALFORMED = (ValueError, IndexError, struct.error, msgspec.MsgspecError, RecursionError)
_Reader = Callable[[bytes], Record | tuple[str, Chunk]]  # a raw chunk comes with its source


class Batch(NamedTuple):
    """The messages of one MCAP chunk."""

    topics: list[str]
    payloads: list[bytes]


@dataclass(frozen=True)
class Recording:
    """One run of one PC."""

    segments: tuple[Path, ...]
    description: dict[str, str]
    shortened: bool = field(default=False, kw_only=True)  # its last segments were left out

    @property
    def folder(self) -> Path:
        return self.segments[0].parent

    @cached_property
    def station(self) -> Station:
        try:
            tables = dict(json.loads(self.description["station"]))
        except (KeyError, ValueError, TypeError, RecursionError) as error:
            raise InputError(
                self.segments[0], "its station file is damaged", "Restore it from a copy."
            ) from error
        return parse_station(tables, self.segments[0])

    def batches(self, health: Health) -> Iterator[Batch]:
        for path in self.segments:
            with opened(path) as file:
                yield from _batches_in(file, path, health)

    def messages(self, health: Health) -> Iterator[tuple[str, bytes]]:
        """Topics and payloads, in the order in which the station had them."""
        return chain.from_iterable(zip(*batch, strict=True) for batch in self.batches(health))

    def records(self, health: Health, chunk: KeepChunk | None = None) -> Iterator[Record]:
        """`chunk` is called with the source and each raw chunk, in its place among the records."""
        for topics, payloads in self.batches(health):
            by_topic = {topic: _reader_of(topic, bool(chunk)) for topic in set(topics)}
            readers = list(map(by_topic.__getitem__, topics))
            found = _read(filter(None, readers), compress(payloads, readers), health)
            yield from _without_chunks(found, chunk) if chunk else found


def _reader_of(topic: str, wants_raw: bool) -> _Reader | None:
    if (kind := kind_of(topic)) in registry.RECORDS:
        record = registry.record_type(kind)
        return record.from_bytes if record.BINARY else json_decoder(record).decode
    if kind == format.RAW and wants_raw:
        source = kind_of(topic.removesuffix(f"/{format.RAW}"))
        return lambda payload: (source, format.unpack_chunk(payload))
    return None


def _read(readers: Iterable[_Reader], payloads: Iterable[bytes], health: Health) -> Iterator[Any]:
    found = map(call, readers, payloads)  # after an error, it goes on with the next payload
    while True:
        try:
            yield from found
            return
        except _MALFORMED:
            health.count("malformed_records")


def _without_chunks(
    found: Iterable[Record | tuple[str, Chunk]], keep: KeepChunk
) -> Iterator[Record]:
    for each in found:
        if isinstance(each, tuple):
            keep(*each)
        else:
            yield each


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable(path, error) from error


def _batches_in(file: BinaryIO, path: Path, health: Health) -> Iterator[Batch]:
    topics: dict[int, str] = {}
    count = opcode = 0
    for place in layout.places(file):
        opcode = place.opcode
        if opcode != Opcode.CHUNK:
            continue
        if (contents := layout.unpack(file, place)) is None:
            health.count("damaged_chunks")
            health.warn(f"chunk {path}", f"{path} has damaged chunks, whose messages are lost")
            continue
        topics |= contents.topics
        names = list(map(topics.get, contents.channels))
        batch = Batch(list(filter(None, names)), list(compress(contents.payloads, names)))
        if nameless := len(names) - len(batch.topics):
            health.count("nameless_messages", nameless)
            health.warn(f"names {path}", f"{path} has messages whose topic was lost to damage")
        count += len(batch.topics)
        yield batch
    if not layout.is_finished(file):
        health.count("unfinished_segments")
        health.warn(
            str(path), f"{path} was cut off, or is still being written; {count} messages were read"
        )
    elif opcode != Opcode.FOOTER:
        health.count("damaged_segments")
        health.warn(str(path), f"{path} is damaged, and was read as far as message {count}")


def is_recording(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == format.SUFFIX


def recording_folders(path: Path) -> list[Path]:
    """The folders at or in `path` that hold segments, oldest first. If none, then the demo's."""
    if not path.is_dir():
        return [path.parent] if path.exists() and is_recording(path) else []
    folders = [folder for folder in (path, *sorted(path.glob("*/"))) if segments_in(folder)]
    folders = [folder for folder in folders if folder != path / format.MARKS]
    if not folders and (path / format.DEMO).is_dir():
        return recording_folders(path / format.DEMO)
    return folders


def no_recording(path: Path) -> InputError:
    remedy = f"Name a folder of {format.SUFFIX} segments, or a station's recordings folder."
    return InputError(
        path, "holds no trackdaq recording" if path.exists() else "does not exist", remedy
    )


def find_recordings(path: Path, health: Health) -> list[Recording]:
    """Those in a segment, a folder of segments or a station's folder of those, oldest first."""
    paths = (
        [s for folder in recording_folders(path) for s in segments_in(folder)]
        if path.is_dir()
        else [path]
    )
    boots: dict[str, list[tuple[int, Path, dict[str, str]]]] = {}
    for segment in paths:
        with opened(segment) as file:
            found = description(file)
        if found and int(found["format"]) > format.VERSION:
            cause = f"has format {found['format']}, from a later version of trackdaq"
            raise InputError(segment, cause, "Upgrade trackdaq.")
        if found:
            boots.setdefault(found["boot"], []).append((int(found["segment"]), segment, found))
        elif segment.stat().st_size:
            health.count("damaged_segments")
            health.warn(str(segment), f"{segment} is cut or damaged at its start, or is not ours")
    if not boots:
        raise no_recording(path)
    recordings = []
    for boot, entries in boots.items():
        by_number = {number: segment for number, segment, _ in sorted(entries, key=lambda e: e[0])}
        if missing := max(by_number) + 1 - len(by_number):
            health.count("missing_segments", missing)
            health.warn(boot, f"{missing} of the segments in {entries[0][1].parent} are missing")
        recordings.append(Recording(tuple(by_number.values()), entries[0][2]))
    return recordings


def description(file: BinaryIO) -> dict[str, str] | None:
    for place in islice(layout.places(file), 2):
        found = layout.metadata(file, place, format.METADATA)
        numbers = [(found or {}).get(key, "") for key in ("format", "segment")]
        if (
            found
            and found.get("boot")
            and all(n.isascii() and n.isdigit() and len(n) < 12 for n in numbers)
        ):
            return found
    return None
