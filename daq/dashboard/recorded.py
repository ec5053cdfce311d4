"""Reads recordings into boards, a little at a time, so that the page fills as they are read."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from daq.config.station import PROCESS, result_types, summarising_in
from daq.dashboard.board import Board
from daq.dashboard.downloads import Folder
from daq.jobs.requests import Wish
from daq.jobs.series import recalled_by
from daq.recording.reader import find_recordings
from daq.recording.takes import Take, takes
from daq.replay.hindsight import Hindsight
from daq.replay.later_marks import Runs, add_mark, running_beside
from daq.replay.playback import play_take, without_source
from daq.replay.scope import Scope, whole
from daq.results import Result
from daq.topics import kind_of
from drivers.errors import InputError
from drivers.marks import OperatorMark
from drivers.source import Health

_OPEN_BOARDS = 3
_SLICE_S = 0.02


@dataclass
class _Opened:
    board: Board
    reading: Iterator[None] | None
    take: Take
    summed: list[Result]  # the results that its summaries are made of, the recalled ones too


class Recorded:
    """The takes under a path. The newest is shown unless another is asked for."""

    def __init__(self, path: Path, read_only: bool = False, details: Path | None = None) -> None:
        self._path, self.read_only, self._details = path, read_only, details
        self._health, self._marking = Health(), asyncio.Lock()
        self._takes = takes(find_recordings(path, self._health))
        self._scope = whole(
            [each for take in self._takes for each in take.recordings], self._health
        )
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

    def folder(self, recording: int | None) -> Folder | None:
        simulated = self._takes[self._index(recording)].station.settings.simulated
        details = str(self._details) if self._details else None
        return Folder(self._path.absolute(), simulated, details)

    async def mark(self, recording: int | None, wish: Wish) -> str | None:
        take = self._takes[self._index(recording)]
        async with self._marking:
            mark = await asyncio.to_thread(self._add, take, wish)
        if mark is None:
            return "its station is running. Use that station's own page"
        self._scope.logbooks[mark.station] = self._scope.logbook(mark.station).plus(mark)
        for index in list(self._opened):
            board = self._opened[index].board
            if self._takes[index].station.name == mark.station:
                board.note([mark])
                self._opened[index].reading = self._opened[index].reading or iter(())
        self._wanted.set()
        return None

    def _add(self, take: Take, wish: Wish) -> OperatorMark | None:
        if running_beside(take.recordings):
            return None
        same = [each for each in self._scope.recordings if each.station.name == take.station.name]
        runs = Runs(self._path, same if wish.at_ns else take.recordings)
        return add_mark(runs, wish, key=None, looks_ahead=False)

    def _index(self, recording: int | None) -> int:
        """Raises LookupError for one that is not there."""
        return range(len(self._takes))[-1 if recording is None else recording]

    def _open(self, recording: int | None) -> _Opened:
        index = self._index(recording)
        opened = self._opened.pop(index, None)
        if opened is None:
            board = Board(self._takes[index].station)
            board.health.warnings |= self._health.warnings
            board.note(self._scope.logbook(self._takes[index].station.name).marks)
            summed: list[Result] = []
            opened = _Opened(
                board, _read(self._takes[index], board, summed), self._takes[index], summed
            )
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
    _sum_up_again(opened)


def _sum_up_again(opened: _Opened) -> None:
    """With the marks that were made afterwards, or in a later run."""
    logbook, station = opened.board.logbook, opened.take.station
    if not logbook.marks:
        return
    hindsight = Hindsight(Scope(logbooks={station.name: logbook}))
    hindsight.begin(station)
    for result in opened.summed:
        hindsight.judge(result)
    for group, summary in hindsight.summaries():
        opened.board.amend(group.name, summary)


def take_name(take: Take) -> str:
    first, *others = take.recordings
    name = first.segments[0].absolute().parent.name
    return f"{name} and {len(others)} more" if others else name


def _read(take: Take, board: Board, summed: list[Result]) -> Iterator[None]:
    """The results are those of a replay. Stored ones stand in where a source is absent."""
    stranded, kinds = take.stranded, result_types(take.station)
    summarising = summarising_in(take.station)
    for message in play_take(take, board.health, take.station.instruments.keys() - stranded):
        if isinstance(message, OperatorMark):  # the board has them all, the later ones too
            summed += recalled_by(message, kinds.values())
        elif message.source != PROCESS:
            board.take(message)
            if isinstance(message, Result) and message.source in summarising:
                summed.append(message)
        yield
    has_stored = False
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
