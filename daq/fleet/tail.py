"""Follows a station's recordings as they grow, from one segment and one run to the next."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec
from mcap.opcode import Opcode

from daq.config.station import Station
from daq.fleet.wire import STATUS, collected_kinds
from daq.recording import layout
from daq.recording.folders import folders_by_boot, segments_in
from daq.topics import kind_of
from drivers.source import Health

_ALIVE_S = 5.0  # a live run writes its status every second


class Position(msgspec.Struct, frozen=True):
    """A place between two chunks."""

    run: str = ""  # the name of its folder
    segment: str = ""
    offset: int = len(layout.MAGIC)
    topics: dict[int, str] = {}  # the channels of results and statuses that were declared so far
    results: int = 0  # that lie before it

    @property
    def place(self) -> tuple[str, str, int]:
        return self.run, self.segment, self.offset


class Tail:
    def __init__(self, parent: Path, station: Station, position: Position, health: Health) -> None:
        self._parent, self._station, self._health = parent, station, health
        self._kinds = collected_kinds() | {STATUS}
        self.position = position

    def chunks(self) -> Iterator[list[tuple[str, bytes]]]:
        """The results and statuses of each record, with `position` after it. Raises OSError."""
        while True:
            following = self._following()  # first: once there is one, this segment is complete
            at = self.position
            path = self._parent / at.run / at.segment
            if path.is_file():
                with path.open("rb") as file:
                    for place in layout.places(file, at.offset):
                        yield self._read(file, place)
                    finished, size = layout.is_finished(file), file.tell()
                if not following:
                    return
                # A later run may be a replay that was recorded beside the live one.
                fresh = abs(time.time() - path.stat().st_mtime) < _ALIVE_S
                if following.parent != path.parent and fresh and not finished:
                    return
                if finished and self.position.offset != size - len(layout.MAGIC):
                    self._miss("damaged_segments", f"{path} is damaged")
            elif not following:
                return
            elif at.run:
                self._miss("missing_segments", f"{path} was deleted")
            self.position = Position(
                following.parent.name, following.name, results=self.position.results
            )
            yield []

    def _read(self, file: BinaryIO, place: layout.Place) -> list[tuple[str, bytes]]:
        at, topics, found = self.position, self.position.topics, []
        if place.opcode == Opcode.CHUNK:
            if contents := layout.unpack(file, place):
                declared = contents.topics.items()
                topics = topics | {n: name for n, name in declared if kind_of(name) in self._kinds}
                messages = zip(contents.channels, contents.payloads, strict=True)
                found = [(topics[n], payload) for n, payload in messages if n in topics]
            else:
                self._miss("damaged_chunks", f"{file.name} has a damaged chunk")
        results = at.results + sum(kind_of(name) != STATUS for name, _ in found)
        self.position = Position(at.run, at.segment, place.end, topics, results)
        return found

    def _following(self) -> Path | None:
        at, runs = self.position, list(folders_by_boot(self._parent, self._station).values())
        here = self._parent / at.run
        if here in runs:
            for path in segments_in(here):
                if (len(path.name), path.name) > (len(at.segment), at.segment):
                    return path
            runs = runs[runs.index(here) + 1 :]
        else:  # numbers start again in a folder that was emptied, so the date counts too
            date = at.run.partition("-")[2]
            later = [r for r in runs if r.name > at.run or r.name.partition("-")[2] > date]
            runs = later or runs
        return next((path for run in runs for path in segments_in(run)), None)

    def _miss(self, counter: str, cause: str) -> None:
        self._health.count(counter)
        self._health.warn(counter, f"{cause}, so results may be missing upstream")
