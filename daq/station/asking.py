"""Asks a running station for a mark, over MQTT."""

import asyncio
import uuid
from collections.abc import Callable
from contextlib import suppress

from daq.config.broker import MqttSettings
from daq.config.station import Station
from daq.jobs.requests import MarkAnswer, MarkRequest, Wish
from daq.mqtt.connection import Connection
from daq.topics import topic
from drivers.host_clock import HOST
from drivers.source import Health
from drivers.utc import Utc

_TRIES, _TRY_S = 5, 2.0


class Asker:
    """Give `receive` each payload on the topic `answers`."""

    def __init__(self, station: Station, publish: Callable[[MarkRequest], None]) -> None:
        self._station, self._publish = station, publish
        self.answers = topic(station.name, station.acquirer, "mark_answer")
        self._waiting: dict[str, asyncio.Future[MarkAnswer]] = {}

    def receive(self, payload: bytes) -> None:
        with suppress(ValueError):
            answer = MarkAnswer.from_bytes(payload)
            if (waiting := self._waiting.get(answer.id)) and not waiting.done():
                waiting.set_result(answer)

    async def ask(self, wish: Wish, connected: asyncio.Event) -> MarkAnswer | None:
        """None if the station does not answer. Nothing is sent while there is no connection, so
        that a request which was given up does not take effect later."""
        request = MarkRequest(
            station=self._station.name,
            source=self._station.acquirer,
            utc_ns=Utc(HOST.utc_ns()),
            id=uuid.uuid4().hex,
            wish=wish,
        )
        answer: asyncio.Future[MarkAnswer] = asyncio.get_running_loop().create_future()
        self._waiting[request.id] = answer
        try:
            for _ in range(_TRIES):
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TRY_S):
                        await connected.wait()
                        self._publish(request)
                        return await asyncio.shield(answer)
            return None
        finally:
            del self._waiting[request.id]


async def ask_once(station: Station, broker: MqttSettings, wish: Wish) -> MarkAnswer | None:
    """Raises InputError if the broker refuses us."""
    asker = Asker(station, lambda request: connection.publish(request))
    connection: Connection = Connection(
        broker, None, Health(), [asker.answers], lambda _, payload: asker.receive(payload)
    )
    link = asyncio.create_task(connection.run())
    try:
        await connection.tried.wait()
        if connection.refusal:
            raise connection.refusal
        return await asker.ask(wish, connection.connected)
    finally:
        link.cancel()
        await asyncio.wait([link])
