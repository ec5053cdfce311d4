"""Results as they stand after all the operator's marks, the later ones too.

The processor gives what was known at the time. This sorts its results into groups, makes the
excluded ones invalid, and sums up each group once. A group is one instrument, under one set of
settings, in one job. Outside a job it ends at a restart, since the gates may have been moved,
unless the user has chosen a span of time.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import NamedTuple, TypeVar

import msgspec

from daq import registry
from daq.config.station import Station
from daq.jobs.logbook import SAME_NS, Logbook, Span
from daq.jobs.series import Series, Summarising
from daq.replay.scope import Scope
from daq.results import Result
from drivers.marks import AFTERWARDS, OperatorMark
from drivers.records import Message, Record, Status

_M = TypeVar("_M", bound=Message)


class Group(NamedTuple):
    station: str
    name: str
    setup: bytes  # the instrument's settings, and whether it was simulated
    job: str | None = None
    stretch: tuple[int, ...] = ()  # tells apart the summaries outside any job

    @property
    def whole(self) -> "Group":
        """The instrument under these settings, whatever the job."""
        return Group(self.station, self.name, self.setup)


class _Gathered(NamedTuple):
    instrument: Summarising
    series: Series
    seen: dict[tuple[str, int], int]  # each result's kind and time, and the time that names it


class Hindsight:
    """For each take, call `begin`; then put its messages through `watch`, and each result through
    `judge`. At the end, `summaries` has one result for each group of a summarising instrument."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._setups: dict[str, Group] = {}  # of the present take, by the instrument's name
        self._inputs: dict[str, set[str]] = {}
        self._summarising: dict[str, Summarising] = {}
        self._starts: Counter[str] = Counter()
        self._gathered: dict[Group, _Gathered] = {}

    def begin(self, station: Station) -> list[Group]:
        """Returns a group for each instrument, as it is outside any job."""
        self._setups, self._inputs, self._summarising = {}, {}, {}
        for name, (section, settings) in station.instruments.items():
            setup = msgspec.json.encode((station.settings.simulated, section, settings))
            self._setups[name] = Group(station.name, name, setup)
            self._inputs[name] = set(settings.inputs())
            self._starts[name] += 1
            instrument = resolve_name(registry.section(section).instrument)(settings)
            if isinstance(instrument, Summarising):
                self._summarising[name] = instrument
        return list(self._setups.values())

    def watch(self, messages: Iterable[_M]) -> Iterator[_M]:
        """Notes the restarts within a take. As in the processor, one PC of two does not count."""
        boots: dict[str, str] = {}
        for message in messages:
            if (
                isinstance(message, Record)
                and boots.setdefault(message.source, message.boot) != message.boot
                and not isinstance(message, Status)  # the old run's last results follow that
            ):
                old = boots[message.source]
                for name, inputs in self._inputs.items():
                    if {boots[source] for source in inputs if source in boots} == {old}:
                        self._starts[name] += 1
                boots |= {source: message.boot for source in boots if boots[source] == old}
            yield message

    def judge(self, result: Result) -> tuple[Group, Result] | None:
        """None for one that is outside the scope, a running summary, or a repeat."""
        name, named_ns, scope = result.source, result.named_ns, self.scope
        instrument = self._summarising.get(name)
        if (instrument and result.SUMMARY) or not scope.holds(result.station, named_ns):
            return None
        logbook = scope.logbook(result.station)
        group, period = self._setups[name], logbook.period(named_ns)
        if isinstance(period, str):
            group = group._replace(job=period)
        elif instrument:
            start = self._starts[name] if scope.span == Span() else 0
            group = group._replace(stretch=(start, period))
        if instrument and not self._gather(group, instrument, logbook, result):
            return None
        return group, logbook.judged(result)

    def results(self, results: Iterable[Result]) -> Iterator[tuple[Group, Result]]:
        return filter(None, map(self.judge, results))

    def summaries(self) -> Iterator[tuple[Group, Result]]:
        for group, gathered in self._gathered.items():
            last_ns = max(utc_ns for _, utc_ns in gathered.seen)
            if summary := self._summary(group, last_ns):
                yield group, summary

    def amendments(self, every_job: bool = False) -> Iterator[Result]:
        """The summaries that the live processor could not give, since a mark came afterwards."""
        for index, (group, gathered) in enumerate(self._gathered.items()):
            marks = gathered.series.logbook.marks
            later = [mark for mark in marks if AFTERWARDS in mark.flags and _moves(mark, gathered)]
            if later or (every_job and group.job):
                times_ns = [utc_ns for _, utc_ns in gathered.seen] + [m.utc_ns for m in later]
                # Each gets a time of its own, since its time is what identifies a result.
                if summary := self._summary(group, max(times_ns) + 1 + index):
                    yield summary

    def _gather(
        self, group: Group, instrument: Summarising, logbook: Logbook, result: Result
    ) -> bool:
        if group not in self._gathered:
            self._gathered[group] = _Gathered(instrument, Series(), {})
            self._gathered[group].series.logbook = logbook.concerning(group.name)
        _, series, seen = self._gathered[group]
        if (result.kind, result.utc_ns) in seen:
            return False
        seen[result.kind, result.utc_ns] = result.named_ns
        series.add(result)
        return True

    def _summary(self, group: Group, utc_ns: int) -> Result | None:
        instrument, series, seen = self._gathered[group]
        summary = instrument.summary(series.at(next(iter(seen.values()))), utc_ns)
        if summary is None:
            return None
        return msgspec.structs.replace(summary, station=group.station, source=group.name)


def _moves(mark: OperatorMark, gathered: _Gathered) -> bool:
    """Whether it may change which of these results count."""
    if mark.action in ("exclude", "include"):
        return any(abs(mark.at_ns - named_ns) <= SAME_NS for named_ns in gathered.seen.values())
    return mark.action in ("start", "stop")
