"""Brings lines from a vendor library's thread to the event loop, through a bounded queue."""

import asyncio
import re
import threading
from collections.abc import AsyncGenerator
from contextlib import suppress

from drivers.host_clock import arrived
from drivers.links import PAUSE_S
from drivers.source import Chunk, Health

LOST = b"lost\n"  # stands in the stream where lines were dropped
LOSS = re.compile(rb"lost(?: (\d{1,12}))?")  # that line, or one that says how many
_LIMIT_LINES = 100_000
_GATHER_S = 0.002  # a busy bus gives a few hundred chunks a second, not thousands


class Handover:
    def __init__(self, health: Health) -> None:
        self._health, self._loop = health, asyncio.get_running_loop()
        self._lock, self._wake = threading.Lock(), asyncio.Event()
        self._lines: list[bytes] = []
        self._latest = Chunk(b"")
        self._dropped = 0
        self._failure: OSError | None = None

    def put(self, line: bytes) -> None:
        """From any thread. A chunk's arrival is that of its last line."""
        with self._lock:
            if len(self._lines) >= _LIMIT_LINES:
                self._dropped += 1
                return
            self._lines.append(line)
            self._latest, first = arrived(b""), len(self._lines) == 1
        if first:
            self._signal()

    def fail(self, failure: OSError) -> None:
        """From any thread. It is raised after the lines that came before it."""
        self._failure = self._failure or failure
        self._signal()

    def _signal(self) -> None:
        with suppress(RuntimeError):  # the loop has closed, and a library's thread outlives it
            self._loop.call_soon_threadsafe(self._wake.set)

    async def chunks(self) -> AsyncGenerator[Chunk, None]:
        quiet = True
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(None if quiet else PAUSE_S):
                    await self._wake.wait()
            self._wake.clear()
            failure = self._failure
            with self._lock:
                lines, latest, dropped = self._lines, self._latest, self._dropped
                self._lines, self._dropped = [], 0
            if dropped:
                self._health.count("dropped_lines", dropped)
                lines.append(LOST)
            if lines:
                yield latest._replace(data=b"".join(lines))
            elif not (quiet or failure):
                yield arrived(b"", "pause")
            if failure:
                raise failure
            quiet = not lines
            await asyncio.sleep(_GATHER_S)
