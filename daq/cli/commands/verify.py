from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import FAILED_CHECK
from daq.cli.output import JsonFlag, out, print_json
from daq.cli.replay.derivation import derive
from daq.recording import signing
from daq.recording.integrity import Integrity, check_folder
from daq.recording.reader import find_recordings, no_recording, recording_folders
from daq.recording.takes import takes
from drivers.source import Health


def command(
    recording: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="A recording, or a folder of them.")
    ],
    key: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Require the signature of this public key.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that a recording is unaltered, and that its results follow from its raw data."""
    folders = recording_folders(recording)
    if not folders:
        raise no_recording(recording)
    wanted = signing.fingerprint(signing.public_hex(key)) if key else None
    checked = {folder: check_folder(folder) for folder in folders}
    faults = [f"{folder}: {fault}" for folder, each in checked.items() for fault in each.faults]
    if wanted:
        faults += [
            f"{folder}: is not signed with {key}"
            for folder, each in checked.items()
            if each.signed_by != wanted and not each.faults
        ]
    notes = [f"{folder}: {note}" for folder, each in checked.items() for note in each.notes]
    records = results = 0
    for take in (
        []
        if faults
        else takes(find_recordings(recording if recording.is_dir() else folders[0], Health()))
    ):
        folder = take.recordings[0].segments[0].parent
        if any(checked[each.segments[0].parent].notes for each in take.recordings):
            notes.append(f"{folder}: part of its data is gone, so its results were not checked")
            continue
        derivation = derive(take)
        records, results = records + derivation.records, results + derivation.results
        versions = {each.description.get("software") for each in take.recordings}
        if versions == {metadata.version("trackdaq")}:
            faults += [f"{folder}: {fault}" for fault in derivation.faults]
        else:
            notes += [
                f"{folder}: made by another version of trackdaq; by this one, {fault}"
                for fault in derivation.faults
            ]
        if derivation.earlier:
            notes.append(
                f"{folder}: {derivation.earlier} results from before it began were not checked"
            )
        if take.absent:
            notes.append(f"{folder}: its results were not checked, for want of the other PC's part")
    if as_json:
        listed = [{"path": str(folder)} | asdict(each) for folder, each in checked.items()]
        print_json(
            {
                "intact": not faults,
                "faults": faults,
                "notes": notes,
                "records": records,
                "results": results,
                "recordings": listed,
            }
        )
    else:
        _print(checked, faults, notes)
        if not faults:
            out.print(
                f"{records:,} records follow from the raw bytes, "
                f"and {results:,} stored results from the records."
            )
    raise typer.Exit(FAILED_CHECK if faults else 0)


def _print(checked: dict[Path, Integrity], faults: list[str], notes: list[str]) -> None:
    for folder, each in checked.items():
        if not each.faults:
            state = (
                "cut off, but unaltered; its last segment has no seal"
                if each.cut_off
                else "unaltered"
            )
            signed = (
                f"signed by key {each.signed_by}"
                if each.signed_by
                else "unsigned, so anyone could have made it anew"
            )
            out.print(f"{folder}: {state}\n  {signed}\n  SHA-256 {each.digest}")
    for note in notes:
        out.print(note, style="yellow")
    for fault in faults:
        out.print(f"FAILED {fault}", style="red")
