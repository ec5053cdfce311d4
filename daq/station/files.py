"""The records of sources that are files, at full speed, numbered as a live station would."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import chain, count
from pathlib import Path

from msgspec.structs import replace

from daq.config.station import Station
from daq.station.feed import Feed, Outlet, feeds_of
from daq.station.player import Player
from drivers.errors import InputError
from drivers.records import Record
from drivers.source import Chunk, Health, KeepChunk, Source


def play_files(
    station: Station, path: Path, boot: str, chunk: KeepChunk | None = None
) -> Iterator[Record]:
    refuse_devices(station, path)
    records: deque[Record] = deque()
    outlet = Outlet(records.append, chunk) if chunk else Outlet(records.append)
    yield from _played(feeds_of(station, boot, outlet), records)


def play_file(source: Source, health: Health, chunk: KeepChunk | None = None) -> Iterator[Record]:
    """One log with no station, and so with no statuses."""
    name, decoder = Path(source.file or "").name, source.decoder(health)
    numbers: defaultdict[str, Iterator[int]] = defaultdict(count)
    for each in chain(source.read(health), [Chunk(b"", mark="close")]):
        if chunk and source.keeps_raw() and (each.data or each.mark):
            chunk(name, each)
        for record in decoder.feed(each):
            yield replace(record, station="log", source=name, seq=next(numbers[record.kind]))


def refuse_devices(station: Station, path: Path) -> None:
    for name, source in station.sources.items():
        if not source.file:
            remedy = "Give it a `file`, replay its recording instead, or use `trackdaq run`."
            raise InputError(path, "this source is a live device", remedy, f"sources.{name}")


def refuse_unreadable(station: Station) -> None:
    """Raises InputError for the first of its files that cannot be opened."""
    for source in station.own_sources.values():
        if source.file:
            next(source.read(Health()), None)


def _played(feeds: Sequence[Feed], records: deque[Record]) -> Iterator[Record]:
    for _ in Player(feeds).at_full_speed():
        while records:
            yield records.popleft()
    yield from records
