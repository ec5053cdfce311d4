"""The `acquire` half: sources to the recording and to the broker."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress

import msgspec

from daq.config.broker import MqttSettings, is_loopback
from daq.config.station import PROCESS, Station
from daq.mqtt.connection import BREAK_UNSEEN_S, Connection
from daq.notify import notify
from daq.recording.lookup import Archive
from daq.recording.writer import Recorder
from daq.resend import Recorded, Resend, Unrecorded, kind_in
from daq.results import Result
from daq.station.acquisition import acquire
from daq.station.desk import Desk
from daq.station.feed import Outlet, feeds_of
from daq.station.resender import Resender
from daq.station.result_keeper import ResultKeeper
from daq.station.timekeeper import Timekeeper
from daq.station.unheard import UnheardRuns
from daq.status import Reporter, new_boot
from daq.topics import kind_of, topic, topic_of
from drivers import registry
from drivers.host_clock import HOST
from drivers.records import Account, Record, Status
from drivers.source import Chunk
from drivers.utc import Utc

_REPORT_S = 1.0
_DRAIN_S = 2.0
_BACKLOG_S = 10.0  # the most that stopping waits for it; a processor can ask the next run
_STUCK_S = 5.0


class AcquireService:
    """`watch` sees every status of this PC. The recording keeps the processor's results too."""

    def __init__(
        self, station: Station, broker: MqttSettings, watch: Callable[[Status], None]
    ) -> None:
        self._station, self._watch = station, watch
        self._reporter = Reporter(station.name, station.acquirer, new_boot(), state="running")
        self._health = self._reporter.health
        self._live = {name for name, source in station.own_sources.items() if not source.file}
        self._timekeeper = Timekeeper(station.clock, self._health)
        topics = [topic(station.name, name, "+") for name in (*station.instruments, PROCESS)]
        topics += [
            topic(station.name, name, "resend")
            for name in (station.acquirer, *station.own_sources)
            if name not in station.instruments
        ]
        topics.append(topic(station.name, station.acquirer, "mark_request"))
        self.connection = Connection(
            broker, self._reporter.will(), self._health, topics, self._receive
        )
        self.connection.on_connect = self._catch_up
        self._desk = Desk(
            station, self._reporter.boot, self._health, self._record, self.connection.publish
        )
        # With this in its recording, `trackdaq mark` finds a broker that took a spare port.
        self._local_broker = broker.address if is_loopback(broker.parts.hostname or "") else ""
        self.recorder: Recorder | None = None
        self.result_types: Mapping[str, type[Result]] = {}
        self._resender: Resender | None = None
        self._results: ResultKeeper | None = None
        self._unheard = UnheardRuns((station.acquirer, *station.own_sources))
        self._latest: dict[str, Record] = {}  # of each topic
        self._delivered: deque[dict[str, Record]] = deque(
            [{}], maxlen=round(BREAK_UNSEEN_S / _REPORT_S)
        )
        self._reported_s = time.monotonic()
        self.processor_up, self.processor_down = asyncio.Event(), asyncio.Event()

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        station, reporter = self._station, self._reporter
        await self._timekeeper.read(at_once=True)
        jobs = [self._report, self._timekeeper.run, self._desk.run]
        if station.recordings:
            archive = Archive(station.recordings, station)
            await asyncio.to_thread(self._unheard.inherit, archive, station, HOST.utc_ns())
            self.recorder = Recorder(
                station.recordings, station, reporter.boot, self._health, broker=self._local_broker
            )
            self._desk.recorder, reporter.resends = self.recorder, True
            self._results = ResultKeeper(self.recorder)
            self._resender = Resender(
                station, reporter.boot, self.recorder, self.connection, self._health
            )
            jobs.append(self._resender.run)
        link = asyncio.create_task(self._keep(self.connection.run))
        tasks = [asyncio.create_task(self._keep(job)) for job in jobs]
        try:
            yield
        finally:
            notify("STOPPING=1")
            if self._resender and self.connection.connected.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_BACKLOG_S):
                        await self._resender.idle.wait()
            for task in tasks:
                task.cancel()
            await self.connection.drain(_DRAIN_S)
            if self.recorder:
                await asyncio.to_thread(self.recorder.close)
                self._confirm_results()
            reporter.state = "stopped"
            self._watch(status := self._status())
            self.connection.publish(status)
            await self.connection.drain(_DRAIN_S)
            link.cancel()
            await asyncio.wait([link, *tasks])

    async def acquire(self) -> None:
        feeds = feeds_of(self._station, self._reporter.boot, Outlet(self._record, self._chunk))
        for feed in feeds:
            feed.reporter.resends = bool(self._resender)
        notify("READY=1")
        await acquire(feeds)

    async def _keep(self, job: Callable[[], Awaitable[None]]) -> None:
        """Nothing that stands beside the sources may stop them, or end in silence."""
        while True:
            try:
                await job()
            except Exception as error:  # noqa: BLE001
                self._health.warn(
                    job.__qualname__, f"{job.__qualname__} failed, and starts again: {error!r}"
                )
                await asyncio.sleep(_REPORT_S)

    async def _report(self) -> None:
        while True:
            self._record(self._status())
            self._confirm_results()
            if self.connection.connected.is_set():
                self._delivered.append(dict(self._latest))
            # Alive means that the sources report and the recorder's thread comes round.
            progress_s = min(
                self._reported_s, self.recorder.progress_s if self.recorder else self._reported_s
            )
            if time.monotonic() - progress_s < _STUCK_S:
                notify("WATCHDOG=1")
            await asyncio.sleep(_REPORT_S)

    def _status(self) -> Status:
        return self._reporter.status({"mark": self._desk.sent} if self._desk.sent else None)

    def _confirm_results(self) -> None:
        digests = self._results.receipts() if self._results else ()
        if digests and self.connection.connected.is_set():
            name, utc_ns = self._station.name, Utc(HOST.utc_ns())
            self.connection.publish(
                Recorded(station=name, source=PROCESS, utc_ns=utc_ns, digests=digests)
            )

    def _completed(self, status: Status) -> Status:
        """With what only this service knows: the ledger's later steps, and the unheard runs."""
        is_own = status.source == self._reporter.source
        return msgspec.structs.replace(
            status,
            ledger=tuple(map(self._account, status.ledger)),
            unheard=self._unheard.all() if is_own else self._unheard.of(status.source),
        )

    def _account(self, account: Account) -> Account:
        if account.read is None:
            return account
        name = topic(self._station.name, account.source, account.of)
        recorded = account.read - self.recorder.unrecorded[name] if self.recorder else None
        published = self.connection.published(name)
        return msgspec.structs.replace(account, recorded=recorded, published=published)

    def _chunk(self, source: str, chunk: Chunk) -> None:
        if self.recorder:
            self.recorder.chunk(source, chunk)

    def _record(self, record: Record) -> None:
        if isinstance(record, Status):
            record = self._completed(record)
        name, payload = topic_of(record), record.to_bytes()
        recorded = self.recorder and "recording" not in self._health.warnings
        if self.connection.connected.is_set() or not (recorded or isinstance(record, Status)):
            self.connection.publish(record, payload, name)
        if self.recorder:
            self.recorder.message(record, payload, name)
        self._latest[name] = record
        if record.source != self._reporter.source:
            self._desk.note(record)
        if isinstance(record, Status):
            if record.source != self._reporter.source:
                self._reported_s = time.monotonic()
            self._watch(record)
        elif record.source in self._live:
            self._timekeeper.note(record)

    def _catch_up(self) -> None:
        """Send again all from before the link can have broken, since a break is noticed late."""
        delivered = self._delivered[0]
        self._delivered.clear()
        self._delivered.append(delivered)
        for name, latest in self._latest.items():
            first = delivered[name].seq + 1 if name in delivered else 0
            if isinstance(latest, Status):
                self.connection.publish(latest)
            elif self._resender and first <= latest.seq:
                self._resender.ask(
                    Resend(
                        source=latest.source,
                        utc_ns=latest.utc_ns,
                        boot=latest.boot,
                        of=latest.kind,
                        first=first,
                        last=latest.seq,
                    )
                )

    def _receive(self, name: str, payload: bytes) -> None:
        kind = kind_of(name)
        try:
            if name == topic(self._station.name, PROCESS, "status"):
                status = Status.from_bytes(payload)
                if self.recorder:
                    self.recorder.message(status, payload, name)
                if self._unheard.note(status) and self._reporter.state == "running":
                    self._record(self._status())  # at once, for the next run to find
                running = status.state == "running"
                (self.processor_up if running else self.processor_down).set()
                if running:
                    self.processor_down.clear()
            elif kind == "mark_request":
                self._desk.take(payload)
            elif kind == "resend":
                request = Resend.from_bytes(payload)
                if (
                    request.source not in (self._station.acquirer, *self._station.own_sources)
                    or request.of not in registry.RECORDS
                ):
                    raise ValueError("not one of our streams")
                if self._resender:
                    self._resender.ask(request)
            elif self._results and kind == "unrecorded":
                for result in map(bytes, Unrecorded.from_bytes(payload).results):
                    self._keep_result(kind_in(result), result)
            else:
                self._keep_result(kind, payload)
        except ValueError:
            self._health.count("malformed_messages")

    def _keep_result(self, kind: str, payload: bytes) -> None:
        if self._results and kind in self.result_types:
            result = self.result_types[kind].from_bytes(payload)
            if result.station != self._station.name:
                raise ValueError("it is another station's")
            if result.source in self._station.instruments:
                self._results.keep(result, payload)
