"""Feeds each instrument its sources' records. It does no I/O and reads no clock."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from operator import attrgetter
from typing import cast

from daq.config.instrument import Helper
from daq.config.station import Station, is_acquirer
from daq.jobs.logbook import Logbook
from daq.processor.bench import Bench
from daq.processor.inbox import Inbox
from daq.processor.room import Holder
from daq.resend import Resend, Resent
from daq.results import Result
from drivers.marks import OperatorMark
from drivers.records import Account, Record, SpeedReading, Status
from drivers.source import Health

_APART_S = 30.0
_MOST_PCS = 16
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 4, 500  # speeds in a row


class Processor:
    """A `live` processor waits for missing records to be sent again; a replay counts them as lost.

    If it is `live` or `tolerant`, an instrument that raises an error starts afresh, and the others
    go on. Otherwise the error reaches the caller.

    The exclusions in `foreknown` hold from the start, so an excluded result affects no later one.
    With a `helper`, some results only keep the place of others, which the helper must put there.
    """

    def __init__(
        self,
        station: Station,
        live: bool = False,
        tolerant: bool = False,
        health: Health | None = None,
        foreknown: Logbook | None = None,
        helper: Helper | None = None,
    ) -> None:
        self.health, self._station, self._live = health or Health(), station.name, live
        self.taken: Counter[tuple[str, str]] = Counter()  # live records, by source and kind
        self.cut_off: set[str | None] = set()  # boots, for a live caller to collect
        failures = self.health if live or tolerant else None
        self._benches = [
            Bench(station.name, name, *both, failures, foreknown, helper)
            for name, both in station.instruments.items()
        ]
        self.inputs: dict[str, set[str]] = {}
        for bench in self._benches:
            for source, kinds in bench.inputs.items():
                self.inputs.setdefault(source, set()).update(kinds)
        self._inboxes = {s: Inbox(s, kinds, self.health, live) for s, kinds in self.inputs.items()}
        self._benches_of = {s: [b for b in self._benches if s in b.inputs] for s in self.inputs}
        self._markers: list[Inbox] = []  # of the marks of each PC
        self._final: dict[str, str] = {}  # the state of each source whose run is over
        self._horizons_ns = [deque([0], maxlen=3) for _ in self._benches]

    @property
    def ended(self) -> bool:
        more_runs = any(self._inboxes[source].superseded for source in self.inputs)
        return self._final.keys() == self.inputs.keys() and not more_runs

    def holders(self) -> list[Holder]:
        """The places where records wait."""
        return [*self._inboxes.values(), *(bench.merge for bench in self._benches)]

    def accounts(self) -> list[Account]:
        return [account for inbox in self._inboxes.values() for account in inbox.accounts()]

    def feed(self, message: Record | Resent) -> Iterator[Result]:
        """Each result comes before the next is worked out. Take them all before any other call."""
        inbox = self._inboxes.get(message.source) or self._marks_inbox(message.source)
        if inbox is None:
            return
        if isinstance(message, Resent):
            inbox.answer(message)
        elif isinstance(message, Status) or message.kind in inbox.kinds:
            inbox.take(message)
        yield from self._advance(message.source)
        while inbox.superseded and self._may_turn(inbox.boot, all_must=self._live):
            yield from self._turn(inbox.boot)

    def feed_speeds(self, speeds: Sequence[SpeedReading]) -> Iterator[Result]:
        """The results of `feed` for each of these, in the same order, and sooner where it can."""
        streams: defaultdict[tuple[str, str], list[SpeedReading]] = defaultdict(list)
        if len(speeds) >= _FEWEST_AT_ONCE and not self._live:
            for stream, alike in groupby(speeds, attrgetter("source", "kind")):
                streams[stream] += alike
        rows = [row for row in streams.values() if self._benches_for(row[0])]
        if not (streams and self._are_routine(rows)):
            for speed in speeds:
                yield from self.feed(speed)
            return
        for row in rows:
            self._inboxes[row[0].source].pass_on(row)
            for bench in self._benches_for(row[0]):
                bench.merge.add_all(row)
        for row in rows:
            for bench in self._benches_for(row[0]):
                yield from self._run(bench)

    def _are_routine(self, rows: list[list[SpeedReading]]) -> bool:
        """None is out of order, and results can come of only one instrument, so in one order."""
        sources, count = {row[0].source for row in rows}, sum(map(len, rows))
        return (
            len(sources) == len(rows)
            and all(self._inboxes[row[0].source].expects(row) for row in rows)
            and all(
                bench.merge.expects(row, beside=count - len(row))
                for row in rows
                for bench in self._benches_for(row[0])
            )
            and len([b for b in self._benches if b.merge.waits_only_for(sources)]) <= 1
        )

    def _benches_for(self, record: Record) -> list[Bench]:
        return [b for b in self._benches if record.kind in b.inputs.get(record.source, ())]

    def finish(self) -> list[Result]:
        return [result for bench in self._benches for result in bench.finish()]

    def review(self, utc_ns: int) -> tuple[list[Result], list[Resend]]:
        """For a live service to call once a second, with the time for its requests."""
        requests: list[Resend] = []
        results: list[Result] = []
        for bench in self._benches:
            # A paused stream must not keep back the promise for another of the same source.
            for source in bench.inputs if bench.merge.crowded else ():
                bench.merge.promise_some(source, *self._inboxes[source].outlook())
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
                results += self._run(bench)
            horizons_ns.append(bench.merge.horizon_ns)
            self.health.warn(f"lag {bench.name}", self._lag_of(bench))
        return results, requests

    def _lag_of(self, bench: Bench) -> str | None:
        source, lag_s = bench.merge.laggard()
        if bench.merge.crowded and not self._inboxes[source].known:
            return f"{bench.name} waits for {source}, which it has never heard: check the link"
        if lag_s > _APART_S:
            return f"{bench.name} waits for {source}, far behind: check link, clock and load"
        return None

    def _admits(self, record: Record) -> bool:
        """A record that can be asked for again is left alone until there is room for it."""
        inbox = self._inboxes[record.source]
        for bench in self._benches_of[record.source]:
            is_full = bench.merge.crowded and record.kind in bench.inputs[record.source]
            if is_full and inbox.may_resend and self._must_wait(bench, record):
                return False
        return True

    def _must_wait(self, bench: Bench, record: Record) -> bool:
        """The stream that is furthest behind never waits, so there is always progress.

        Nor is a stream that has ended waited for, while its PC's other streams are still to end.
        """
        inboxes = self._inboxes
        unfinished = {
            inboxes[source].boot
            for source, kinds in bench.inputs.items()
            if not all(map(inboxes[source].has_ended, kinds))
        }
        return any(inbox.behind for inbox in self._markers) or not all(
            inboxes[source].has_ended(kind) and inboxes[source].boot in unfinished
            for source, kind in bench.merge.behind(record)
        )

    def _marks_inbox(self, source: str) -> Inbox | None:
        """A station file does not name the PCs, so each gets its inbox when it is first heard."""
        if not is_acquirer(source) or len(self._markers) >= _MOST_PCS:
            return None
        inbox = Inbox(source, ["mark"], self.health, self._live, from_start=True)
        self._markers.append(inbox)
        self._inboxes = {source: inbox} | self._inboxes  # marks go first, after a restart too
        self._benches_of[source] = []
        return inbox

    def _advance_marks(self, inbox: Inbox) -> Iterator[Result]:
        for mark in inbox.pull():
            if not (isinstance(mark, OperatorMark) and mark.usable):
                continue  # one that was made before the time was known comes again with its time
            in_time = [bench.mark(mark) for bench in self._benches]
            if not all(in_time):
                self.health.count("late_marks")
                self.health.warn("marks", "a mark came late, so a replay may differ from live")
        inbox.promise()
        for bench in self._benches:
            yield from self._run(bench)

    def _run(self, bench: Bench) -> Iterator[Result]:
        """Nothing is computed while a mark is known to be on its way."""
        if any(inbox.behind for inbox in self._markers):
            return iter(())
        if not self._live:
            bench.feed_at_rest()
        return bench.run()

    def _advance(self, source: str) -> Iterator[Result]:
        if source not in self.inputs:
            yield from self._advance_marks(self._inboxes[source])
            return
        inbox, benches = self._inboxes[source], self._benches_of[source]
        for record in inbox.pull(self._admits if self._live else None):
            if self._live:
                self.taken[source, record.kind] += 1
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
            yield from self._run(bench)

    def _add(self, bench: Bench, record: Record) -> list[Result]:
        results = []
        if bench.merge.is_past(record):
            self.health.warn(
                "step", f"time stepped back in {record.source}; {bench.name} started afresh"
            )
            results = bench.finish(keep_job=True)
            self._recall_ends(bench)
        if dropped := bench.merge.add(record):
            self.health.count("unordered_records", dropped)
            self._inboxes[record.source].unused(record.kind, bench.name, dropped)
            self.health.warn(
                f"order {record.source}",
                f"records of {record.source} came out of order of time, and were not used",
            )
        return results

    def _may_turn(self, boot: str | None, all_must: bool) -> bool:
        """A PC's sources leave a run together. One that its next run lacks is not waited for."""
        if not self._knows(self.inputs):
            return False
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
            if self._live and source in self.inputs and self._inboxes[source].cut_off:
                self.cut_off.add(boot)
            self._inboxes[source].turn()
            self._final.pop(source, None)
            for bench in self._benches_of[source]:
                bench.merge.resume(source)
        return results + [result for source in sources for result in self._advance(source)]

    def _has_one_pc(self, bench: Bench) -> bool:
        boots = {self._inboxes[source].boot for source in bench.inputs} - {None}
        return len(boots) == 1 and self._knows(bench.inputs)

    def _knows(self, sources: Iterable[str]) -> bool:
        """Live, a source that has not been heard yet may belong to any PC and any of its runs."""
        return not self._live or all(self._inboxes[source].known for source in sources)

    def _recall_ends(self, bench: Bench) -> None:
        """One of two PCs that stops will come back; the other must not go on without it."""
        for source, state in self._final.items():
            if source in bench.inputs and (state == "ended" or self._has_one_pc(bench)):
                bench.merge.promise(source, math.inf)


def play_in_blocks(
    processor: Processor, records: Iterable[Record]
) -> Iterator[Sequence[Record | Result]]:
    """The one replay loop: each record, followed by the results that it completes.

    Speeds in a row come as one block and are processed together, so their results follow the last
    of them. Any other message is a block by itself.
    """
    for are_speeds, alike in groupby(records, lambda record: isinstance(record, SpeedReading)):
        if are_speeds:
            while speeds := cast(list[SpeedReading], list(islice(alike, _MOST_AT_ONCE))):
                yield speeds
                yield from ([result] for result in processor.feed_speeds(speeds))
        else:
            for record in alike:
                yield [record]
                yield from ([result] for result in processor.feed(record))
    yield from ([result] for result in processor.finish())


def play(processor: Processor, records: Iterable[Record]) -> Iterator[Record | Result]:
    return chain.from_iterable(play_in_blocks(processor, records))


def process(processor: Processor, records: Iterable[Record]) -> Iterator[Result]:
    return (each for each in play(processor, records) if isinstance(each, Result))
