"""One source's messages, put back in their order: repeats dropped, and gaps waited for.

A source's records come in runs, one for each boot of its PC. A run is left for the next only when
its end is known, from its last status or from the station's answer.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field

import msgspec

from daq.resend import Resend, Resent
from drivers.records import Edge, Record, Status
from drivers.source import Health
from drivers.utc import Utc

HELD_RECORDS, HELD_BYTES = 20_000, 64 * 2**20  # of one stream; any more are asked for again
HISTORY_STATUSES = 4 * 3600  # an hour: a processor that joins later starts from the present
_RUNS = 8
_ROUNDS_TO_GIVE_UP, _ROUNDS_BETWEEN_REQUESTS = 2, 3


@dataclass
class _Stream:
    next: int = 0
    held: dict[int, Record] = field(default_factory=dict)
    held_bytes: int = 0
    announced: int = 0  # how many the latest status counts
    total: int | None = None
    stalled: tuple[int, int] = (-1, 0)  # at which number, and for how many rounds

    def hold(self, record: Record) -> None:
        has_room = len(self.held) < HELD_RECORDS and self.held_bytes < HELD_BYTES
        if record.seq not in self.held and (has_room or record.seq == self.next):
            self.held[record.seq] = record
            self.held_bytes += record.samples_bytes

    def pop(self) -> Record | None:
        if record := self.held.pop(self.next, None):
            self.next += 1
            self.held_bytes -= record.samples_bytes
        return record


@dataclass
class _Run:
    streams: dict[str, _Stream]
    promises: deque[Status] = field(default_factory=lambda: deque(maxlen=100))
    status_seq: int = -1
    resends: bool = False
    next_boot: str | None = None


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
        self._runs: dict[str, _Run] = {}
        self._retired: deque[str] = deque(maxlen=64)
        self._lost_edges = 0
        self._begun = False  # whether it has passed on any record

    @property
    def boot(self) -> str | None:
        return next(iter(self._runs), None)

    @property
    def heard(self) -> bool:
        """Whether the source sends statuses."""
        return any(run.status_seq >= 0 for run in self._runs.values())

    @property
    def superseded(self) -> bool:
        return len(self._runs) > 1

    @property
    def behind(self) -> bool:
        """Whether it waits for a record of the present run that it knows to exist."""
        run = next(iter(self._runs.values()), None)
        streams = run.streams.values() if run and self._patient else ()
        return any(stream.held or stream.announced > stream.next for stream in streams)

    @property
    def complete(self) -> bool:
        """Whether the present run has no more to give."""
        streams = next(iter(self._runs.values())).streams.values()
        return not self._patient or all(
            s.total is not None and s.next >= s.total and not s.held for s in streams
        )

    def take(self, record: Record) -> None:
        run = None if record.boot in self._retired else self._run(record.boot)
        if run and isinstance(record, Status):
            self._take_status(run, record)
        elif run and record.seq >= (stream := run.streams[record.kind]).next:
            stream.hold(record)
        else:
            self._health.count("repeated_records")

    def answer(self, answer: Resent) -> None:
        run = self._runs.get(answer.boot)
        if not run or not (stream := run.streams.get(answer.of)):
            return
        if answer.total is not None:
            if answer.total <= stream.next:  # else some of what it sent again is still missing
                self._skip(answer.of, stream, min(stream.held, default=stream.announced))
            stream.total = answer.total
            run.next_boot = answer.next_boot
        elif answer.gone and answer.gone[0] <= stream.next:
            self._skip(answer.of, stream, min([answer.gone[1] + 1, *stream.held]))
        elif not answer.gone:  # it is still running, so the other boots were strays
            self._runs = {b: r for b, r in self._runs.items() if r is run or r.status_seq >= 0}

    def pull(self) -> list[Record]:
        """The records that are next in their streams."""
        records = []
        for kind, stream in next(iter(self._runs.values())).streams.items() if self._runs else ():
            if stream.held and not self._patient:
                self._skip(kind, stream, min(stream.held))
            while record := stream.pop():
                if isinstance(record, Edge) and self._lost_edges:
                    lost, self._lost_edges = record.lost_before + self._lost_edges, 0
                    record = msgspec.structs.replace(record, lost_before=lost)
                records.append(record)
                self._begun = True
        return records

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

    def review(self, station: str, utc_ns: int) -> list[Resend]:
        """Once a second: ask for what is overdue, or give it up if it cannot be sent again."""
        if not self._runs:
            return []
        (boot, run), *later = self._runs.items()
        resends, requests = (later[-1][1] if later else run).resends, []
        for kind, stream in run.streams.items():
            until = min(stream.held, default=stream.announced)
            open_ended = bool(later) and (stream.total is None or stream.next < stream.total)
            waiting = until > stream.next or open_ended
            rounds = stream.stalled[1] + 1 if waiting and stream.stalled[0] == stream.next else 0
            stream.stalled = stream.next if waiting else -1, rounds
            if resends and rounds % _ROUNDS_BETWEEN_REQUESTS == 1:
                last = until - 1 if until > stream.next else None
                requests.append(
                    Resend(
                        station=station,
                        source=self._source,
                        utc_ns=Utc(utc_ns),
                        boot=boot,
                        of=kind,
                        first=stream.next,
                        last=last,
                    )
                )
            elif not resends and rounds >= _ROUNDS_TO_GIVE_UP - 1:
                self._skip(kind, stream, until)
                stream.total = stream.next if later else None
        return requests

    def turn(self) -> None:
        """Leave the present run for the next."""
        (boot, run), *later = self._runs.items()
        self._retired.append(boot)
        self._runs = dict(later)
        if (
            run.next_boot
            and run.next_boot not in self._retired
            and (following := self._run(run.next_boot))
        ):
            self._runs = {run.next_boot: following} | self._runs

    def _run(self, boot: str) -> _Run | None:
        if boot not in self._runs:
            if len(self._runs) >= _RUNS:  # the station's answers lead through the ones between
                del self._runs[list(self._runs)[1]]
            self._runs[boot] = _Run({kind: _Stream() for kind in self.kinds})
        return self._runs[boot]

    def _take_status(self, run: _Run, status: Status) -> None:
        if status.seq <= run.status_seq:
            return
        joins = run.status_seq < 0 and status.seq > 0 and not self._begun and not self._retired
        too_old = status.seq > HISTORY_STATUSES and not self._from_start
        for kind, stream in run.streams.items():
            stream.announced = status.sent.get(kind, 0)
            if joins and self._patient and (not status.resends or too_old):
                stream.next = min([stream.announced, *stream.held])  # what came before is no loss
        run.status_seq, run.resends = status.seq, status.resends
        run.promises.append(status)

    def _skip(self, kind: str, stream: _Stream, to: int) -> None:
        lost, stream.next = to - stream.next, max(to, stream.next)
        if lost > 0 and (self._begun or self.heard):
            self._lost_edges += lost * (kind == "edge")
            self._health.count("lost_records", lost)
            self._health.warn(
                f"lost {self._source}",
                f"records of {self._source} are missing, and its station cannot send them again",
            )
