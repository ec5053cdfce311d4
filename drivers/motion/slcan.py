"""An slcan adapter on a serial port: setting it up, and its frames as a stream of chunks.

There are two families. Lawicel's answers each command with a return, or with a bell if it refuses,
and `L` opens it to listen only. A CANable answers nothing, has no `L`, and listens only after `M1`
and `O`. On a Lawicel adapter `M` sets a filter, so it is sent only where `L` was not accepted.

python-can's slcan is not used, since it stops at a damaged line and ignores the adapter's stamps.
"""

import asyncio
import re
from collections.abc import AsyncGenerator, Generator
from contextlib import suppress

from drivers.host_clock import arrived
from drivers.links import PAUSE_S, Link, LinkedSource
from drivers.motion.frames import from_slcan
from drivers.source import Chunk, Health

SLCAN_BITRATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, None, 1_000_000)

_BUSY_NS, _GATHER_S = 3_000_000, 0.01  # waking for each frame costs more than decoding it
_ANSWER_S = 0.25
# After so much silence it is set up again: it may have been starting, or have lost power since.
_UNCONFIRMED_S, _SILENT_S = 1.0, 10.0
_ANSWER = re.compile(rb"\a|(?<=[\r\a])\r")

# Yields commands, and is sent each one's answer: True, False for a refusal, or None for none.
_Dialogue = Generator[str, bool | None, None]


class _Adapter:
    def __init__(self, link: Link, name: str, bitrate: int | None, acknowledge: bool) -> None:
        self._link, self._name, self._bitrate, self._acknowledge = link, name, bitrate, acknowledge
        self._last_byte = b"\r"
        self._silenced = False  # by M1, which lasts until it is undone
        self.answers = self.stamps = False

    async def set_up(self) -> AsyncGenerator[Chunk, None]:
        """Yields the frames that arrive meanwhile. Raises OSError if the adapter refuses."""
        dialogue, answer, clock = self._dialogue(), None, asyncio.get_running_loop().time
        self.answers = True
        with suppress(StopIteration):
            while True:
                self._link.write(f"{dialogue.send(answer)}\r".encode())
                answer, due_s = None, clock() + _ANSWER_S
                while self.answers and answer is None:
                    chunk = await self._link.read(due_s - clock())
                    if chunk:
                        answer = self.heard(chunk.data)
                        if chunk.data.strip(b"\r\n\a"):
                            yield chunk
                    if answer is None and (not chunk or clock() > due_s):
                        self.answers = False

    def heard(self, data: bytes) -> bool | None:
        """The answer among these bytes, if there is one."""
        text = self._last_byte + data.replace(b"\n", b"")
        self._last_byte = text[-1:]
        found = _ANSWER.search(text, 1)
        return found[0] == b"\r" if found else None

    def close(self) -> None:
        with suppress(OSError):
            self._link.write(b"C\rM0\r" if self._silenced else b"C\r")

    def _dialogue(self) -> _Dialogue:
        yield "C"  # this one may only end what another program left unfinished
        yield "C"
        if self._bitrate and (yield f"S{SLCAN_BITRATES.index(self._bitrate)}") is False:
            raise OSError(f"the adapter on {self._name} refuses {self._bitrate} bit/s")
        self.stamps = bool((yield "Z1"))  # if it has none, frames are timed by their arrival
        if not self._acknowledge:
            if (yield "L"):
                return
            if (yield "M1") is False:
                raise OSError(self._refusal("to listen only", "Set acknowledge = true"))
            self._silenced = True
        if (yield "O") is False:
            raise OSError(self._refusal("to open", "Unplug it, and plug it in again"))

    def _refusal(self, what: str, remedy: str) -> str:
        remedy = remedy if self._bitrate else "Set 'bitrate'"
        return f"the adapter on {self._name} refuses {what}. {remedy}"


async def slcan_chunks(
    port: LinkedSource, bitrate: int | None, acknowledge: bool, health: Health | None = None
) -> AsyncGenerator[Chunk, None]:
    async with port.open() as link:
        adapter = _Adapter(link, port.port or "", bitrate, acknowledge)
        try:
            while True:
                async for chunk in adapter.set_up():
                    yield chunk
                if health and not (bitrate or adapter.answers):
                    health.warn("bitrate", "a CANable keeps no bit rate of its own. Set 'bitrate'")
                if not adapter.stamps:
                    link.watch_for_stalls()
                yield arrived(b"")
                async for chunk in _until_silent(link, adapter):
                    yield chunk
        finally:
            adapter.close()


async def _until_silent(link: Link, adapter: _Adapter) -> AsyncGenerator[Chunk, None]:
    patience_s, last_ns = _SILENT_S if adapter.answers else _UNCONFIRMED_S, 0
    chunk = await link.read(PAUSE_S)
    while True:
        while chunk:
            adapter.heard(chunk.data[-2:])
            if patience_s < _SILENT_S and any(map(from_slcan, chunk.data.split(b"\r"))):
                patience_s = _SILENT_S
            yield chunk
            gap_ns, last_ns = (chunk.arrival_ns or 0) - last_ns, chunk.arrival_ns or 0
            # What has gathered comes after a gap, so the next chunk is stamped as it arrives.
            if gap_ns < _BUSY_NS and _is_stamped(chunk.data):
                await link.gather(_GATHER_S)
            chunk = await link.read(PAUSE_S)
        yield arrived(b"", "pause")
        if not (chunk := await link.read(patience_s)):
            return


def _is_stamped(data: bytes) -> bool:
    """Frames with no stamp of the adapter's are timed by their arrival, so they cannot wait."""
    frame = next(filter(None, map(from_slcan, data.split(b"\r"))), None)
    return frame is not None and frame.stamp_ns is not None
