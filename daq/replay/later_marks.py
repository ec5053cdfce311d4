"""Adds a mark to recordings whose station is not running."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from daq.jobs.logbook import Logbook, Span
from daq.jobs.requests import Wish
from daq.recording import marks
from daq.recording.reader import Recording, find_recordings, recording_folders
from daq.recording.signing import Signer
from daq.recording.skimming import extent
from drivers.errors import InputError, unwritable
from drivers.marks import AFTERWARDS, OperatorMark
from drivers.source import Health
from drivers.utc import Utc


class Runs:
    """One station's recordings, with the times that they cover and the marks that they have."""

    def __init__(self, path: Path, recordings: Sequence[Recording]) -> None:
        self.path, self.recordings = path, recordings
        self.station = recordings[-1].station
        self._extents = {each.folder: extent(each.segments) for each in recordings}
        self.extents = [each for each in self._extents.values() if each]

    def logbook(self) -> Logbook:
        """With the marks of the runs beside these, which number on from each other."""
        parents = {recording.folder.parent for recording in self.recordings}
        folders = [folder for parent in sorted(parents) for folder in marks.marked_runs(parent)]
        return marks.logbook_of(self.station.name, folders, Health())

    def around(self, at_ns: int, margin_ns: int) -> list[Recording]:
        near = Span(at_ns - margin_ns, at_ns + margin_ns + 1)
        return [r for r in self.recordings if (own := self._extents[r.folder]) and own.meets(near)]

    def nearest(self, at_ns: int) -> Recording:
        def distance_ns(recording: Recording) -> float:
            own = self._extents[recording.folder]
            return max(own.since_ns - at_ns, at_ns - own.until_ns, 0) if own else float("inf")

        return min(reversed(self.recordings), key=distance_ns)

    @property
    def span(self) -> Span:
        if not self.extents:
            raise InputError(self.path, "holds no reading with a time", "Give the time with --at.")
        return Span(min(each[0] for each in self.extents), max(each[1] for each in self.extents))


def add_mark(runs: Runs, wish: Wish, key: Path | None, looks_ahead: bool) -> OperatorMark:
    """With `looks_ahead`, a job that starts with no time given is still to be driven."""
    logbook = runs.logbook()
    at_ns = _default_ns(runs, logbook, wish, looks_ahead) if wish.at_ns is None else wish.at_ns
    if refusal := wish.refusal(logbook, at_ns):
        raise InputError(runs.path, refusal, "`trackdaq jobs` shows its jobs and exclusions.")
    recording = runs.nearest(at_ns)
    mark = wish.as_mark(
        logbook,
        at_ns,
        station=runs.station.name,
        source=recording.station.acquirer,
        boot=recording.description["boot"],
        utc_ns=Utc(time.time_ns()),
        clock="host",
        u_time_s=None,
        flags=(AFTERWARDS,),
        number=marks.next_number(logbook),
    )
    try:
        marks.append(recording.folder, recording.description, [mark], _signer(recording, key))
    except OSError as error:
        raise unwritable(recording.folder, error, "Mark a copy that you may write to.") from error
    return mark


def _default_ns(runs: Runs, logbook: Logbook, wish: Wish, looks_ahead: bool) -> int:
    """A job starts where the last one stopped, or else at the beginning. All else is at the end."""
    first_ns, end_ns = runs.span
    turns = [mark for mark in logbook.marks if mark.action in ("start", "stop")]
    last_turn_ns = max((mark.at_ns for mark in turns if mark.at_ns <= end_ns), default=0)
    if wish.action == "start" and not looks_ahead and not logbook.job_at(end_ns):
        return int(max(first_ns, last_turn_ns))
    if wish.action == "note":
        return int(end_ns) - 1
    return int(max([end_ns, *(mark.at_ns for mark in turns if looks_ahead)]))


def _signer(recording: Recording, key: Path | None) -> Signer | None:
    """The marks of a signed run are signed with its key, or anyone could exclude a result."""
    wanted, recorded = recording.description.get("key"), recording.station.settings.signing_key
    if not wanted:
        return None
    key = key or (Path(recorded) if recorded and Path(recorded).is_file() else None)
    signer = Signer(key) if key else None
    if not signer or signer.public_hex != wanted:
        cause = "is signed" + (f", and not with {key}" if key else "")
        raise InputError(recording.folder, cause, "Give its station's private key with --key.")
    return signer


def running_beside(recordings: Sequence[Recording]) -> Recording | None:
    """The run that their station is recording now, in the same folder."""
    for parent in {each.folder.parent for each in recordings}:
        with suppress(OSError, InputError):
            for folder in filter(marks.is_running, recording_folders(parent)):
                run = find_recordings(folder, Health())[0]
                if run.station.name == recordings[-1].station.name and run.station.instruments:
                    return run
    return None
