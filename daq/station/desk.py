"""Makes the operator's marks in a running station, and carries an open job across a restart.

A mark is on disk before it is published or confirmed. Its time is a little ahead of all that the
sources have sent, so it takes the same place among the records live and in a replay.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from daq.config.station import Station
from daq.jobs.logbook import Job, Logbook, Span
from daq.jobs.requests import REQUEST_BYTES, MarkAnswer, MarkRequest, Wish
from daq.recording import marks
from daq.recording.stored import results_to_recall, runs_of
from daq.recording.writer import Recorder
from daq.station.data_clock import DataClock
from drivers.host_clock import HOST
from drivers.marks import AFTERWARDS, CARRIED, OperatorMark
from drivers.records import Message, Record
from drivers.source import Health
from drivers.utc import NS, Utc

MOST_MARKS = 10_000  # in one run
MOST_A_MINUTE = 120
_WAITING = 16
_AHEAD_NS = NS // 10
_SEAL_AFTER_S = 3.0  # a stop, so that the job's last pass is complete in the sealed segment
_UNTIMED = "time_unresolved"


@dataclass(frozen=True)
class _Early:
    """A mark that was made before any source knew the time. It is issued again when one does."""

    mark: OperatorMark
    is_about_then: bool
    monotonic_ns: int


class Desk:
    """`send` records and publishes a mark; `answer` publishes only."""

    def __init__(
        self,
        station: Station,
        boot: str,
        health: Health,
        send: Callable[[Record], None],
        answer: Callable[[Message], None],
    ) -> None:
        self._station, self._boot, self._health = station, boot, health
        self._send, self._answer = send, answer
        self.recorder: Recorder | None = None
        self.sent = 0
        self._clock, self._last_ns, self._began_ns = DataClock(), 0, 0
        self._logbook: Logbook | None = None
        self._queue: asyncio.Queue[MarkRequest | None] = asyncio.Queue()  # None: the time is known
        self._answers: deque[MarkAnswer] = deque(maxlen=4 * _WAITING)
        self._made_s: deque[float] = deque(maxlen=MOST_A_MINUTE)
        self._early: list[_Early] = []
        self._carried: set[str] = set()  # the jobs whose earlier results the processor has

    def note(self, record: Record) -> None:
        """Each record of the sources, as it is sent."""
        self._clock.note(record)
        if not self._began_ns and self._clock.is_set:
            self._began_ns = record.utc_ns
            self._queue.put_nowait(None)

    def take(self, payload: bytes) -> None:
        """Raises ValueError for a payload that is no request."""
        if len(payload) > REQUEST_BYTES:
            raise ValueError("too long")
        request = MarkRequest.from_bytes(payload)
        if self._queue.qsize() < _WAITING:
            self._queue.put_nowait(request)
        else:
            self._health.count("refused_requests")

    async def run(self) -> None:
        if self._logbook is None:
            self._logbook = await asyncio.to_thread(self._read_logbook)
        while True:
            if request := await self._queue.get():
                await self._serve(request)
            else:
                await self._begin()

    @property
    def logbook(self) -> Logbook:
        return self._logbook or Logbook()

    def _read_logbook(self) -> Logbook:
        folder = self._station.recordings
        runs = marks.marked_runs(folder) if folder else []
        return marks.logbook_of(self._station.name, runs, self._health)

    async def _serve(self, request: MarkRequest) -> None:
        answer = next((each for each in self._answers if each.id == request.id), None)
        if answer is None:
            made = self._refusal(request.wish) or await self._make(request.wish)
            answer = MarkAnswer(
                station=self._station.name,
                source=self._station.acquirer,
                utc_ns=Utc(HOST.utc_ns()),
                id=request.id,
                mark=None if isinstance(made, str) else made,
                refusal=made if isinstance(made, str) else None,
            )
            self._answers.append(answer)
        self._answer(answer)
        if self._clock.is_set:
            await self._carry()

    def _refusal(self, wish: Wish) -> str | None:
        if not self._station.instruments:
            return "this PC has no instrument. Ask the PC whose station file has them"
        if wish.of is not None and wish.of not in self._station.instruments:
            return f"the station has no instrument {wish.of!r}"
        if self.sent >= MOST_MARKS:
            return f"one run takes at most {MOST_MARKS:,} marks. Start the station again"
        if len(self._made_s) == MOST_A_MINUTE and time.monotonic() - self._made_s[0] < 60:
            return f"a station takes at most {MOST_A_MINUTE} marks a minute"
        return None

    async def _make(self, wish: Wish) -> OperatorMark | str:
        """The mark, or else why there is none."""
        logbook, now_ns = self.logbook, self._stamp_ns()
        at_ns = now_ns if wish.at_ns is None else wish.at_ns
        if wish.at_ns is None and not self._clock.is_set:  # the PC's clock may be far behind
            at_ns = max([at_ns, *(mark.at_ns for mark in logbook.marks)])
        if refusal := wish.refusal(logbook, at_ns):
            return refusal
        flags = [] if self._clock.is_set else [_UNTIMED]
        if self._comes_too_late(wish, at_ns):
            flags.append(AFTERWARDS)
        number = marks.next_number(logbook)
        mark = wish.as_mark(logbook, at_ns, **self._identity(), number=number, flags=tuple(flags))
        if not (issued := await self._issue([mark])):
            return "it could not be written to the recording. See that the disk has room"
        self._made_s.append(time.monotonic())
        if not self._clock.is_set:
            self._early.append(_Early(mark, wish.at_ns is None, time.monotonic_ns()))
        if self.recorder and logbook.open_job and wish.action in ("start", "stop"):
            self.recorder.seal_soon(_SEAL_AFTER_S)
        if self.recorder and wish.at_ns is not None and self._is_before_this_run(at_ns):
            await asyncio.to_thread(self._copy_to_its_run, self.recorder, issued[0])
        return issued[0]

    def _is_before_this_run(self, at_ns: int) -> bool:
        return not self._began_ns or at_ns < self._began_ns

    def _comes_too_late(self, wish: Wish, at_ns: int) -> bool:
        """Whether it concerns results that the live processor will not sum up again."""
        if wish.at_ns is None or wish.action in ("start", "stop"):
            return wish.at_ns is not None
        return self._is_before_this_run(at_ns) and self.logbook.period(at_ns) not in self._carried

    def _copy_to_its_run(self, recorder: Recorder, mark: OperatorMark) -> None:
        """So that the earlier run is right by itself too."""
        for run in runs_of(self._station, Span(mark.at_ns, mark.at_ns + 1)):
            if run.folder != recorder.folder:
                recorder.keep_marks([mark], run)

    async def _begin(self) -> None:
        early, self._early = self._early, []
        for each in early:
            ago_ns = time.monotonic_ns() - each.monotonic_ns
            then_ns = Utc(min(self._clock.now_ns() - ago_ns, self._began_ns))
            flags = tuple(flag for flag in each.mark.flags if flag != _UNTIMED)
            at_ns = then_ns if each.is_about_then else each.mark.at_ns
            timed = msgspec.structs.replace(each.mark, at_ns=at_ns, flags=flags, made_ns=then_ns)
            await self._issue([timed])
        job = self.logbook.open_job
        if job and not job.holds(self._began_ns) and self._station.instruments:
            # Time has gone back since it was started, as when a file is played again.
            again = Wish(action="start", job=job.name, at_ns=Utc(self._began_ns))
            await self._make(again)
        await self._carry()

    async def _carry(self) -> None:
        """Tells the processor what the open job held before this run, once for each job."""
        job = self.logbook.job_at(self._clock.now_ns() + NS)
        if not job or job.name in self._carried or not self._station.instruments:
            return
        self._carried.add(job.name)
        earlier = [m for m in self.logbook.marks if m.boot != self._boot and _concerns(m, job)]
        if not (earlier and self.recorder):
            return
        await self._issue(list(map(_carried, earlier)), must_keep=False)
        found = await asyncio.to_thread(results_to_recall, self._station, job)
        for result in found:
            text = result.to_json().decode()
            self._announce("recall", result.utc_ns, of=result.source, result=text)
            await asyncio.sleep(0)  # the sources go first
        self._announce("resume", self._stamp_ns(), job=job.name)

    async def _issue(
        self, new: Sequence[OperatorMark], must_keep: bool = True
    ) -> list[OperatorMark]:
        """Keeps them, and then sends them. Empty if they must be kept and cannot be."""
        is_kept = not self.recorder or await asyncio.to_thread(self.recorder.keep_marks, new)
        if must_keep and not is_kept:
            return []
        self._logbook = Logbook([*self.logbook.marks, *new])
        return list(map(self._publish, new))

    def _announce(self, action: str, at_ns: int, **more: str) -> None:
        fields: dict[str, Any] = {"action": action, "at_ns": Utc(at_ns), "number": 0, **more}
        self._publish(OperatorMark(**self._identity(), **fields, flags=(CARRIED,)))

    def _publish(self, mark: OperatorMark) -> OperatorMark:
        """It is stamped again, since the disk has taken its time."""
        mark = msgspec.structs.replace(mark, **self._identity())
        self.sent += 1
        self._send(mark)
        return mark

    def _identity(self) -> dict[str, Any]:
        return {
            "station": self._station.name,
            "source": self._station.acquirer,
            "boot": self._boot,
            "seq": self.sent,
            "utc_ns": Utc(self._stamp_ns()),
            "clock": "sources" if self._clock.is_set else "host",
            "u_time_s": None,
        }

    def _stamp_ns(self) -> int:
        if not self._clock.is_set:
            return HOST.utc_ns()
        now_ns = self._clock.now_ns() + _AHEAD_NS
        has_stepped_back = now_ns < self._last_ns - 60 * NS
        self._last_ns = now_ns if has_stepped_back else max(now_ns, self._last_ns + 1)
        return self._last_ns


def _concerns(mark: OperatorMark, job: Job) -> bool:
    ends_it = any(mark.at_ns == span.until_ns for span in job.spans)
    return job.holds(mark.at_ns) or ends_it or mark.job == job.name


def _carried(mark: OperatorMark) -> OperatorMark:
    flags = {*mark.flags, CARRIED} - {_UNTIMED}
    made_ns = mark.made_ns or mark.utc_ns
    return msgspec.structs.replace(mark, flags=tuple(sorted(flags)), made_ns=made_ns)
