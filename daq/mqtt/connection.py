"""A connection to the broker that mends itself, with a bounded outbox in front of it."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import aiomqtt
from paho.mqtt.client import MQTTMessage

from daq.backoff import Backoff
from daq.config.broker import MqttSettings
from daq.mqtt.client import KEEPALIVE_S, Clients, Wire
from daq.mqtt.outbox import Letter, Outbox
from daq.results import Result
from daq.topics import topic_of
from drivers.errors import InputError
from drivers.records import Message, Record, Status
from drivers.source import Health

MESSAGE_BYTES = 8 << 20
BREAK_UNSEEN_S = 2 * KEEPALIVE_S + 3  # a link that dies in silence is noticed within this
_INBOX_MESSAGES = 10_000
_BACKLOG_PER_S = 1500  # messages; the embedded broker carries not quite twice that
_BACKLOG_IN_A_TURN = 10
_RETRY_S = 0.2, 2.0

Receiver = Callable[[str, bytes], None]

logging.getLogger("mqtt").disabled = True  # aiomqtt's; what matters of it is in the status


class Connection:
    """`receive` gets the topic and payload of each live message, and `retained` of each old one."""

    def __init__(
        self,
        broker: MqttSettings,
        will: Status | None,
        health: Health,
        subscriptions: Sequence[str],
        receive: Receiver,
        retained: Receiver | None = None,
        qos: int = 1,
    ) -> None:
        self._broker, self._clients, self._health = broker, Clients(broker, will), health
        self._subscriptions, self._qos = list(subscriptions), qos
        self._receive, self._retained = receive, retained
        self._outbox = Outbox(health)
        self._inbox: deque[MQTTMessage] = deque()
        self._listening: asyncio.Future[None] | None = None  # it ends only with an error
        self._backlog_due_s, self._backlog_count = 0.0, 0
        self.connected, self.tried = asyncio.Event(), asyncio.Event()
        self.refusal: InputError | None = None  # of the last try, or of a subscription
        self.on_connect: Callable[[], object] = lambda: None

    def publish(
        self,
        message: Message,
        payload: bytes | None = None,
        topic: str | None = None,
        sent: Callable[[], None] | None = None,
    ) -> None:
        """Never waits. Records are numbered, so their loss shows; results are acknowledged."""
        qos = int(isinstance(message, Result) or (isinstance(message, Status) and message.final))
        retain = isinstance(message, Status)
        seq = message.seq if isinstance(message, Record) and not retain else None
        topic, payload = topic or topic_of(message), payload or message.to_bytes()
        self._outbox.post(Letter(topic, payload, qos, retain, sent, seq))

    @property
    def waiting_bytes(self) -> int:
        return self._outbox.waiting_bytes

    def published(self, topic: str) -> int:
        """How many different records of a topic have been written to the broker."""
        return self._outbox.published[topic].count

    async def publish_backlog(self, topic: str, payload: bytes, seq: int | None = None) -> None:
        """Waits until the live messages have gone, and keeps to the backlog's rate."""
        now_s = asyncio.get_running_loop().time()
        cost_s = max(1 / _BACKLOG_PER_S, len(payload) / self._broker.backlog_bytes_per_s)
        self._backlog_due_s = max(self._backlog_due_s, now_s - 0.02) + cost_s
        self._backlog_count += 1
        # On a busy PC each turn of the loop takes long, so a few that are overdue share one.
        if self._backlog_due_s > now_s or self._backlog_count % _BACKLOG_IN_A_TURN == 0:
            await asyncio.sleep(self._backlog_due_s - now_s)
        await self.connected.wait()
        await self._outbox.emptied.wait()
        self._outbox.post(Letter(topic, payload, seq=seq))

    async def drain(self, timeout_s: float) -> None:
        """Wait for the outbox to empty, for as long as it shrinks."""
        while self._outbox and self.connected.is_set():
            before = len(self._outbox)
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._outbox.emptied.wait()
            if len(self._outbox) >= before:
                break

    async def run(self) -> None:
        """Until cancelled, which disconnects cleanly, so that the will is not sent."""
        backoff = Backoff(*_RETRY_S)
        while True:
            try:
                async with self._clients.connected(self._take, self._deliver) as wire:
                    refused = await self._subscribe(wire, self._subscriptions)
                    backoff.reset()
                    self.connected.set()
                    self.tried.set()
                    self.on_connect()
                    await self._serve(wire, refused)
            except aiomqtt.MqttError as error:
                self.refusal = self._clients.refusal(error)
                cause = (
                    "the connection broke" if self.connected.is_set() else self._clients.hint(error)
                )
                outage = f"no broker at {self._broker.address} ({cause}); trying again"
                self._health.warn("broker", str(self.refusal or outage))
            finally:
                self.connected.clear()
            self.tried.set()
            _raise_if_cancelled()
            await backoff.wait()

    async def _subscribe(self, wire: Wire, topics: list[str]) -> list[str]:
        """Returns those that are refused. The connection stays, since it can still publish."""
        refused = await wire.subscribe(topics, self._qos)
        _raise_if_cancelled()
        self.refusal = None
        if refused:
            others = f" and {len(refused) - 1} more" if len(refused) > 1 else ""
            cause = f"refused the subscription to {refused[0]}{others}"
            remedy = "Allow this user to subscribe there, in the broker's access list."
            self.refusal = InputError(self._broker.address, cause, remedy)
        self._health.warn("broker", str(self.refusal) if self.refusal else None)
        return refused

    async def _until_broken(self, wire: Wire, refused: list[str]) -> None:
        """Meanwhile it asks again for the refused topics, since an access list may be mended."""
        while refused:
            with suppress(TimeoutError):
                async with asyncio.timeout(KEEPALIVE_S):
                    await wire.until_broken()
            refused = await self._subscribe(wire, refused)
        await wire.until_broken()

    async def _serve(self, wire: Wire, refused: list[str]) -> None:
        tasks = [
            asyncio.create_task(job)
            for job in (self._outbox.serve(wire), self._listen(), self._until_broken(wire, refused))
        ]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        raise next(outcome for outcome in outcomes if isinstance(outcome, Exception))

    def _take(self, message: MQTTMessage) -> None:
        if len(message.payload) > MESSAGE_BYTES:
            self._health.count("oversized_messages")
        elif len(self._inbox) >= _INBOX_MESSAGES:
            self._health.count("dropped_messages")
        else:
            self._inbox.append(message)

    async def _listen(self) -> None:
        self._listening = asyncio.get_running_loop().create_future()
        self._deliver()
        await self._listening

    def _deliver(self) -> None:
        if (listening := self._listening) is None or listening.done():
            return
        try:
            while self._inbox:
                message = self._inbox.popleft()
                if receive := self._retained if message.retain else self._receive:
                    receive(message.topic, bytes(message.payload))
        except Exception as error:  # noqa: BLE001 - aiomqtt would take it for an outage
            listening.set_exception(error)


def _raise_if_cancelled() -> None:
    """A failed goodbye hides a cancellation; so does an answer in the same turn, in Python 3.11."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
