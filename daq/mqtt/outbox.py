"""Messages on their way to the broker: written at once where they can be, and kept until gone."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt
import msgspec

from daq.ledger import Numbers
from daq.mqtt.client import KEEPALIVE_S, Wire
from drivers.source import Health

OUTBOX_BYTES = 64 << 20
_IN_FLIGHT = 20  # mosquitto's default limit for one client


class Letter(msgspec.Struct, frozen=True):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False
    sent: Callable[[], None] | None = None
    seq: int | None = None  # of a record of this run, for the ledger


class _Flight(NamedTuple):
    letter: Letter
    has_gone: Callable[[], bool]


class Outbox:
    def __init__(self, health: Health) -> None:
        self._health = health
        self.published: defaultdict[str, Numbers] = defaultdict(Numbers)  # by topic
        self._waiting: deque[Letter] = deque()
        self._waiting_bytes = 0
        self._flights: deque[_Flight] = deque()
        self._wire: Wire | None = None
        self._stirred = asyncio.Event()
        self.emptied = asyncio.Event()
        self.emptied.set()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._flights)

    @property
    def waiting_bytes(self) -> int:
        return self._waiting_bytes

    def post(self, letter: Letter) -> None:
        if self._wire and not self._waiting and len(self._flights) < _IN_FLIGHT:
            self._send(self._wire, letter)
        else:
            self._waiting.append(letter)
            self._waiting_bytes += len(letter.payload)
            self._write()
        while self._waiting_bytes > OUTBOX_BYTES:
            self._waiting_bytes -= len(self._waiting.popleft().payload)
            self._health.count("unpublished_messages")
            self._health.warn(
                "outbox", "the outbox overflowed, and its oldest messages were not published"
            )
        if self:
            self.emptied.clear()

    async def serve(self, wire: Wire) -> None:
        """For one connection. What it leaves in flight is the first to go on the next."""
        self._wire = wire
        try:
            while True:
                while self._flights and self._flights[0].has_gone():
                    if sent := self._flights.popleft().letter.sent:
                        sent()
                self._write()
                if not self:
                    self.emptied.set()
                await self._progress(wire)
        finally:
            self._wire = None
            self._waiting.extendleft(flight.letter for flight in reversed(self._flights))
            self._waiting_bytes += sum(len(flight.letter.payload) for flight in self._flights)
            self._flights.clear()

    async def _progress(self, wire: Wire) -> None:
        """Waits for the oldest message in flight to go, or for there to be one."""
        wire.when_gone(self._stirred.set if self._flights else None)
        if not self._flights:
            return await self._stir()
        try:
            async with asyncio.timeout(KEEPALIVE_S):
                while not self._flights[0].has_gone():
                    await self._stir()
        except TimeoutError:
            raise aiomqtt.MqttError("the broker takes no messages") from None

    async def _stir(self) -> None:
        self._stirred.clear()
        await self._stirred.wait()

    def _write(self) -> None:
        while self._wire and self._waiting and len(self._flights) < _IN_FLIGHT:
            letter = self._waiting.popleft()
            self._waiting_bytes -= len(letter.payload)
            self._send(self._wire, letter)

    def _send(self, wire: Wire, letter: Letter) -> None:
        has_gone = wire.write(letter.topic, letter.payload, letter.qos, letter.retain)
        if letter.seq is not None:
            self.published[letter.topic].add(letter.seq)
        if letter.sent or not has_gone():
            self._flights.append(_Flight(letter, has_gone))
            self._stirred.set()
