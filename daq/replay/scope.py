"""The part of a folder of recordings that the user chooses: a job, a span of time, or all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from daq.jobs.logbook import Job, Logbook, Span
from daq.recording.marks import logbook_of
from daq.recording.reader import Recording, find_recordings, no_recording
from daq.recording.skimming import extent
from daq.replay.paths import Holds, holds
from daq.terminal.output import warn
from drivers.errors import InputError, suggest
from drivers.marks import OperatorMark
from drivers.records import Record, Status
from drivers.source import Health
from drivers.utc import NS, Utc

_AFTER_A_JOB_NS = 2 * NS  # the records that its last result may still need
_AFTER_A_TIME_NS = 120 * NS  # longer, since a result that began before that time may be under way


@dataclass(frozen=True)
class Selection:
    """As the user gave it."""

    job: str | None = None
    since: str | None = None
    until: str | None = None
    simulated: bool = False  # of a folder with both, take the simulated runs and not the real ones

    @property
    def narrows(self) -> bool:
        return any(each is not None for each in (self.job, self.since, self.until))


@dataclass(frozen=True)
class Scope:
    recordings: Sequence[Recording] = ()
    logbooks: dict[str, Logbook] = field(default_factory=dict)  # by station
    job: str | None = None
    span: Span = field(default_factory=Span)

    @property
    def is_narrowed(self) -> bool:
        return self.job is not None or self.span != Span()

    def logbook(self, station: str) -> Logbook:
        return self.logbooks.get(station) or _EMPTY

    def holds(self, station: str, utc_ns: int) -> bool:
        is_of_job = self.job is None or self.logbook(station).period(utc_ns) == self.job
        return is_of_job and self.span.holds(utc_ns)

    def jobs(self) -> list[Job]:
        """Those that it takes in, wholly or in part."""
        return [
            job
            for logbook in self.logbooks.values()
            for job in logbook.jobs.values()
            if self.job in (None, job.name) and any(map(self.span.meets, job.spans))
        ]

    def marks(self) -> list[OperatorMark]:
        """Those about its time, with the start and the stop of its jobs."""
        names = {job.name for job in self.jobs()}
        return [
            mark
            for station, logbook in self.logbooks.items()
            for mark in logbook.marks
            if self.holds(station, mark.at_ns) or mark.job in names
        ]

    def in_words(self) -> str:
        ends = zip(("from", "before"), self.span, strict=True)
        times = [f"{word} {Utc(int(ns))}" for word, ns in ends if math.isfinite(ns)]
        return ", ".join([f"the job {self.job}", *times] if self.job else times) or "all"


_EMPTY = Logbook()


class Sieve:
    """Tells which of a stream of records are in a scope."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._takes_all = scope, not scope.is_narrowed
        self._inside = False

    def holds(self, record: Record) -> bool:
        """A status, or a record whose time is not known, goes with the reading before it."""
        if self._takes_all:
            return True
        is_reading = not isinstance(record, Status | OperatorMark)
        if is_reading and "time_unresolved" not in record.flags:
            self._inside = self._scope.holds(record.station, record.utc_ns)
        return self._inside


def open_recordings(path: Path, health: Health) -> list[Recording]:
    if not path.exists():
        raise no_recording(path)
    if holds(path) is not Holds.RECORDING:
        remedy = "Make one from logs with `trackdaq replay STATION --record DIR`."
        raise InputError(path, "is not a recording", remedy)
    return find_recordings(path, health)


def whole(recordings: Sequence[Recording], health: Health) -> Scope:
    folders: dict[str, list[Path]] = {}
    for recording in recordings:
        folders.setdefault(recording.station.name, []).append(recording.folder)
    return Scope(
        recordings, {name: logbook_of(name, runs, health) for name, runs in folders.items()}
    )


def open_scope(path: Path, selection: Selection, health: Health) -> Scope:
    recordings = open_recordings(path, health)
    scope = whole(_real_or_simulated(path, recordings, selection), health)
    if not selection.narrows:
        return scope
    names = [job.name for job in scope.jobs()]
    if selection.job is not None and selection.job not in names:
        remedy = suggest(selection.job, names) if names else "`trackdaq mark --start` names one."
        raise InputError(path, f"has no job {selection.job!r}", remedy, "--job")
    extents = {each.folder: extent(each.segments) for each in scope.recordings}
    known = [each for each in extents.values() if each]
    scope = replace(scope, job=selection.job, span=span_of(selection, known))
    wanted = _wanted(scope)
    kept = [
        _shortened(each, max(span.until_ns for span in wanted))
        for each in scope.recordings
        if (own := extents[each.folder]) and any(map(own.meets, wanted))
    ]
    if not kept:
        cause = f"has no data in that {'job' if selection.job else 'time'}"
        ends = [str(Utc(int(ns)))[:19] for span in known for ns in span]
        remedy = f"Its data are from {min(ends)}Z to {max(ends)}Z." if ends else "It has none."
        raise InputError(path, cause, remedy)
    return replace(scope, recordings=kept)


def _real_or_simulated(
    path: Path, recordings: list[Recording], selection: Selection
) -> list[Recording]:
    simulated = [each for each in recordings if each.station.settings.simulated]
    real = [each for each in recordings if not each.station.settings.simulated]
    if selection.simulated and not simulated:
        raise InputError(path, "has no simulated run", "Leave out --simulated.")
    if selection.simulated or not real:
        return simulated
    if simulated:
        count = f"{len(simulated)} of its {len(recordings)} runs"
        warn(f"{path}: {count} hold simulated data, and are left out. --simulated takes those")
    return real


def span_of(selection: Selection, extents: Sequence[Span]) -> Span:
    since, until = selection.since, selection.until
    if since is None and until is None:
        return Span(-math.inf, math.inf)
    from daq.replay.instants import instant  # slow to import

    span = Span(
        -math.inf if since is None else instant(since, "--since", extents),
        math.inf if until is None else instant(until, "--until", extents, day_ends=True),
    )
    if span.until_ns <= span.since_ns:
        raise InputError("--until", f"{until} is not after {since}", "Exchange the two times.")
    return span


def _wanted(scope: Scope) -> list[Span]:
    """The times whose records are needed."""
    since_ns, until_ns = scope.span.since_ns, scope.span.until_ns + _AFTER_A_TIME_NS
    if scope.job is None:
        return [Span(since_ns, until_ns)]
    return [
        Span(max(span.since_ns, since_ns), min(span.until_ns + _AFTER_A_JOB_NS, until_ns))
        for job in scope.jobs()
        for span in job.spans
    ]


def _shortened(recording: Recording, until_ns: float) -> Recording:
    """Without the segments that begin later, such as one that the station is still writing."""
    if until_ns == math.inf:
        return recording
    segments = list(recording.segments)
    while len(segments) > 1:
        own = extent(segments[-1:])
        if own and own.since_ns < until_ns:
            break
        segments.pop()
    if len(segments) == len(recording.segments):
        return recording
    return replace(recording, segments=tuple(segments), shortened=True)
