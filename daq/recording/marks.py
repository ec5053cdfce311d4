"""The operator's marks, kept beside a run's segments so that a later one changes no recorded byte.

The folder `marks` holds small sealed segments, chained by their hashes like those of the run.
"""

import fcntl
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from daq.jobs.logbook import Logbook
from daq.recording import format
from daq.recording.folders import segments_in
from daq.recording.reader import Recording
from daq.recording.segment import Entry, Segment, file_hash, sync_folder
from daq.recording.signing import Signer
from daq.recording.skimming import skimmed
from daq.topics import kind_of, topic_of
from drivers.marks import CARRIED, OperatorMark
from drivers.records import Record
from drivers.source import Health


def marks_in(run: Path, health: Health) -> list[OperatorMark]:
    segments = tuple(segments_in(run / format.MARKS))
    records = Recording(segments, {}).records(health)
    return [record for record in records if isinstance(record, OperatorMark)]


def with_later_marks(recording: Recording, health: Health) -> Iterator[Record]:
    """Its records, and then the marks that are not among them."""
    later = {mark.identity: mark for mark in marks_in(recording.folder, health)}
    for record in recording.records(health):
        if later and isinstance(record, OperatorMark):
            later.pop(record.identity, None)
        yield record
    yield from later.values()


def lost_marks(recording: Recording) -> list[OperatorMark]:
    """Those that were made during the run, and that its folder of marks no longer has."""
    kept = {mark.identity for mark in marks_in(recording.folder, Health())}
    lost = []
    for segment in recording.segments:
        for _, _, payload in skimmed(segment, lambda name: kind_of(name) == "mark"):
            with suppress(ValueError):
                mark = OperatorMark.from_bytes(payload)
                if mark.identity not in kept and CARRIED not in mark.flags:
                    lost.append(mark)
    return lost


def logbook_of(station: str, runs: Iterable[Path], health: Health) -> Logbook:
    marks = (mark for run in dict.fromkeys(runs) for mark in marks_in(run, health))
    return Logbook(mark for mark in marks if mark.station == station)


def marked_runs(parent: Path) -> list[Path]:
    """The folders in `parent` that have marks, oldest first."""
    return sorted(folder.parent for folder in parent.glob(f"*/{format.MARKS}"))


def next_number(logbook: Logbook) -> int:
    return max((mark.number for mark in logbook.marks), default=0) + 1


def append(
    run: Path, description: Mapping[str, str], marks: Sequence[OperatorMark], signer: Signer | None
) -> None:
    """`description` is the run's. The marks are on disk when it returns, or it raises OSError."""
    folder = run / format.MARKS
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        earlier = segments_in(folder)
        path = folder / f"{len(earlier):06d}{format.SUFFIX}"
        if path.exists():
            raise OSError(0, "one of its files of marks has been removed")
        own = {
            "format": str(format.VERSION),
            "software": metadata.version("trackdaq"),
            "boot": description["boot"],
            "station": description["station"],
            "key": signer.public_hex if signer else "",
            "segment": str(len(earlier)),
            "previous": file_hash(earlier[-1]) if earlier else "",
        }
        segment = Segment(path.with_suffix(".part"))
        try:
            segment.begin(own)
            segment.add(Entry(topic_of(m), type(m), m.utc_ns, m.to_bytes()) for m in marks)
            segment.seal(last=False, signer=signer)
        except OSError:
            segment.abandon()
            segment.path.unlink(missing_ok=True)
            raise
        segment.path.rename(path)
        sync_folder(folder)


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[None]:
    """Without `wait`, it raises BlockingIOError if another process has the lock."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def is_running(run: Path) -> bool:
    """A station keeps the folder that it records into locked."""
    try:
        with locked(run, wait=False):
            return False
    except BlockingIOError:
        return True
    except OSError:  # a file system without locks, such as some network shares
        return False
