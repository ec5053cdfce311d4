"""Writes recordings in one of the formats, with a file that lists what was written."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from enum import StrEnum
from importlib import metadata
from pathlib import Path
from typing import Any

from daq.delivery import delivery
from daq.export.csv_files import CsvFiles
from daq.export.mf4_file import Mf4File
from daq.export.parquet_files import ParquetFiles
from daq.export.tables import Format, Provenance, Table, write_tables
from daq.export.vbo_files import VboFiles
from daq.recording.integrity import check
from daq.recording.takes import Take, takes
from daq.replay.hindsight import Hindsight
from daq.replay.playback import playback
from daq.replay.scope import Scope, Selection, Sieve, open_scope
from daq.results import Result
from daq.terminal.display import show_health
from daq.terminal.output import warn
from drivers import registry
from drivers.errors import InputError, suggest
from drivers.marks import OperatorMark
from drivers.records import Message, Record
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


def export(
    path: Path,
    folder: Path,
    name: FormatName,
    only: list[str] | None,
    force: bool,
    health: Health,
    selection: Selection | None = None,
) -> dict[str, Any]:
    """Returns what it writes to the file of contents."""
    scope = open_scope(path, selection or Selection(), health)
    recordings, provenance = scope.recordings, _provenance(scope)
    named = {source for each in recordings for source in each.station.sources}
    named |= {instrument for each in recordings for instrument in each.station.instruments}
    # Results are computed only as far as they are wanted. A kind of result may need any instrument.
    needed = only if only and set(only) <= named | registry.RECORDS.keys() else None
    with (
        delivery(folder, force) as scratch,
        closing(_FORMATS[name](scratch, provenance)) as target,
        playback(scope, health, () if name == FormatName.VBO else needed) as play,
    ):
        messages = _messages(scope, play)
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
    return contents


def _messages(scope: Scope, play: Callable[[Take], Iterator[Message]]) -> Iterator[Message]:
    """Where there are marks, or only a part is wanted, a summary is given once and not running."""
    if not (scope.is_narrowed or any(each.marks for each in scope.logbooks.values())):
        for take in takes(scope.recordings):
            yield from play(take)
        return
    hindsight, sieve = Hindsight(scope), Sieve(scope)
    for take in takes(scope.recordings):
        hindsight.begin(take.station)
        for message in hindsight.watch(play(take)):
            if isinstance(message, Result):
                yield from (result for _, result in hindsight.results([message]))
            elif isinstance(message, OperatorMark):
                continue  # they are given below, the later ones too
            elif isinstance(message, Record) and sieve.holds(message):
                yield message
    yield from (summary for _, summary in hindsight.summaries())
    yield from scope.marks()


def _provenance(scope: Scope) -> Provenance:
    recordings = scope.recordings
    lines = {"software": f"trackdaq {metadata.version('trackdaq')}"}
    checks = list(map(check, recordings))
    lines["recording_hash"] = " ".join(each.digest for each in checks)
    if digests := [each.marks_digest for each in checks if each.marks_digest]:
        lines["marks_hash"] = " ".join(digests)
    if scope.is_narrowed:
        lines["part"] = scope.in_words()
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
