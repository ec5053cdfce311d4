"""Reads recordings into boards, a little at a time, so that the page fills as they are read."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from daq.config.station import PROCESS, result_types
from daq.dashboard.board import Board
from daq.recording.reader import find_recordings
from daq.recording.takes import Take, takes
from daq.replay.playback import play_take, without_source
from daq.topics import kind_of
from drivers.errors import InputError
from drivers.source import Health

_OPEN_BOARDS = 3
_SLICE_S = 0.02


@dataclass
class _Opened:
    board: Board
    reading: Iterator[None] | None


class Recorded:
    """The takes under a path. The newest is shown unless another is asked for."""

    def __init__(self, path: Path) -> None:
        self._health = Health()
        self._takes = takes(find_recordings(path, self._health))
        self._opened: dict[int, _Opened] = {}
        self._wanted = asyncio.Event()
        self._open(None)

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            while pending := [each for each in self._opened.values() if each.reading]:
                _read_a_little(pending[-1])
                await asyncio.sleep(0.001)

    def board(self, recording: int | None) -> Board:
        return self._open(recording).board

    def state(self, recording: int | None) -> dict[str, object]:
        opened = self._open(recording)
        return opened.board.state() | {
            "recordings": list(map(take_name, self._takes)),
            "recording": self._index(recording),
            "reading": opened.reading is not None,
        }

    def _index(self, recording: int | None) -> int:
        """Raises LookupError for one that is not there."""
        return range(len(self._takes))[-1 if recording is None else recording]

    def _open(self, recording: int | None) -> _Opened:
        index = self._index(recording)
        opened = self._opened.pop(index, None)
        if opened is None:
            board = Board(self._takes[index].station)
            board.health.warnings |= self._health.warnings
            opened = _Opened(board, _read(self._takes[index], board))
            self._wanted.set()
        self._opened[index] = opened  # the last is the one that was asked for last
        if len(self._opened) > _OPEN_BOARDS:
            del self._opened[next(iter(self._opened))]
        return opened


def _read_a_little(opened: _Opened) -> None:
    until_s = time.monotonic() + _SLICE_S
    try:
        for _ in opened.reading or ():
            if time.monotonic() > until_s:
                return
    except InputError as error:
        opened.board.health.warn("reading", str(error))
    opened.reading = None


def take_name(take: Take) -> str:
    first, *others = take.recordings
    name = first.segments[0].absolute().parent.name
    return f"{name} and {len(others)} more" if others else name


def _read(take: Take, board: Board) -> Iterator[None]:
    """The results are those of a replay. Stored ones stand in where a source is absent."""
    stranded = take.stranded
    for message in play_take(take, board.health, take.station.instruments.keys() - stranded):
        if message.source != PROCESS:
            board.take(message)
        yield
    kinds, has_stored = result_types(take.station), False
    for recording in take.recordings:
        for name, payload in recording.messages(Health()):
            if kind_of(name) in kinds:
                has_stored = True
                if not stranded:
                    return
                if name.split("/")[-2] in stranded:
                    board.receive(name, payload)
            yield
    for name, source in stranded.items():
        if not board.panels[name].history.count:
            board.health.warn(name, without_source(name, source))
    if not has_stored and any(panel.history.count for panel in board.panels.values()):
        board.health.warn("computed", "this recording holds no results, so these were computed now")
