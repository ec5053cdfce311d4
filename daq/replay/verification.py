"""Whether recordings are unaltered, and whether what they store follows from their raw bytes."""

from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from daq.recording import signing
from daq.recording.integrity import Integrity, check_folder
from daq.recording.reader import find_recordings, no_recording, recording_folders
from daq.recording.takes import Take, takes
from daq.replay.derivation import derive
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
        for take in takes(find_recordings(path if path.is_dir() else folders[0], Health())):
            _derive(take, found)
    return found


def _derive(take: Take, found: Verification) -> None:
    folder = take.recordings[0].segments[0].parent
    if any(found.checked[each.segments[0].parent].notes for each in take.recordings):
        found.notes.append(f"{folder}: part of its data is gone, so its results were not checked")
        return
    derivation = derive(take)
    found.records += derivation.records
    found.results += derivation.results
    notes = []
    if {each.description.get("software") for each in take.recordings} == {
        metadata.version("trackdaq")
    }:
        found.faults += [f"{folder}: {fault}" for fault in derivation.faults]
    else:
        notes += [
            f"made by another version of trackdaq; by this one, {fault}"
            for fault in derivation.faults
        ]
    if derivation.earlier:
        notes.append(f"{derivation.earlier} results from before it began were not checked")
    if take.absent:
        notes.append("its results were not checked, for want of the other PC's part")
    found.notes += [f"{folder}: {note}" for note in notes]
