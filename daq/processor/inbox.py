"""One source's messages, put back in their order: the processor's side of the resend protocol.

A source's records come in runs, one for each boot of its PC. Each kind of record is a stream,
numbered from 0 in each run. The oldest run that is not finished is the present one, and each of
its streams is in one of these states:

    state     when                                   what happens
    level     it has all that it knows to exist      the next record is passed on as it comes
    paused    the next record is here, but the       later ones are held while there is room,
              caller does not admit it               and otherwise dropped
    gap       a later record or a status shows       later ones are held likewise; after a round
              that the next is missing               it sends a `Resend`, and again every third
    open end  a later run has been heard, and the    it sends a `Resend` with no `last`; the
              length of this one is unknown          `Resent` gives the length and the next run
    ended     it has reached that length             the caller turns to the next run, once all
                                                     streams of that PC have ended

A gap is given up only if a `Resent` says that the recording lacks it, or if the source's status
says that it cannot send again. In a replay nothing can be asked for, so a gap is given up at once.

Invariants:

1. A stream's records are passed on in the order of their numbers, and none twice.
2. Each number below a stream's `next` was either passed on or is in the ledger's `passed_over`.
3. A status's promise counts only when all the records that it counts have been dealt with.
4. Runs are passed on in the station's order. From one run, the answers lead to all later ones.
   Those before the first that is heard are named in that run's statuses.
5. Any message may be lost, repeated or late. The station need remember no request, and a record
   that is held may be forgotten, since whatever is still missing is asked for again.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import dropwhile, takewhile

import msgspec

from daq.processor.room import RECORD_BYTES
from daq.processor.streams import Run, Stream
from daq.resend import HISTORY_NS, Resend, Resent
from drivers.records import Account, Edge, Record, Status
from drivers.source import Health
from drivers.utc import Utc

HELD_BYTES = 64 * 2**20
HISTORY_STATUSES = 4 * 3600  # an hour: a processor that joins later starts from the present
_RUNS = 8
_ROUNDS_TO_GIVE_UP, _ROUNDS_BETWEEN_REQUESTS = 2, 3
_ROUNDS_FOR_A_STATUS = 3  # then a source that sends records is taken to send no statuses


class Inbox:
    """Without `patient`, as in a replay, a gap is a loss at once.

    With `from_start`, a run is wanted from its first record, however long ago it began.
    """

    def __init__(
        self,
        source: str,
        kinds: Collection[str],
        health: Health,
        patient: bool,
        from_start: bool = False,
    ) -> None:
        self._source, self.kinds, self._health = source, sorted(kinds), health
        self._patient, self._from_start = patient, from_start
        self.room_bytes = HELD_BYTES
        self.heard = False  # whether the source sends statuses
        self._runs: dict[str, Run] = {}
        self._retired: deque[str] = deque(maxlen=64)
        self._closed: list[Account] = []  # of the run that was left last
        self._lost_edges = 0
        self._unheard_rounds = 0  # since its first record
        self._missed_start = 0  # records from before the processor joined
        self._begun = False  # whether it has passed on any record

    @property
    def boot(self) -> str | None:
        return next(iter(self._runs), None)

    @property
    def known(self) -> bool:
        """Whether it is settled which run comes first."""
        return self.heard or self._begun

    @property
    def resends(self) -> bool:
        """The latest run answers for all."""
        return next((run.resends for run in reversed(self._runs.values()) if run.status), False)

    @property
    def may_resend(self) -> bool:
        return self.resends if self.heard else self._unheard_rounds < _ROUNDS_FOR_A_STATUS

    @property
    def superseded(self) -> bool:
        return len(self._runs) > 1

    @property
    def size_bytes(self) -> int:
        return sum(s.held_bytes for run in self._runs.values() for s in run.streams.values())

    @property
    def behind(self) -> bool:
        """Whether it waits for a record of the present run that it knows to exist."""
        streams = self._streams().values() if self._patient else ()
        return any(stream.held or stream.announced > stream.next for stream in streams)

    @property
    def complete(self) -> bool:
        """Whether the present run has no more to give."""
        return not self._patient or all(stream.ended for stream in self._streams().values())

    @property
    def cut_off(self) -> bool:
        """Whether the present run, which is over, ended without a last status in its recording."""
        status = next(iter(self._runs.values())).status
        return self.resends and not (status and status.final)

    def has_ended(self, kind: str) -> bool:
        return kind in self._streams() and self._streams()[kind].ended

    def take(self, record: Record) -> None:
        run = None if record.boot in self._retired else self._run(record.boot)
        if run and isinstance(record, Status):
            if self._patient and not self.heard:
                self._join(run, record)
            self._take_status(run, record)
        elif run and record.seq >= (stream := run.streams[record.kind]).next:
            fits = record.seq == stream.next or self.size_bytes < self.room_bytes
            if fits and record.seq not in stream.held:
                stream.held[record.seq] = record
                stream.held_bytes += RECORD_BYTES + record.samples_bytes
        else:
            self._health.count("repeated_records")

    def answer(self, answer: Resent) -> None:
        run = self._runs.get(answer.boot)
        if not run or not (stream := run.streams.get(answer.of)):
            return
        if answer.total is not None:
            if answer.last_status:
                self._take_status(run, answer.last_status)
            if answer.total <= stream.next:  # else some of what it sent again is still missing
                self._skip(answer.of, stream, stream.gap_end)
            stream.total = answer.total
            run.next_boot = answer.next_boot
        elif answer.gone and answer.gone[0] <= stream.next:
            self._skip(answer.of, stream, min([answer.gone[1] + 1, *stream.held]))
        elif not answer.gone:  # it is still running, so the other boots were strays
            self._runs = {b: r for b, r in self._runs.items() if r is run or r.status}

    def pull(self, admits: Callable[[Record], bool] | None = None) -> Iterator[Record]:
        """The records that are next in their streams, for as long as the caller admits them."""
        if self._patient and self._awaits_status():
            return
        for kind, stream in self._streams().items():
            if stream.held and not self._patient:
                self._skip(kind, stream, min(stream.held))
            while record := stream.held.get(stream.next):
                if admits and not admits(record):
                    break
                del stream.held[stream.next]
                stream.next += 1
                stream.held_bytes -= RECORD_BYTES + record.samples_bytes
                self._begun = True
                if self._lost_edges and isinstance(record, Edge):
                    lost, self._lost_edges = record.lost_before + self._lost_edges, 0
                    record = msgspec.structs.replace(record, lost_before=lost)
                yield record

    def expects(self, records: Sequence[Record]) -> bool:
        """Whether these of one kind are simply the next of their stream, and nothing else waits."""
        run = self._runs.get(records[0].boot)
        stream = run.streams.get(records[0].kind) if run else None
        if not (run and stream) or self.superseded or run.promises or self.size_bytes:
            return False
        numbers = list(range(stream.next, stream.next + len(records)))
        return [r.seq for r in records] == numbers and len({r.boot for r in records}) == 1

    def pass_on(self, records: Sequence[Record]) -> None:
        """In place of `take` and `pull`, for speeds that it expects."""
        self._streams()[records[0].kind].next += len(records)
        self._begun = True

    def unused(self, kind: str, instrument: str, number: int) -> None:
        """For the ledger: an instrument could not use records that were passed on."""
        self._streams()[kind].unused[instrument] += number

    def promise(self) -> tuple[float, str]:
        """How far the source has got, and its state, by the statuses whose records are all here."""
        until_ns, state = -math.inf, ""
        run = next(iter(self._runs.values()), None)
        while run and run.promises:
            status = run.promises[0]
            if any(status.sent.get(kind, 0) > stream.next for kind, stream in run.streams.items()):
                break
            run.promises.popleft()
            until_ns, state = max(until_ns, status.complete_until_ns or until_ns), status.state
        return until_ns, state

    def outlook(self) -> tuple[float, list[str]]:
        """The latest promise, and the kinds for which it does not count yet."""
        run = next(iter(self._runs.values()), None)
        if not (run and run.status and run.status.complete_until_ns):
            return -math.inf, []
        behind = [kind for kind, stream in run.streams.items() if stream.announced > stream.next]
        return run.status.complete_until_ns, behind

    def review(self, station: str, utc_ns: int) -> list[Resend]:
        """Once a second: ask for what is overdue, or give it up if it cannot be sent again."""
        if self._runs and not self.heard:
            self._unheard_rounds += 1
        requests = []
        for kind, stream in self._streams().items():
            has_gap = stream.gap_end > stream.next
            is_open = self.superseded and not stream.ended and stream.next not in stream.held
            waiting = has_gap or is_open
            rounds = stream.stalled[1] + 1 if waiting and stream.stalled[0] == stream.next else 0
            stream.stalled = stream.next if waiting else -1, rounds
            if self.resends and rounds % _ROUNDS_BETWEEN_REQUESTS == 1:
                requests.append(
                    Resend(
                        station=station,
                        source=self._source,
                        utc_ns=Utc(utc_ns),
                        boot=self.boot or "",
                        of=kind,
                        first=stream.next,
                        last=stream.last_wanted() if has_gap else None,
                    )
                )
            elif not self.may_resend and rounds >= _ROUNDS_TO_GIVE_UP - 1:
                self._skip(kind, stream, stream.gap_end)
                stream.total = stream.next if self.superseded else None
        return requests

    def turn(self) -> None:
        """Leave the present run for the next."""
        (boot, run), *later = self._runs.items()
        if self._patient:
            self._closed = run.accounts(self._source, boot)
            self._count_unrecorded(run)
        self._retired.append(boot)
        self._runs = dict(later)
        if run.next_boot and run.next_boot not in self._retired:
            self._put_first(run.next_boot)

    def accounts(self) -> list[Account]:
        """The source's lines of the ledger, as its statuses gave them, with the last step added."""
        runs = [(boot, run) for boot, run in self._runs.items() if run.status]
        present = [line for boot, run in runs for line in run.accounts(self._source, boot)]
        return self._closed + present

    def _awaits_status(self) -> bool:
        """A station's first status may name earlier runs, so its records wait a little for it."""
        return not self.known and self.may_resend and bool(self.boot) and not self._from_start

    def _streams(self) -> dict[str, Stream]:
        """Those of the present run."""
        for run in self._runs.values():
            return run.streams
        return {}

    def _run(self, boot: str) -> Run:
        if boot not in self._runs:
            if len(self._runs) >= _RUNS:  # the station's answers lead through the ones between
                del self._runs[list(self._runs)[1]]
            self._runs[boot] = Run({kind: Stream() for kind in self.kinds})
        return self._runs[boot]

    def _put_first(self, boot: str) -> None:
        run = self._run(boot)
        self._runs = {boot: run} | self._runs

    def _take_status(self, run: Run, status: Status) -> None:
        if run.status and status.seq <= run.status.seq:
            return
        for kind, stream in run.streams.items():
            stream.announced = status.sent.get(kind, 0)
        self.heard, run.status, run.resends = True, status, status.resends
        run.promises.append(status)

    def _join(self, run: Run, status: Status) -> None:
        """Settles where to begin, by the first status that it hears."""
        too_old = status.seq > HISTORY_STATUSES and not self._from_start
        if status.seq > 0 and not self._begun and (too_old or not status.resends):
            for kind, stream in run.streams.items():
                self._skip(kind, stream, min([status.sent.get(kind, 0), *stream.held]))
        if self._missed_start and status.resends:
            self._health.count("unprocessed_records", self._missed_start)
            self._needs_replay(status, "the beginning of the present run")
        self._look_back(status, math.inf if self._begun or too_old else status.utc_ns - HISTORY_NS)

    def _look_back(self, status: Status, since_ns: float) -> None:
        """Begins with the first of the runs that no processor has heard, if it is recent."""
        unheard = next((each for each in status.unheard if each.source == self._source), None)
        if unheard is None:
            return
        earlier = list(takewhile(lambda run: run.boot != self.boot, unheard.runs))
        recent = list(dropwhile(lambda run: run.utc_ns < since_ns, earlier))
        if recent:
            self._put_first(recent[0].boot)
        if left := unheard.older + len(earlier) - len(recent):
            counters = self._health.counters  # each source of a PC names the same runs
            counters["unprocessed_runs"] = max(counters["unprocessed_runs"], left)
            self._needs_replay(status, f"{left} earlier run{'' if left == 1 else 's'}")

    def _needs_replay(self, status: Status, what: str) -> None:
        self._health.warn(
            f"replay {status.boot} {what}",
            f"no processor heard {what} of the PC with {self._source}. "
            "For those results, use `trackdaq replay` on its recordings",
        )

    def _count_unrecorded(self, run: Run) -> None:
        """A run that is cut off has published records that never reached its disk."""
        for stream in run.streams.values() if self.resends else ():
            if number := stream.passed_on_unrecorded():
                self._health.count("unrecorded_records", number)
                self._health.warn(
                    f"unrecorded {self._source}",
                    f"a run was cut off before the last records of {self._source} were on disk. "
                    "They were processed, so a replay may differ there",
                )

    def _skip(self, kind: str, stream: Stream, to: int) -> None:
        if (lost := to - stream.next) <= 0:
            return
        stream.gaps.append(range(stream.next, to))
        stream.next = to
        stream.given_up += lost
        if not self.known:
            self._missed_start += lost
        else:
            if kind == "edge":
                self._lost_edges += lost
            self._health.count("lost_records", lost)
            self._health.warn(
                f"lost {self._source}",
                f"records of {self._source} are missing, and its station cannot send them again",
            )
