"""The `process` half: records from the broker, and results to it."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from calibration.uncertainty.budget import coverage_factor
from daq.config.broker import MqttSettings
from daq.config.station import PROCESS, Station, is_acquirer
from daq.mqtt.connection import Connection
from daq.notify import is_service, notify
from daq.processor.memory import Memory
from daq.resend import HOUSEKEEPING, Recorded, Resent, Unrecorded
from daq.results import Result
from daq.status import Reporter, new_boot
from daq.topics import kind_of, topic, topic_of
from drivers import registry
from drivers.host_clock import HOST
from drivers.records import Record, Status
from drivers.utc import Utc

_ROUND_S = 1.0
_SAVE_S = 10.0
_DRAIN_S = 2.0
_UNSENT_BYTES = 4 << 20  # of results; beyond that, records are left to be asked for again


class ProcessService:
    def __init__(
        self,
        station: Station,
        broker: MqttSettings,
        show: Callable[[Result], None],
        watch: Callable[[Status], None],
    ) -> None:
        self._station, self._show, self._watch = station, show, watch
        self._memory = Memory(station, broker)
        self._processor = self._memory.processor
        self._health = self._processor.health
        self._reporter = Reporter(station.name, PROCESS, new_boot(), self._health)
        topics = [topic(station.name, source, "+") for source in self._processor.inputs]
        topics += [topic(station.name, station.acquirer, kind) for kind in ("status", "resent")]
        topics.append(topic(station.name, "+", "mark"))
        self._receipts_topic = topic(station.name, PROCESS, "recorded")
        topics.append(self._receipts_topic)
        self._connection = Connection(
            broker, self._reporter.will(), self._health, topics, self._receive
        )
        self._connection.on_connect = partial(self._status, "running")
        self._heard, self._new_source = asyncio.Event(), asyncio.Event()
        self._sources_heard: set[str] = set()
        self._own_sources = set(station.own_sources)
        self._recorder_heard = False  # in this round
        coverage_factor()  # loads scipy now, and not while the first result waits

    async def run(self, stop: asyncio.Event, station_stops: bool = False) -> None:
        """Until `stop`. If the station stops too, its last records are waited for."""
        for result in self._memory.unsent.values():
            self._connection.publish(result, sent=partial(self._sent, result))
        jobs = self._connection.run, self._rounds, self._checkpoints, self._memory.keep_synced
        tasks = [asyncio.create_task(job()) for job in (*jobs, stop.wait)]
        try:
            notify("READY=1")
            await self._connection.tried.wait()
            if self._connection.refusal and not (is_service() or station_stops):
                raise self._connection.refusal
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
            notify("STOPPING=1")
            await self._wind_up(station_stops)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _wind_up(self, station_stops: bool) -> None:
        # Otherwise a pass that is cut short here goes on at the station, and must not be judged.
        if station_stops:
            with suppress(TimeoutError):
                while not self._processor.ended:
                    self._heard.clear()
                    async with asyncio.timeout(_DRAIN_S):
                        await self._heard.wait()
            self._publish(self._processor.finish())
        self._status("stopped")
        await self._connection.drain(_DRAIN_S)
        for result in self._memory.unsent.values() if station_stops else ():
            self._show(result)  # the broker has gone, and no later start will send it
        await self._memory.save()

    async def _checkpoints(self) -> None:
        while True:
            self._new_source.clear()
            await self._memory.save()
            with suppress(TimeoutError):
                async with asyncio.timeout(_SAVE_S):
                    await self._new_source.wait()

    async def _rounds(self) -> None:
        while True:
            await asyncio.sleep(_ROUND_S)
            notify("WATCHDOG=1")
            HOST.update()  # with no source of time of its own, it follows the system's clock
            if self._reporter.state == "stopped":
                continue
            connected = self._connection.connected.is_set()
            status = self._status("running" if connected else "connecting")
            if connected:
                results, requests = self._processor.review(status.utc_ns)
                self._publish(results)
                for request in requests:
                    self._connection.publish(request)
                self._hand_over(status.utc_ns)

    def _hand_over(self, utc_ns: Utc) -> None:
        heard, self._recorder_heard = self._recorder_heard, False
        if heard and (results := self._memory.handover.overdue()):
            self._connection.publish(
                Unrecorded(
                    station=self._station.name, source=PROCESS, utc_ns=utc_ns, results=results
                )
            )

    def _status(self, state: str) -> Status:
        self._reporter.state = state
        self._health.counters["records"] = self._processor.records()
        # A source in the ledger counts as heard at its station, so that must outlast a kill.
        ledger = [line for line in self._processor.ledger() if line.source in self._memory.sources]
        self._watch(status := self._reporter.status(ledger=tuple(ledger)))
        if self._connection.connected.is_set():
            self._connection.publish(status)
        return status

    def _receive(self, name: str, payload: bytes) -> None:
        kind, source = kind_of(name), kind_of(name.rpartition("/")[0])
        wanted = ("mark",) if is_acquirer(source) else self._processor.inputs.get(source, ())
        if kind not in ("status", "resent", *wanted) and name != self._receipts_topic:
            is_known = kind in HOUSEKEEPING or kind in registry.RECORDS
            if not is_known and source not in self._station.instruments:
                self._health.count("unknown_messages")
            return
        if source in self._processor.inputs:  # a PC goes on reporting when its sources have ended
            self._heard.set()
            if kind in wanted and self._connection.waiting_bytes > _UNSENT_BYTES:
                return  # it leaves a gap, which is asked for or counted
        try:
            message = (HOUSEKEEPING.get(kind) or registry.record_type(kind)).from_bytes(payload)
            if topic_of(message) != name:
                raise ValueError("its station and source are not those of its topic")
        except ValueError as error:
            self._health.count("malformed_messages")
            self._health.warn(name, f"a message on {name} was not understood: {str(error)[:100]}")
        else:
            if isinstance(message, Recorded):
                self._memory.handover.confirm(message.digests)
            elif isinstance(message, Record | Resent):
                self._publish(self._processor.feed(message))
            if isinstance(message, Status):
                self._note(message)

    def _note(self, status: Status) -> None:
        self._recorder_heard |= status.resends and status.source in self._own_sources
        if status.source not in self._sources_heard:
            # Only from a run that the checkpoint names can a restart find those after it.
            self._sources_heard.add(status.source)
            self._new_source.set()

    def _publish(self, results: Iterable[Result]) -> None:
        for result in results:
            payload = result.to_bytes()
            if self._station.recordings and self._own_sources:
                self._memory.handover.add(payload, self._health)
            if self._memory.is_new(result):
                self._connection.publish(result, payload, sent=partial(self._sent, result))

    def _sent(self, result: Result) -> None:
        """Shown only now, so that a restart repeats no line."""
        self._show(result)
        self._memory.sent(result)
