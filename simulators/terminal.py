"""A pseudo-terminal that a virtual instrument writes to, on time."""

import asyncio
import os
import random
import termios
import time
import tty
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self


class Transmission(NamedTuple):
    time_s: float
    data: bytes | None  # None: the cable is pulled, until the next transmission


class Terminal:
    """`path` is a link to the device, which stays the same when it is plugged in again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.overrun_bytes = 0
        self._ends: tuple[int, int] | None = None
        self.plug()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> int:
        """Returns the instrument's end."""
        if not self._ends:
            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self.path.unlink(missing_ok=True)
            self.path.symlink_to(os.ttyname(theirs))
        return self._ends[0]

    def runs_at(self, baud: int) -> bool:
        """Whether the program at the other end has set this baud rate."""
        return bool(termios.tcgetattr(self.plug())[5] == getattr(termios, f"B{baud}", None))

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        for end in self._ends or ():
            os.close(end)
        self._ends = None

    def write(self, data: bytes, baud: int | None = None) -> None:
        """Like a real line, it loses what nobody reads, and gives noise at another `baud`."""
        if baud and not self.runs_at(baud):
            data = random.Random(data).randbytes(len(data))
        written = 0
        with suppress(BlockingIOError):
            written = os.write(self.plug(), data)
        self.overrun_bytes += len(data) - written

    async def play(
        self, transmissions: Iterable[Transmission], start_ns: int, baud: int | None = None
    ) -> None:
        """Their times count from `start_ns`, on the host's clock."""
        start_s = time.monotonic() + (start_ns - time.time_ns()) / 1e9
        for time_s, data in transmissions:
            await asyncio.sleep(start_s + time_s - time.monotonic())
            if data is None:
                self.unplug()
            else:
                self.write(data, baud)
