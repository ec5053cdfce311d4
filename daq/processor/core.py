"""Feeds each instrument its sources' records. It does no I/O and reads no clock."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name

import msgspec

from daq import registry
from daq.config.instrument import Instrument, InstrumentSettings
from daq.config.station import Station
from daq.processor.inbox import Inbox
from daq.processor.merge import Merge
from daq.resend import Resend, Resent
from daq.results import Result
from drivers.errors import InputError
from drivers.records import Record, Status
from drivers.source import Health

_APART_S = 30.0


class _Bench:
    """An instrument with the merge in front of it."""

    def __init__(
        self,
        station: str,
        name: str,
        section: str,
        settings: InstrumentSettings,
        failures: Health | None,
    ) -> None:
        self.name, self.inputs = name, settings.inputs()
        self._station, self._settings, self._failures = station, settings, failures
        self._class = resolve_name(registry.section(section).instrument)
        self.merge = Merge(self.inputs)
        self._instrument: Instrument = self._class(settings)

    def run(self) -> Iterator[Result]:
        try:
            for result in self._results():
                yield msgspec.structs.replace(result, station=self._station, source=self.name)
        except Exception as error:
            if self._failures is None:
                raise
            cause = str(error) if isinstance(error, InputError) else repr(error)
            self._failures.count("instrument_failures")
            self._failures.warn(self.name, f"{self.name} failed, and started afresh: {cause}")
            self._instrument = self._class(self._settings)

    def _results(self) -> Iterator[Result]:
        instrument = self._instrument
        for event in self.merge.release():
            yield from instrument.tick(event) if isinstance(event, int) else instrument.feed(event)
        if self.merge.ended:
            yield from instrument.finish()
            self.merge, self._instrument = Merge(self.inputs), self._class(self._settings)

    def finish(self) -> list[Result]:
        for source in self.inputs:
            self.merge.promise(source, math.inf)
        return list(self.run())


class Processor:
    """A `live` processor waits for missing records to be sent again; a replay counts them as lost.

    If it is `live` or `tolerant`, an instrument that raises an error starts afresh, and the others
    go on. Otherwise the error reaches the caller.
    """

    def __init__(self, station: Station, live: bool = False, tolerant: bool = False) -> None:
        self.health, self._station, self._live = Health(), station.name, live
        self._benches = [
            _Bench(station.name, name, *both, self.health if live or tolerant else None)
            for name, both in station.instruments.items()
        ]
        self.inputs: dict[str, set[str]] = {}
        for bench in self._benches:
            for source, kinds in bench.inputs.items():
                self.inputs.setdefault(source, set()).update(kinds)
        self._inboxes = {s: Inbox(s, kinds, self.health, live) for s, kinds in self.inputs.items()}
        self._benches_of = {s: [b for b in self._benches if s in b.inputs] for s in self.inputs}
        self._final: dict[str, str] = {}  # the state of each source whose run is over
        self._horizons_ns = [deque([0], maxlen=3) for _ in self._benches]

    @property
    def ended(self) -> bool:
        return self._final.keys() == self.inputs.keys()

    def feed(self, message: Record | Resent) -> Iterator[Result]:
        """Each result comes before the next is worked out. Take them all before any other call."""
        inbox = self._inboxes.get(message.source)
        if inbox is None:
            return
        if isinstance(message, Resent):
            inbox.answer(message)
        elif isinstance(message, Status) or message.kind in self.inputs[message.source]:
            inbox.take(message)
        yield from self._advance(message.source)
        while inbox.superseded and self._may_turn(inbox.boot, all_must=self._live):
            yield from self._turn(inbox.boot)

    def finish(self) -> list[Result]:
        return [result for bench in self._benches for result in bench.finish()]

    def review(self, utc_ns: int) -> tuple[list[Result], list[Resend]]:
        """For a live service to call once a second, with the time for its requests."""
        requests: list[Resend] = []
        results: list[Result] = []
        for source, inbox in self._inboxes.items():
            requests += inbox.review(self._station, utc_ns)
            results += self._advance(source)
        for inbox in self._inboxes.values():
            if inbox.superseded and self._may_turn(inbox.boot, all_must=False):
                results += self._turn(inbox.boot)
        for bench, horizons_ns in zip(self._benches, self._horizons_ns, strict=True):
            # Another program's source sends no status, so it never promises. Take it to keep up.
            if horizons_ns[0] and not any(self._inboxes[source].heard for source in bench.inputs):
                for source in bench.inputs:
                    bench.merge.promise(source, horizons_ns[0])
                results += bench.run()
            horizons_ns.append(bench.merge.horizon_ns)
            source, lag_s = bench.merge.laggard()
            message = f"{bench.name} waits for {source}, far behind: check link, clock and load"
            self.health.warn(f"lag {bench.name}", message if lag_s > _APART_S else None)
        return results, requests

    def _advance(self, source: str) -> Iterator[Result]:
        inbox, benches = self._inboxes[source], self._benches_of[source]
        for record in inbox.pull():
            if self._live:
                self.health.counters["records"] += 1
            for bench in benches:
                if record.kind in bench.inputs[source]:
                    yield from self._add(bench, record)
        until_ns, state = inbox.promise()
        if state in ("ended", "stopped"):
            self._final[source] = state
        for bench in benches:
            bench.merge.promise(source, until_ns)
            if state and source in self._final:
                self._recall_ends(bench)
            yield from bench.run()

    def _add(self, bench: _Bench, record: Record) -> list[Result]:
        results = []
        if bench.merge.is_past(record):
            self.health.warn(
                "step", f"time stepped back in {record.source}; {bench.name} started afresh"
            )
            results = bench.finish()
            self._recall_ends(bench)
        if dropped := bench.merge.add(record):
            self.health.count("unordered_records", dropped)
            self.health.warn(
                f"order {record.source}",
                f"records of {record.source} came out of order of time, and were not used",
            )
        return results

    def _may_turn(self, boot: str | None, all_must: bool) -> bool:
        """A PC's sources leave a run together. One that its next run lacks is not waited for."""
        inboxes = [inbox for inbox in self._inboxes.values() if inbox.boot == boot]
        return all(inbox.complete if inbox.superseded else not all_must for inbox in inboxes)

    def _turn(self, boot: str | None) -> list[Result]:
        """A PC has started again. So do the instruments that only it feeds, as in a replay."""
        sources = [source for source, inbox in self._inboxes.items() if inbox.boot == boot]
        results = []
        for bench in self._benches:
            if any(source in bench.inputs for source in sources) and self._has_one_pc(bench):
                results += bench.finish()
        for source in sources:
            self._inboxes[source].turn()
            self._final.pop(source, None)
            for bench in self._benches_of[source]:
                bench.merge.resume(source)
        return results + [result for source in sources for result in self._advance(source)]

    def _has_one_pc(self, bench: _Bench) -> bool:
        return len({self._inboxes[source].boot for source in bench.inputs} - {None}) == 1

    def _recall_ends(self, bench: _Bench) -> None:
        """One of two PCs that stops will come back; the other must not go on without it."""
        for source, state in self._final.items():
            if source in bench.inputs and (state == "ended" or self._has_one_pc(bench)):
                bench.merge.promise(source, math.inf)


def play(processor: Processor, records: Iterable[Record]) -> Iterator[Record | Result]:
    """The one replay loop: each record, followed by the results that it completes."""
    for record in records:
        yield record
        yield from processor.feed(record)
    yield from processor.finish()


def process(processor: Processor, records: Iterable[Record]) -> Iterator[Result]:
    return (each for each in play(processor, records) if isinstance(each, Result))
