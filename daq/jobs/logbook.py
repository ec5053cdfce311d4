"""What a station's marks add up to: its jobs, and what was said of each result."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple, TypeVar

import msgspec

from daq.results import Result
from drivers.marks import CARRIED, OperatorMark, Plan

EXCLUDED = "excluded"  # the flag of a result that the operator has excluded
SAME_NS = 5_000_000  # other settings, or another version, may move a result's time a little

_AT = attrgetter("at_ns")
_R = TypeVar("_R", bound=Result)


class Span(NamedTuple):
    """It holds its beginning, and not its end."""

    since_ns: float = -math.inf
    until_ns: float = math.inf

    def holds(self, utc_ns: float) -> bool:
        return self.since_ns <= utc_ns < self.until_ns

    def meets(self, other: "Span") -> bool:
        return max(self.since_ns, other.since_ns) < min(self.until_ns, other.until_ns)


@dataclass
class Job:
    """A job that was stopped, and started again under its name, has several spans."""

    name: str
    item: str = ""
    customer: str = ""
    plan: Plan | None = None
    spans: list[Span] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return self.spans[-1].until_ns == math.inf

    def holds(self, utc_ns: float) -> bool:
        return any(span.holds(utc_ns) for span in self.spans)


class Logbook:
    """It cannot be changed. The order in which the marks are given does not matter, except that
    a mark replaces an earlier copy of itself, and any carried one."""

    def __init__(self, marks: Iterable[OperatorMark] = ()) -> None:
        said = (mark for mark in marks if mark.action not in ("resume", "recall"))
        carried_first = sorted(said, key=lambda mark: CARRIED not in mark.flags)
        latest = {mark.identity: mark for mark in carried_first}
        self.marks = [latest[key] for key in sorted(latest)]

    def plus(self, mark: OperatorMark) -> "Logbook":
        return Logbook([*self.marks, mark])

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """By name, in the order of their first start. A start ends the job before it."""
        jobs: dict[str, Job] = {}
        ends_ns = [*map(_AT, self._turns[1:]), math.inf]
        for mark, until_ns in zip(self._turns, ends_ns, strict=False):
            if mark.action == "start" and mark.job:
                job = jobs.setdefault(mark.job, Job(mark.job))
                job.item, job.customer = mark.item or job.item, mark.customer or job.customer
                job.plan = mark.plan or job.plan
                job.spans.append(Span(mark.at_ns, until_ns))
        return jobs

    @property
    def open_job(self) -> Job | None:
        return self.job_at(math.inf)

    def job_at(self, utc_ns: float) -> Job | None:
        period = self.period(utc_ns)
        return self.jobs[period] if isinstance(period, str) else None

    def period(self, utc_ns: float) -> str | int:
        """The name of the job at that time, or else a number for that stretch between two jobs."""
        turns = bisect_right(self._turns, utc_ns, key=_AT)
        last = self._turns[turns - 1] if turns else None
        return last.job if last and last.action == "start" and last.job else turns

    def concerning(self, instrument: str) -> "Logbook":
        return Logbook(mark for mark in self.marks if mark.of in (None, instrument))

    def exclusion(self, instrument: str | None, named_ns: int) -> OperatorMark | None:
        """The mark by which a result stands excluded. None as `instrument` takes any mark."""
        last = self._last_word(instrument, named_ns, "exclude", "include")
        return last if last and last.action == "exclude" else None

    def weighing(self, instrument: str, named_ns: int) -> OperatorMark | None:
        """The mark that gives a vehicle's static weight."""
        last = self._last_word(instrument, named_ns, "weigh")
        return last if last and last.static_kg else None

    def judged(self, result: _R) -> _R:
        """An excluded result becomes invalid, with the operator's reason."""
        mark = self.exclusion(result.source, result.named_ns)
        if mark is None or result.SUMMARY:
            return result
        reason = f"excluded by the operator: {mark.text}"
        flags = (*result.flags, EXCLUDED)
        return msgspec.structs.replace(result, valid=False, flags=flags, reason=reason)

    def _last_word(self, instrument: str | None, at_ns: int, *actions: str) -> OperatorMark | None:
        first = bisect_left(self._by_time, at_ns - SAME_NS, key=_AT)
        end = bisect_right(self._by_time, at_ns + SAME_NS, key=_AT)
        about = [
            mark
            for mark in self._by_time[first:end]
            if mark.action in actions and (instrument is None or mark.of in (None, instrument))
        ]
        return max(about, key=attrgetter("number"), default=None)

    @cached_property
    def _by_time(self) -> list[OperatorMark]:
        return sorted(self.marks, key=_AT)

    @cached_property
    def _turns(self) -> list[OperatorMark]:
        return [mark for mark in self._by_time if mark.action in ("start", "stop")]
