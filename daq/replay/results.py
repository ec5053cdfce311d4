"""Results from a station's files or from recordings, at full speed and with no broker."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from daq.config.station import Station, load_station
from daq.jobs.logbook import Logbook
from daq.recording.marks import marks_in
from daq.recording.reader import Recording, find_recordings
from daq.recording.takes import Take, takes
from daq.replay.gauge import Gauge, behind_a_bar
from daq.replay.hindsight import Group, Hindsight
from daq.replay.paths import Holds, holds
from daq.replay.processing import Read, replay
from daq.replay.scope import Scope, Selection, open_scope, span_of, whole
from daq.results import Result
from daq.station.files import play_files, refuse_devices, refuse_unreadable
from daq.status import new_boot
from daq.terminal.display import show_health
from drivers.errors import InputError
from drivers.marks import OperatorMark
from drivers.records import Record
from drivers.source import Health, KeepChunk


class Playable(NamedTuple):
    """What goes through one processor."""

    station: Station
    boot: str
    read: Read
    recordings: Sequence[Recording] = ()


def replayed(
    path: Path,
    record_to: Path | None = None,
    settings: Path | None = None,
    bar: bool = False,
    second_core: bool = False,
) -> Iterator[Result]:
    """The results of a station file or a recording. Health goes to standard error.

    They are those of the live run, followed by each summary that a later mark has changed.
    `settings` is a station file whose instruments take the place of the recorded ones.
    With `bar`, a terminal on standard error shows the progress.
    With `second_core`, another Python process may be started to share the work.
    """
    health, gauge = Health(), Gauge()
    scope = whole(find_recordings(path, health), health) if _is_recording(path) else Scope()
    is_marked = any(logbook.marks for logbook in scope.logbooks.values())
    hindsight = Hindsight(scope)
    gauge.expect_recordings(scope.recordings)
    gauged = replace(scope, recordings=gauge.watch(scope.recordings))
    for playable in playables(path, gauged, settings, health):
        if bar:
            playable = playable._replace(read=partial(_with_bar, playable.read, gauge))
        for result in _watched(path, playable, record_to, hindsight, second_core=second_core):
            if is_marked:
                hindsight.judge(result)
            yield result
    yield from hindsight.amendments(every_job=settings is not None)
    show_health(str(path), health)


def scope_of(path: Path, selection: Selection, health: Health) -> Scope:
    """Of a recording, or of a station file of logs, which has no marks."""
    if _is_recording(path):
        return open_scope(path, selection, health)
    if selection.job is not None:
        remedy = "Make a recording with `trackdaq replay --record`, and mark that."
        raise InputError(path, "is not a recording, so it has no jobs", remedy, "--job")
    return Scope(span=span_of(selection, []))


def judged(
    path: Path, scope: Scope, each: Iterable[Playable], record_to: Path | None = None
) -> Iterator[tuple[Group, Result]]:
    """The results in the scope as they stand after all marks, and then each group's summary."""
    hindsight = Hindsight(scope)
    for playable in each:
        # What is recorded must be what a plain replay gives.
        foreknown = None if record_to else scope.logbook(playable.station.name)
        results = _watched(path, playable, record_to, hindsight, foreknown, second_core=True)
        yield from hindsight.results(results)
    yield from hindsight.summaries()


def judged_results(
    path: Path, selection: Selection | None = None, settings: Path | None = None
) -> Iterator[Result]:
    health = Health()
    scope = scope_of(path, selection or Selection(), health)
    for _, result in judged(path, scope, playables(path, scope, settings, health)):
        yield result
    show_health(str(path), health)


def playables(
    path: Path, scope: Scope, settings: Path | None, health: Health
) -> Iterator[Playable]:
    other = load_station(settings) if settings else None
    if not scope.recordings:
        station, boot = load_station(path), new_boot()
        station = replace(station, instruments=(other or station).instruments)
        refuse_devices(station, path)
        refuse_unreadable(station)  # before a recording is begun
        yield Playable(station, boot, partial(play_files, station, path, boot))
    for take in takes(scope.recordings, other):
        if take.absent and not other:
            cause = f"lacks the source {min(take.absent)!r}, which another PC recorded"
            raise InputError(
                path, cause, "Put both PCs' recordings in one folder, and replay that."
            )
        read = partial(records_afresh if other else Take.records, take, health)
        yield Playable(take.station, take.recordings[0].description["boot"], read, take.recordings)


def records_afresh(take: Take, health: Health, keep: KeepChunk | None) -> Iterator[Record]:
    """Without the results that marks recall, which came from the recorded settings."""
    for record in take.records(health, keep):
        recalls = isinstance(record, OperatorMark) and record.result
        yield msgspec.structs.replace(record, result=None) if recalls else record


def _with_bar(read: Read, gauge: Gauge, keep: KeepChunk | None) -> Iterator[Record]:
    return behind_a_bar(read(keep), gauge, "replaying")


def _is_recording(path: Path) -> bool:
    return holds(path) is Holds.RECORDING


def _watched(
    path: Path,
    playable: Playable,
    record_to: Path | None,
    hindsight: Hindsight,
    foreknown: Logbook | None = None,
    second_core: bool = False,
) -> Iterator[Result]:
    station, boot, read, recordings = playable
    hindsight.begin(station)
    copied = recordings if record_to else ()
    marks = [mark for each in copied for mark in marks_in(each.folder, Health())]

    if len(recordings) <= 1:
        return replay(station, path, boot, record_to, read, marks, foreknown, second_core)

    def watched(keep: KeepChunk | None) -> Iterator[Record]:
        return hindsight.watch(read(keep))

    # A second core would read ahead, and so show a restart before the results that precede it.
    return replay(station, path, boot, record_to, watched, marks, foreknown)
