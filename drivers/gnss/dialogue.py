"""Talks to a receiver: finds the baud rate at which it makes sense, and waits for its answers."""

import asyncio
import struct
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeVar

from drivers.gnss.framer import Frame, Framer, ubx_checksum
from drivers.links import Link
from drivers.source import Chunk, Health

BAUDS = 38400, 9600, 115200, 230400, 460800, 921600, 57600, 19200, 4800  # the factories' first
ANSWER_S = 2.5  # u-blox promises an answer within one second, but an M10 may take two
EPOCH_S = 1.2  # a receiver that talks at all does so within this
GLANCE_S = 0.2  # most polls are answered within this
PORT = b"\x06\x00"  # CFG-PRT. Every u-blox answers its poll, if only with a refusal

_SILENT_RATES = 3  # at a wrong rate there is noise, so silence at several is silence at all
_ACK, _NAK = b"\x05\x01", b"\x05\x00"
_KEPT_BYTES = 1 << 14

Answer = TypeVar("Answer")


def ubx_frame(identity: bytes, payload: bytes = b"") -> bytes:
    body = identity + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


class Dialogue:
    """All that the receiver sends meanwhile goes to `pass_on`, but for noise at a wrong rate."""

    def __init__(self, link: Link, health: Health, pass_on: Callable[[Chunk], None]) -> None:
        self.link, self._health, self._pass_on = link, health, pass_on
        self.frames: list[Frame] = []  # by which the baud rate was recognised
        self.noise: dict[int | None, bytes] = {}  # the last that made no sense, by baud rate
        self.has_answered = False

    async def find_baud(self, poll: bool, likely_right: bool = False) -> bool:
        """Leaves the port at the receiver's rate, or else as it was.

        It writes only with `poll`. If the present rate is `likely_right`, it stays there until an
        epoch must have come, so that nothing is lost from a receiver that answers no poll.
        """
        first = self.link.baud
        if first is None or (likely_right and await self.makes_sense(EPOCH_S, poll)):
            return True
        rates = list(dict.fromkeys((first, *BAUDS)))
        found = poll and await self._try(rates, GLANCE_S, poll)
        found = found or await self._try(rates[:_SILENT_RATES], EPOCH_S, poll)
        if not found and self.noise:
            found = await self._try(rates[_SILENT_RATES:], EPOCH_S, poll)
        if not found:
            self.link.set_baud(first)
        return found

    async def _try(self, rates: Iterable[int], seconds: float, poll: bool) -> bool:
        for baud in rates:
            if self.link.set_baud(baud) and await self.makes_sense(seconds, poll):
                return True
        return False

    async def makes_sense(self, seconds: float, poll: bool) -> bool:
        """Whether a whole message comes at the port's present rate."""
        if poll:
            self.link.write(ubx_frame(PORT))
        framer, chunks = Framer(Counter()), list[Chunk]()

        def framed(chunk: Chunk) -> bool | None:
            chunks.append(chunk)
            self.frames = framer.feed(chunk.data)
            return True if self.frames else None

        if await self._listen(seconds, framed):
            for chunk in chunks:
                self._pass_on(chunk)
            return True
        for chunk in chunks:
            self._skip(chunk)
        return False

    async def command(self, identity: bytes, payload: bytes) -> bool | None:
        """True if it is acknowledged, False if it is refused, and None if no answer comes."""
        self.link.write(ubx_frame(identity, payload))
        answers = {ubx_frame(_ACK, identity): True, ubx_frame(_NAK, identity): False}
        return await self._answer(
            lambda data: next((answers[each] for each in answers if each in data), None)
        )

    async def poll(self, identity: bytes, seconds: float | None = None) -> bytes | None:
        """The message's payload. It is empty if the poll is refused, and None with no answer."""
        self.link.write(ubx_frame(identity))
        refusal = ubx_frame(_NAK, identity)
        return await self._answer(
            lambda data: _payload(data, identity) or (b"" if refusal in data else None), seconds
        )

    async def wait(self, seconds: float, keep: bool = True) -> None:
        await self._listen(seconds, self._pass_on if keep else self._skip)

    def _skip(self, chunk: Chunk) -> None:
        baud = self.link.baud
        self.noise[baud] = (self.noise.get(baud, b"") + chunk.data)[-_KEPT_BYTES:]
        self._health.count("skipped_on_opening", len(chunk.data))

    async def _answer(
        self, find: Callable[[bytes], Answer | None], seconds: float | None = None
    ) -> Answer | None:
        data = b""

        def found(chunk: Chunk) -> Answer | None:
            nonlocal data
            self._pass_on(chunk)
            data = data[-_KEPT_BYTES:] + chunk.data
            return find(data)

        answer = await self._listen(seconds or ANSWER_S, found)
        self.has_answered = self.has_answered or answer is not None
        return answer

    async def _listen(
        self, seconds: float, take: Callable[[Chunk], Answer | None]
    ) -> Answer | None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        while (left_s := deadline - loop.time()) > 0:
            chunk = await self.link.read(left_s)
            if chunk and (answer := take(chunk)) is not None:
                return answer
        return None


def _payload(data: bytes, identity: bytes) -> bytes | None:
    start = data.rfind(b"\xb5\x62" + identity)
    payload = data[start + 6 :][: int.from_bytes(data[start + 4 : start + 6], "little")]
    return payload if start >= 0 and data.startswith(ubx_frame(identity, payload), start) else None
