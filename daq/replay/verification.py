"""Whether recordings are unaltered, and whether what they store follows from their raw bytes."""

from collections import defaultdict
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from daq.recording import signing
from daq.recording.integrity import Integrity, check_folder
from daq.recording.marks import lost_marks
from daq.recording.reader import find_recordings, no_recording, recording_folders
from daq.recording.takes import Take, takes
from daq.replay.derivation import Derivation, deriving
from daq.replay.gauge import Gauge, behind_a_bar, watched
from daq.replay.stored_results import Stored, StoredResults
from drivers.source import Health


@dataclass
class Verification:
    checked: dict[Path, Integrity]  # by folder
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what could not be checked
    records: int = 0
    results: int = 0


def verify(path: Path, key: Path | None = None) -> Verification:
    """With `key`, each recording must carry the signature of that public key."""
    folders = recording_folders(path)
    if not folders:
        raise no_recording(path)
    signer = signing.fingerprint(signing.public_hex(key)) if key else None
    found = Verification({folder: check_folder(folder) for folder in folders})
    for folder, each in found.checked.items():
        found.faults += [f"{folder}: {fault}" for fault in each.faults]
        found.notes += [f"{folder}: {note}" for note in each.notes]
        if signer and each.signed_by != signer and not each.faults:
            found.faults.append(f"{folder}: is not signed with {key}")
    if not found.faults:
        results, gauge = StoredResults(), Gauge()
        recordings = find_recordings(path if path.is_dir() else folders[0], Health())
        gauge.expect_recordings(recordings)
        for take in reversed(takes(recordings)):
            _derive(take, results, found, gauge)
        found.results = results.matched
        _judge(results.unmatched(), found)
    return found


def _derive(take: Take, results: StoredResults, found: Verification, gauge: Gauge) -> None:
    checked = {
        each.description["boot"]: found.checked[each.segments[0].parent] for each in take.recordings
    }
    for recording in take.recordings:
        if lost := lost_marks(recording):
            found.faults.append(f"{recording.folder}: its mark {lost[0].number} has been removed")
    if any(each.notes for each in checked.values()):
        _note(take, "part of its data is gone, so its results were not checked", found)
        return
    derivation = Derivation()
    # One reading serves both checks.
    records = behind_a_bar(deriving(watched(take, gauge), derivation), gauge, "verifying")
    if take.absent:
        _note(take, "its results were not checked, for want of the other PC's part", found)
    else:
        cut_off = frozenset(boot for boot, each in checked.items() if each.cut_off)
        results.compare(take, records, cut_off)
    for _ in records:  # those that no result needed
        pass
    found.records += derivation.records
    for fault in derivation.faults:
        _fail(take, fault, found)


def _judge(unmatched: list[Stored], found: Verification) -> None:
    alike: defaultdict[tuple[Path, bool, str | None], list[Stored]] = defaultdict(list)
    for stored in unmatched:
        alike[_folder(stored.take), stored.contradicted, stored.excuse].append(stored)
    for (_, contradicted, excuse), group in alike.items():
        first = group[0]
        count = "1 stored result" if len(group) == 1 else f"{len(group):,} stored results"
        verb = "does" if len(group) == 1 else "do"
        differs = f"{count} {verb} not follow from the records, first {first}"
        if not contradicted:
            _note(first.take, f"{count} of an earlier run could not be checked", found)
        elif excuse:
            _note(first.take, f"{differs}: {excuse}. A replay gives those that hold", found)
        else:
            _fail(first.take, differs, found)


def _folder(take: Take) -> Path:
    return take.recordings[0].segments[0].parent


def _note(take: Take, note: str, found: Verification) -> None:
    found.notes.append(f"{_folder(take)}: {note}")


def _fail(take: Take, fault: str, found: Verification) -> None:
    versions = {each.description.get("software") for each in take.recordings}
    if versions == {metadata.version("trackdaq")}:
        found.faults.append(f"{_folder(take)}: {fault}")
    else:
        _note(take, f"made by another version of trackdaq; by this one, {fault}", found)
