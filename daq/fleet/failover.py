"""One connection at a time, to whichever of several brokers answers."""

import asyncio
import itertools
import random
from collections.abc import Sequence

from daq.backoff import Backoff
from daq.config.broker import MqttSettings
from daq.fleet.ending import end
from daq.mqtt.connection import Connection, Receiver
from drivers.errors import InputError
from drivers.source import Health

_LOOK_S = 0.1
_RETRY_S = 0.2, 5.0


class Failover:
    """`refusal` is set while the last broker that was tried turns these settings away."""

    def __init__(
        self,
        brokers: Sequence[MqttSettings],
        health: Health,
        subscriptions: Sequence[str],
        receive: Receiver,
        retained: Receiver | None = None,
    ) -> None:
        self._health = health
        self._choices = [  # in random order, which spreads a fleet over the nodes
            (each.address, Connection(each, None, health, subscriptions, receive, retained, qos=0))
            for each in random.sample(brokers, len(brokers))
        ]
        self.address, self.connection = self._choices[0]
        self.refusal: InputError | None = None
        self.tried = asyncio.Event()  # one has answered, or all have failed
        self._leaving = False

    @property
    def connected(self) -> bool:
        return self.connection.connected.is_set()

    def move_on(self) -> None:
        """Leave a broker that answers, since it may be cut off from its cluster."""
        self._leaving = len(self._choices) > 1

    async def run(self) -> None:
        """Until cancelled."""
        failures, backoff = 0, Backoff(*_RETRY_S, spread=0.5)
        for choice in itertools.cycle(self._choices):
            self.address, self.connection = choice
            if await self._use(self.connection):
                failures = 0
                backoff.reset()
            elif (failures := failures + 1) % len(self._choices) == 0:
                self.tried.set()
                await backoff.wait()

    async def _use(self, connection: Connection) -> bool:
        """Until it breaks. Whether it ever worked."""
        connection.tried.clear()
        task = asyncio.create_task(connection.run())
        try:
            while not (connection.tried.is_set() or task.done()):
                await asyncio.wait([task], timeout=_LOOK_S / 10)
            worked, self._leaving, self.refusal = self.connected, False, None
            if refusal := connection.refusal:
                remedy = refusal.remedy.replace("[mqtt]", "[upstream]")
                self.refusal = InputError(refusal.where, refusal.cause, remedy)
                self._health.warn("broker", str(self.refusal))
            while self.connected and not self._leaving:
                self.tried.set()
                await asyncio.wait([task], timeout=_LOOK_S)
            if task.done():  # as for a host name that cannot be encoded
                self._health.warn("broker", f"cannot use {self.address}: {task.exception()}")
                return False
            return worked
        finally:
            await end(task)
