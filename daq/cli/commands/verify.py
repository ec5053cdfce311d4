from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import FAILED_CHECK, JsonFlag
from daq.recording.integrity import Integrity
from daq.replay.verification import verify
from daq.terminal.output import out, print_json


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
    found = verify(recording, key)
    checked, faults, notes = found.checked, found.faults, found.notes
    if as_json:
        listed = [{"path": str(folder)} | asdict(each) for folder, each in checked.items()]
        print_json(
            {
                "intact": not faults,
                "faults": faults,
                "notes": notes,
                "records": found.records,
                "results": found.results,
                "recordings": listed,
            }
        )
    else:
        _print(checked, faults, notes)
        if not faults:
            out.print(
                f"{found.records:,} records follow from the raw bytes, "
                f"and {found.results:,} stored results from the records."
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
            if each.marks_digest:
                out.print(f"  SHA-256 {each.marks_digest} of its marks")
    for note in notes:
        out.print(note, style="yellow")
    for fault in faults:
        out.print(f"FAILED {fault}", style="red")
