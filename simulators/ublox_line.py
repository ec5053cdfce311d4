"""A u-blox receiver at the end of a serial line, on a pseudo-terminal.

The line takes its time over each byte, and turns them into noise if the two ends differ in baud
rate. What does not fit into the receiver's buffer is dropped.
"""

import asyncio
import os
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np

from simulators.gnss_wire import NS, sentence
from simulators.receiver import spoil, stamp
from simulators.terminal import Terminal, Transmission
from simulators.timers import EventInput
from simulators.ublox import USB, Solution, Ublox

FAULTS = {"restart": "the u-blox receivers restart after five seconds, and forget their settings"}

_OUTPUT_DELAY_S = 0.005
_BUFFER_BYTES = 4096
_PIECE_S = 0.02  # an adapter hands on what it has about this often
_RESTART_S = 5.0
_METRES_PER_DEGREE = 111_229.0


class UbloxLine:
    """Run `serve` from the moment that it is plugged in, and call `start` to give it a sky."""

    def __init__(self, terminal: Terminal, receiver: Ublox, faults: Collection[str] = ()) -> None:
        self.terminal, self.receiver, self._faults = terminal, receiver, faults
        self._rng = np.random.default_rng(0)
        self._outbox: deque[tuple[float, bytes, int]] = deque()  # when, what, and at what rate
        self._wake = asyncio.Event()
        self._zero_s: float | None = None  # time 0, on the monotonic clock
        self._start_ns = self._epoch_ns = 0
        self._measure: Callable[[float], tuple[float | None, float]] = lambda _: (0.0, 0.0)
        self._pin = EventInput((), 0, 0)
        self._plugged, self._restarted = True, False

    def start(
        self,
        start_ns: int,
        measure: Callable[[float], tuple[float | None, float]] | None = None,
        pin: EventInput | None = None,
        calls_it_ns: int | None = None,
    ) -> None:
        """Time 0 is `start_ns` on the host's clock, and `calls_it_ns` by the receiver's, if given.

        `measure` gives the speed and the distance at a time. Without it, the receiver stands.
        """
        self._zero_s = time.monotonic() + (start_ns - time.time_ns()) / NS
        self._start_ns = calls_it_ns or start_ns
        self._epoch_ns = self._start_ns - 1
        self._measure, self._pin = measure or self._measure, pin or self._pin
        self._wake.set()

    def restart(self) -> None:
        self.receiver.restart()
        self._pin.restart()
        self._outbox.clear()
        self._wake.set()

    async def serve(self) -> None:
        """Until cancelled."""
        loop = asyncio.get_running_loop()
        loop.add_reader(self.terminal.plug(), self._listen)
        try:
            while True:
                due_s = min(self._run_epochs(), self._deliver())
                self._wake.clear()
                timer = loop.call_later(min(due_s - time.monotonic(), 1), self._wake.set)
                await self._wake.wait()
                timer.cancel()
        finally:
            if self._plugged:
                loop.remove_reader(self.terminal.plug())

    def _listen(self) -> None:
        with suppress(BlockingIOError):
            data = os.read(self.terminal.plug(), 4096)
            if self.receiver.port == USB or self.terminal.runs_at(self.receiver.baud):
                for answer in self.receiver.receive(data, self._pin.message()):
                    loop = asyncio.get_running_loop()
                    loop.call_later(answer.after_s, self._send, answer.data, 0.0)

    def _run_epochs(self) -> float:
        """Sends those that are due, and returns when the next is."""
        while self._zero_s is not None:
            period_ns = self.receiver.period_ms * 1_000_000
            epoch_ns = (self._epoch_ns // period_ns + 1) * period_ns
            time_s = (epoch_ns - self._start_ns) / NS
            if (due_s := self._zero_s + time_s + _OUTPUT_DELAY_S) > time.monotonic():
                # A shorter period must not bring back the epochs that lie in the past.
                now_ns = self._start_ns + round((time.monotonic() - self._zero_s - 0.01) * NS)
                self._epoch_ns = max(self._epoch_ns, now_ns)
                return due_s
            self._epoch_ns = epoch_ns
            self._epoch(time_s, due_s)
        return float("inf")

    def _epoch(self, time_s: float, due_s: float) -> None:
        faults = self._faults
        if "restart" in faults and time_s >= _RESTART_S and not self._restarted:
            self._restarted = True
            self.restart()
        utc_ns, leap = stamp(time_s, self._start_ns, faults)
        speed_mps, distance_m = self._measure(time_s)
        solution = Solution(
            utc_ns,
            None if "empty_fields" in faults and time_s < 1 else speed_mps,
            50 + distance_m % 100_000 / _METRES_PER_DEGREE,
            leap,
            2 if "leap_unknown" in faults and time_s < 1 else 0,
        )
        data = self.receiver.epoch(solution, self._pin.epoch(time_s))
        self._set_cable(not ("unplug" in faults and 4 <= time_s < 5), data)
        if data:
            on_line = [fault for fault in faults if fault != "unplug"]
            for each in spoil([Transmission(time_s, data)], on_line, self._rng):
                self._send(each.data or b"", due_s + each.time_s - time_s)

    def _set_cable(self, plugged: bool, data: bytes) -> None:
        """The cable carries its power too."""
        if plugged == self._plugged:
            return
        self._plugged, loop = plugged, asyncio.get_running_loop()
        if plugged:
            loop.add_reader(self.terminal.plug(), self._listen)
        else:
            self.terminal.write(data[:30])
            loop.remove_reader(self.terminal.plug())
            self.terminal.unplug()
        self.restart()

    def _send(self, data: bytes, at_s: float) -> None:
        baud = self.receiver.baud
        bytes_per_s = 1e6 if self.receiver.port == USB else baud / 10
        if sum(len(each[1]) for each in self._outbox) + len(data) > _BUFFER_BYTES:
            complaint = sentence("GNTXT,01,01,00,txbuf alloc")
            data = b"" if self._outbox and self._outbox[-1][1] == complaint else complaint
        at_s = max(at_s or time.monotonic(), self._outbox[-1][0] if self._outbox else 0)
        size = max(round(bytes_per_s * _PIECE_S), 40)
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            at_s += len(piece) / bytes_per_s
            self._outbox.append((at_s, piece, baud))
        self._wake.set()

    def _deliver(self) -> float:
        """Writes what has crossed the line by now, and returns when more will have."""
        while self._outbox and self._outbox[0][0] <= time.monotonic():
            _, piece, baud = self._outbox.popleft()
            if self._plugged:
                self.terminal.write(piece, None if self.receiver.port == USB else baud)
        return self._outbox[0][0] if self._outbox else float("inf")
