"""Stores the results and statuses that a broker brings, and tells each station what is stored."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, islice, takewhile

from daq.config.broker import MqttSettings
from daq.figures import counted
from daq.fleet import wire
from daq.fleet.database import Database, Refused, Row, Unavailable
from daq.fleet.ending import end
from daq.fleet.failover import Failover
from daq.fleet.receipts import Receipts
from daq.notify import is_service, notify
from daq.resend import HOUSEKEEPING
from daq.status import Reporter, new_boot
from daq.topics import kind_of, topic
from drivers import registry
from drivers.errors import InputError
from drivers.records import Status
from drivers.utc import NS

BUFFER_BYTES = 128 << 20
_ROW_BYTES = 600  # what a row takes besides its payload
_BATCH_BYTES = 8 << 20
_ROUND_S = 1.0
_SLOW_S = 15.0
_DRAIN_S = 5.0
_ASIDES = "stored", "mark_request", "mark_answer", *HOUSEKEEPING
_NOT_FOR_US = {*registry.RECORDS, *_ASIDES} - {wire.STATUS}

_Identity = tuple[str, wire.Key]


class Collector:
    """Of the named stations, or else of all. `watch` sees its own status every round."""

    def __init__(
        self,
        brokers: Sequence[MqttSettings],
        database: Database,
        stations: Sequence[str],
        watch: Callable[[Status], None],
    ) -> None:
        self._database, self._watch = database, watch
        self._reporter = Reporter("", wire.COLLECT, new_boot())
        self._health = self._reporter.health
        topics = [topic(level, "+", "+") for level in set(map(wire.escaped, stations)) or ["+"]]
        self._link = Failover(
            brokers, self._health, topics, self._receive, partial(self._receive, retained=True)
        )
        self._buffer: dict[_Identity, Row] = {}  # oldest first; a row stays until it is stored
        self._buffer_bytes = 0
        self._result_kinds = wire.collected_kinds()
        self._receipts, self._flushed_s = Receipts(), time.monotonic()

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop`. Raises InputError if the database or the broker turns it away at first."""
        link = asyncio.create_task(self._link.run())
        tasks = [asyncio.create_task(self._report()), asyncio.create_task(stop.wait())]
        tasks.append(asyncio.create_task(self._work()))
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
            notify("STOPPING=1")
            await end(*tasks)
            tasks = [asyncio.create_task(self._finish())]
            await asyncio.wait(tasks, timeout=_DRAIN_S)
            self._health.count("unstored_messages", len(self._buffer))
            self._reporter.state, self._reporter.message = "stopped", ""
            self._watch(self._reporter.status())
        finally:
            await end(link, *tasks)
            await self._database.close()

    async def _work(self) -> None:
        try:
            await self._database.open()
        except Unavailable as error:
            self._wait_for_database(error)
        notify("READY=1")
        await self._link.tried.wait()
        if self._link.refusal and not is_service():
            raise self._link.refusal
        while True:
            due_s = time.monotonic() + _ROUND_S
            await self._flush()
            self._answer()
            self._flushed_s = time.monotonic()
            await asyncio.sleep(due_s - time.monotonic())

    async def _finish(self) -> None:
        await self._flush()
        self._answer(last=True)
        await self._link.connection.drain(1.0)

    async def _report(self) -> None:
        while True:
            state = ("running", self._link.address) if self._link.connected else ("connecting", "")
            self._reporter.state, self._reporter.message = state
            late = self._buffer and time.monotonic() - self._flushed_s > _SLOW_S
            slow = f"the database is slow or does not answer; {len(self._buffer):,} messages wait"
            self._health.warn("slow", slow if late else None)
            self._watch(self._reporter.status())
            notify("WATCHDOG=1")
            await asyncio.sleep(_ROUND_S / 4)

    def _receive(self, name: str, payload: bytes, retained: bool = False) -> None:
        kind = kind_of(name)
        if kind in _NOT_FOR_US:
            return
        if kind != wire.STATUS and kind not in self._result_kinds:
            self._drop("unknown_messages", name, "its kind is unknown")
            return
        try:
            heading = wire.heading_of(name, payload)
        except ValueError as error:
            fault = "oversized" if len(payload) > wire.MESSAGE_BYTES else "malformed"
            self._drop(f"{fault}_messages", name, str(error))
            return
        heard_s = min(heading.utc / NS, time.time()) if retained else time.time()
        identity, row = _identity(heading), Row(heading, payload, heard_s)
        held = self._buffer.get(identity)
        if held and kind != wire.STATUS:
            self._count_repeats(1, held.payload != payload)
        elif self._buffer_bytes + _size(row) - _size(held) > BUFFER_BYTES:
            cause = "the buffer is full; a station that forwards will send it again"
            self._drop("unbuffered_messages", name, cause)
        else:
            self._buffer[identity] = row
            self._buffer_bytes += _size(row) - _size(held)

    async def _flush(self) -> None:
        """What the buffer holds now."""
        try:
            await self._database.open()
            left = len(self._buffer)
            while left > 0:
                sizes = accumulate(map(_size, self._buffer.values()))
                rows = len(list(takewhile(lambda size: size <= _BATCH_BYTES, sizes)))
                await self._store(list(islice(self._buffer.values(), rows)))
                self._flushed_s = time.monotonic()
                left -= rows
        except InputError as error:
            self._wait_for_database(error)
        else:
            self._health.warn("database", None)

    async def _store(self, rows: list[Row]) -> None:
        try:
            added, conflicts = await self._database.store(rows)
        except Refused as error:
            if half := len(rows) // 2:
                await self._store(rows[:half])
                await self._store(rows[half:])
                return
            heading = rows[0].heading
            name = topic(heading.station, heading.source, heading.kind)
            self._drop("refused_messages", name, str(error))
            self._settle(rows, stored=False)
        else:
            self._health.count("results_stored", added)
            results = sum(row.heading.kind != wire.STATUS for row in rows)
            self._count_repeats(results - added, conflicts)
            self._settle(rows, stored=True)

    def _settle(self, rows: list[Row], stored: bool) -> None:
        for row in rows:
            identity = _identity(row.heading)
            if self._buffer[identity] is row:  # or else a newer status has come
                self._buffer_bytes -= _size(self._buffer.pop(identity))
            if row.heading.kind != wire.STATUS:
                self._receipts.add(row.heading, stored)

    def _answer(self, last: bool = False) -> None:
        """A receipt that cannot go now is not kept, since its station will ask again."""
        for receipt in self._receipts.due(last):
            if self._link.connected:
                self._link.connection.publish(receipt, topic=wire.receipt_topic(receipt.station))

    def _count_repeats(self, repeats: int, conflicts: int) -> None:
        self._health.count("repeated_results", repeats - conflicts)
        if conflicts:
            self._health.count("conflicting_results", conflicts)
            cause = "results differ from earlier ones of the same station, source, kind and time"
            self._health.warn("conflict", f"{cause}, which are kept; do two stations share a name?")

    def _drop(self, counter: str, name: str, cause: str) -> None:
        self._health.count(counter)
        # Only the first is named, or a flood of messages would be a flood of warnings.
        first = f"a message on {name[:100]!r} was dropped: {repr(cause[:150])[1:-1]}"
        number = self._health.counters[counter]
        self._health.warnings.setdefault(counter, first)
        if number > 1:
            self._health.warn(f"all {counter}", f"{counted({counter: number})[0]} so far")

    def _wait_for_database(self, error: InputError) -> None:
        self._health.warn("database", f"{error} Trying again; {len(self._buffer):,} messages wait.")


def _identity(heading: wire.Heading) -> _Identity:
    """A source has only one status: its latest."""
    key = heading.key
    return heading.station, key._replace(utc_ns=0) if key.kind == wire.STATUS else key


def _size(row: Row | None) -> int:
    return len(row.payload) + _ROW_BYTES if row else 0
