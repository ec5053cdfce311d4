import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.log_options import LogFlags, takes_logs
from daq.recording.reader import find_recordings
from daq.replay.logs import read_records, read_with_progress
from daq.terminal.display import show_counts, show_health
from drivers.errors import InputError, suggest
from drivers.records import Record
from drivers.source import Chunk, Health

_BLOCK_BYTES = 1 << 16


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
        read = read_records if sys.stdout.isatty() else read_with_progress
        counts = _write_lines(read(path, logs.for_log(path), health))
        if not (counts or health.warnings or any(health.counters.values())):
            raise InputError(path, "is empty", "Check that this is the right file.")
        show_counts(
            "records", counts, "" if counts else "no message gives a time and a speed or an edge"
        )
    show_health(str(path), health)


def _write_lines(records: Iterable[Record]) -> dict[str, int]:
    """Returns how many there were of each kind."""
    counts: defaultdict[str, int] = defaultdict(int)
    lines = bytearray()  # since standard output may be unbuffered
    try:
        for record in records:
            lines += record.to_json()
            lines += b"\n"
            counts[record.kind if record.valid else f"invalid {record.kind}"] += 1
            if len(lines) > _BLOCK_BYTES:
                sys.stdout.buffer.write(lines)
                lines.clear()
    finally:
        sys.stdout.buffer.write(lines)
        sys.stdout.buffer.flush()
    return counts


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
