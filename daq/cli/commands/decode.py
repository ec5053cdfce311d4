import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.log_options import LogFlags, takes_logs
from daq.recording.reader import find_recordings
from daq.replay.logs import read_records
from daq.terminal.display import show_counts, show_health
from drivers.errors import InputError, suggest
from drivers.source import Chunk, Health


@takes_logs
def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="LOG|RECORDING",
            help="A receiver's log, a logger's export, a recording, or a station file of logs.",
        ),
    ],
    logs: LogFlags,
    raw: Annotated[
        str | None,
        typer.Option(metavar="SOURCE", help="Write this source's raw bytes from a recording."),
    ] = None,
    _as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print records as JSON Lines. Counts of what was skipped go to standard error."""
    health = Health()
    if raw:
        _write_raw(path, raw, health)
    else:
        counts: Counter[str] = Counter()
        for record in read_records(path, logs.for_log(path), health):
            sys.stdout.buffer.write(record.to_json() + b"\n")
            counts[record.kind if record.valid else f"invalid {record.kind}"] += 1
        sys.stdout.buffer.flush()
        if not (counts or health.warnings or any(health.counters.values())):
            raise InputError(path, "is empty", "Check that this is the right file.")
        show_counts(
            "records", counts, "" if counts else "no message gives a time and a speed or an edge"
        )
    show_health(str(path), health)


def _write_raw(path: Path, wanted: str, health: Health) -> None:
    def write(source: str, chunk: Chunk) -> None:
        if source == wanted:
            sys.stdout.buffer.write(chunk.data)

    recordings = find_recordings(path, health)
    names = {name for recording in recordings for name in recording.station.sources}
    if wanted not in names:
        raise InputError(path, f"has no source {wanted!r}", suggest(wanted, names))
    for recording in recordings:
        for _ in recording.records(health, write):
            pass
