"""`trackdaq export`: a recording's records and results as CSV, Parquet, MF4 or VBO."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from enum import StrEnum
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.delivery import ForceFlag, OutOption, delivery
from daq.cli.display import show_health
from daq.cli.output import JsonFlag, out, print_json, print_table, warn
from daq.cli.replay.playback import open_recordings, playback
from daq.export.csv_files import CsvFiles
from daq.export.mf4_file import Mf4File
from daq.export.parquet_files import ParquetFiles
from daq.export.tables import Format, Provenance, Table, write_tables
from daq.export.vbo_files import VboFiles
from daq.recording.integrity import check
from daq.recording.reader import Recording
from daq.recording.takes import takes
from drivers import registry
from drivers.errors import InputError, suggest
from drivers.records import Message
from drivers.source import Health


class FormatName(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    MF4 = "mf4"
    VBO = "vbo"


_FORMATS: dict[FormatName, Callable[[Path, Provenance], Format]] = {
    FormatName.CSV: CsvFiles,
    FormatName.PARQUET: ParquetFiles,
    FormatName.MF4: Mf4File,
    FormatName.VBO: VboFiles,
}


def command(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="A recording's folder.")],
    folder: OutOption,
    name: Annotated[
        FormatName, typer.Option("--format", case_sensitive=False, help="What to write.")
    ] = FormatName.CSV,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this source, instrument or kind. May be repeated."),
    ] = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording's records and results as CSV, Parquet, MF4 or VBO."""
    health = Health()
    recordings = open_recordings(path, health)
    provenance = _provenance(recordings)
    named = {source for each in recordings for source in each.station.sources}
    named |= {instrument for each in recordings for instrument in each.station.instruments}
    # Results are computed only as far as they are wanted. A kind of result may need any instrument.
    needed = only if only and set(only) <= named | registry.RECORDS.keys() else None
    with (
        delivery(folder, force) as scratch,
        closing(_FORMATS[name](scratch, provenance)) as target,
        playback(recordings, health, () if name == FormatName.VBO else needed) as play,
    ):
        messages = (message for take in takes(recordings) for message in play(take))
        tables = write_tables(_chosen(messages, only, path) if only else messages, target)
        written = [table for table in tables if table.files]
        if not written:
            show_health(str(path), health)
            cause = f"holds nothing that {name.upper()} can carry"
            raise InputError(path, cause, "See what `trackdaq decode` finds, or try --format csv.")
        left_out = sorted({table.kind for table in tables if not table.files})
        contents = {
            **provenance,
            "tables": list(map(_entry, written)),
            "left_out": left_out,
            "notes": target.notes,
            "warnings": list(health.warnings.values()),
            "counts": {what: count for what, count in health.counters.items() if count},
        }
        text = json.dumps(contents, indent=1, ensure_ascii=False) + "\n"
        (scratch / f"contents-{name}.json").write_text(text, "utf-8", "backslashreplace")
    if as_json:
        print_json(contents)
    else:
        print_table(("table", "rows"), ((table.name, f"{table.rows:,}") for table in written))
        if left_out:
            out.print(f"Left out, since {name.upper()} does not suit them: {', '.join(left_out)}.")
        out.print(f"Wrote {folder}. contents-{name}.json there lists the files, columns and units.")
    for note in target.notes:
        warn(note)
    show_health(str(path), health)


def _provenance(recordings: list[Recording]) -> Provenance:
    lines = {"software": f"trackdaq {metadata.version('trackdaq')}"}
    checks = list(map(check, recordings))
    lines["recording_hash"] = " ".join(each.digest for each in checks)
    if faults := "; ".join(fault for each in checks for fault in each.faults):
        lines["altered"] = f"ALTERED RECORDING: {faults}"
        warn(lines["altered"])
    if any(each.station.settings.simulated for each in recordings):
        lines["simulated"] = "SIMULATED DATA, not from real instruments"
    return lines


def _chosen(messages: Iterable[Message], only: list[str], path: Path) -> Iterator[Message]:
    seen: set[str] = set()
    for message in messages:
        seen.update(names := {message.source, message.kind})
        if not names.isdisjoint(only):
            yield message
    for name in only:
        if name not in seen:
            raise InputError(path, f"holds nothing of {name!r}", suggest(name, seen), "--only")


def _entry(table: Table) -> dict[str, object]:
    return {
        "name": table.name,
        "station": table.station,
        "source": table.source,
        "kind": table.kind,
        "files": table.files,
        "rows": table.rows,
        "units": {column.name: column.unit for column in table.columns},
    }
