"""Checks that a recording's files are as the station wrote them.

A seal holds the hash of all that comes before it in its segment, and the next segment opens with
the hash of the whole file. MCAP's own checksums cover the seal and the summary behind it.
"""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcap.opcode import Opcode
from zlib_ng.zlib_ng import crc32

from daq.recording import format, layout, signing
from daq.recording.folders import segments_in
from daq.recording.reader import Recording, description, opened
from daq.recording.segment import file_hash

_CRC = struct.Struct("<I")


@dataclass(frozen=True)
class Integrity:
    digest: str  # SHA-256 of the last segment, which through the chain stands for them all
    signed_by: str | None  # the fingerprint of the key that signed every seal
    faults: tuple[str, ...]  # empty if nothing was altered
    cut_off: bool  # it was not closed, so its last part has no seal
    notes: tuple[str, ...] = ()
    marks_digest: str = ""  # the same as `digest`, for the operator's marks; empty if it has none


class _Findings(NamedTuple):
    description: dict[str, str] | None
    seal: dict[str, str] | None  # None if it was cut off
    fault: str | None


def check(recording: Recording) -> Integrity:
    """If it was shortened to a span of time, its later segments are not looked at."""
    paths = segments_in(recording.folder)
    if recording.shortened:
        paths = paths[: paths.index(recording.segments[-1]) + 1]
    return _with_marks(recording.folder, _check_chain(paths, open_ended=recording.shortened))


def check_folder(folder: Path) -> Integrity:
    return _with_marks(folder, _check_chain(segments_in(folder), open_ended=False))


def _with_marks(folder: Path, run: Integrity) -> Integrity:
    paths = segments_in(folder / format.MARKS)
    if not paths:
        return run
    marks = _check_chain(paths, open_ended=True)
    faults = list(marks.faults)
    if marks.cut_off or marks.notes:  # a file of marks gets its name only when it is whole
        faults.append("a file is not whole")
    if len({_boot(path) for path in (*segments_in(folder), *paths)} - {None}) > 1:
        faults.append("a file belongs to another run")
    if run.signed_by and marks.signed_by != run.signed_by and not faults:
        faults.append("they lack the signature of the run's key")
    named = (f"in its marks, {fault}" for fault in faults)
    return replace(run, faults=(*run.faults, *named), marks_digest=marks.digest)


def _boot(path: Path) -> str | None:
    with opened(path) as file:
        return (description(file) or {}).get("boot")


def _check_chain(paths: list[Path], open_ended: bool) -> Integrity:
    faults, notes, keys = [], [], set()
    digest, expected, seal = "", 0, None
    for path in paths:
        found, seal, fault = _examine(path)
        if fault:
            faults.append(f"{path.name} {fault}")
        elif found:
            number = int(found["segment"])
            if path.stem != f"{number:06d}":
                faults.append(f"{path.name} is out of order: it was written as segment {number}")
            elif number != expected and path == paths[0] and _was_retired(path, found):
                notes.append(f"the retention rule deleted the segments before {path.name}")
            elif number != expected:
                faults.append(f"a segment before {path.name} has been removed")
            elif found.get("previous") != digest:
                faults.append(f"the segment before {path.name} is not the one that it followed")
            is_last = path == paths[-1] and not open_ended
            if seal and (seal.get("last") == "true") != is_last:
                what = "removed" if is_last else "added"
                faults.append(f"a segment after {path.name} has been {what}")
            if not seal and path != paths[-1]:
                notes.append(f"{path.name} ends at a disk error, and data after it is missing")
            keys.add(found.get("key", ""))
            expected = number
        elif path != paths[-1]:
            faults.append(f"{path.name} has lost its beginning")
        expected += 1
        if path.stat().st_size:
            digest = file_hash(path)
    if len(keys) > 1:
        faults.append("its segments name different keys")
    # The last segment's key vouches for nothing until there is a seal.
    signed = any(keys) and not faults and (seal is not None or len(paths) > 1)
    signer = signing.fingerprint(keys.pop()) if signed else None
    return Integrity(digest, signer, tuple(faults), seal is None and not faults, tuple(notes))


def _was_retired(path: Path, found: dict[str, str]) -> bool:
    log = path.with_name(format.RETENTION_LOG)
    return log.is_file() and found.get("previous", "?").encode() in log.read_bytes().split()


def _examine(path: Path) -> _Findings:
    with opened(path) as file:
        found, places = description(file), list(layout.places(file))
        seals = [(p, seal) for p in places if (seal := layout.metadata(file, p, format.SEAL))]
        size = path.stat().st_size
        has_footer = bool(places) and places[-1].opcode == Opcode.FOOTER
        if not layout.is_finished(file) and not (
            has_footer and size - places[-1].end >= len(layout.MAGIC)
        ):
            file.seek(0)
            if not layout.MAGIC.startswith(file.read(len(layout.MAGIC))):
                return _Findings(found, None, "is not an MCAP file")
            damaged = any(
                layout.unpack(file, p) is None for p in places[:-1] if p.opcode == Opcode.CHUNK
            )
            if damaged or any(not _seal_holds(path, *each) for each in seals):
                return _Findings(found, None, "was cut off, and has been changed as well")
            return _Findings(found, None, None)
        if not found or len(seals) != 1 or not has_footer or not _seal_holds(path, *seals[0]):
            return _Findings(found, None, "has been changed")
        (place, seal), footer = seals[0], places[-1]
        if (
            not layout.is_finished(file)
            or size != footer.end + len(layout.MAGIC)
            or not _checksums_hold(file, place.end, footer.end)
        ):
            return _Findings(found, seal, "has been changed, in or after its seal")
    if found.get("key") and not signing.is_signed(seal, found["key"]):
        return _Findings(found, seal, "has a signature that is missing or wrong")
    return _Findings(found, seal, None)


def _seal_holds(path: Path, place: layout.Place, seal: dict[str, str]) -> bool:
    return seal.get("sha256") == file_hash(path, place.start)


def _checksums_hold(file: BinaryIO, data_end: int, footer_end: int) -> bool:
    def crc(start: int, end: int) -> bytes:
        value = 0
        file.seek(start)
        while block := file.read(min(max(end - file.tell(), 0), 1 << 20)):
            value = crc32(block, value)
        return _CRC.pack(value)

    marker = struct.pack("<BQ", Opcode.DATA_END, _CRC.size) + crc(0, data_end)
    if file.read(len(marker)) != marker:
        return False
    return crc(data_end + len(marker), footer_end - _CRC.size) == file.read(_CRC.size)
