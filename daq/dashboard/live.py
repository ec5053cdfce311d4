"""Keeps a board up to date from the broker, and passes the operator's marks to the station."""

import asyncio
import time
from collections import deque

from daq.config.broker import MqttSettings
from daq.config.station import Station, result_types
from daq.dashboard.board import Board
from daq.dashboard.downloads import Folder
from daq.dashboard.earlier import read_earlier
from daq.jobs.requests import Wish
from daq.mqtt.connection import Connection
from daq.recording.writer import SYNC_S
from daq.station.asking import Asker
from daq.topics import ROOT, kind_of
from drivers.errors import InputError
from drivers.utc import Utc

_HELD_RESULTS = 10_000
_AT_ONCE = 20  # earlier results, between two answers to the page


class Live:
    def __init__(self, station: Station, broker: MqttSettings, read_only: bool = False) -> None:
        self._station, self._board = station, Board(station, time.monotonic)
        self.read_only = read_only or station.dashboard.read_only or not station.instruments
        topics = [f"{ROOT}/{station.name}/#"]
        self._connection = Connection(
            broker, None, self._board.health, topics, self._receive, retained=self._board.recall
        )
        self._connection.on_connect = self._subscribed
        self._asker = Asker(station, self._connection.publish)
        self._since: str | None = None
        self._result_kinds = result_types(station).keys()
        # Live results wait here while the earlier ones are read, so that the order is right.
        self._held: deque[tuple[str, bytes]] | None = deque(maxlen=_HELD_RESULTS)
        self._has_earlier = False

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._connection.run())
            group.create_task(self._read_earlier())

    def board(self, recording: int | None) -> Board:
        return self._board

    def state(self, recording: int | None) -> dict[str, object]:
        return self._board.state() | {
            "subscribed": self._connection.connected.is_set(),
            "since": None if self._has_earlier else self._since,
            "reading": self._held is not None,
        }

    def folder(self, recording: int | None) -> Folder | None:
        station = self._station
        if not (station.recordings and station.recordings.is_dir()):
            return None
        return Folder(station.recordings, station.settings.simulated, station.dashboard.details)

    async def mark(self, recording: int | None, wish: Wish) -> str | None:
        answer = await self._asker.ask(wish, self._connection.connected)
        if answer is None:
            return "the station does not answer. Look whether the mark shows, and try again"
        if answer.mark:
            self._board.note([answer.mark], are_older=True)
        return answer.refusal

    def _receive(self, name: str, payload: bytes) -> None:
        if name == self._asker.answers:
            self._asker.receive(payload)
        elif self._held is not None and kind_of(name) in self._result_kinds:
            self._held.append((name, payload))
        else:
            self._board.receive(name, payload)

    async def _read_earlier(self) -> None:
        board = self._board
        await self._connection.tried.wait()
        if self.folder(None):
            await asyncio.sleep(2 * SYNC_S)  # what came before the subscription is then on disk
            try:
                earlier = await asyncio.to_thread(read_earlier, self._station)
            except (InputError, OSError) as error:
                board.health.warn("earlier", f"the earlier results cannot be read: {error}")
            else:
                board.note(earlier.logbook.marks, are_older=True)
                for index, result in enumerate(earlier.results):
                    board.take(result)
                    if index % _AT_ONCE == 0:
                        await asyncio.sleep(0)
                board.forget_ages()
                self._has_earlier = bool(earlier.results)
        held, self._held = self._held or (), None
        for name, payload in held:
            board.receive(name, payload)

    def _subscribed(self) -> None:
        now = str(Utc(time.time_ns()))[11:19]
        if self._since:
            self._board.health.warn(
                "outage",
                f"the dashboard was cut off from the broker until {now}, and may lack results from "
                "before then",
            )
        self._since = self._since or now
