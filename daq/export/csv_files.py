"""A CSV file for each table."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from daq.export.columns import Column
from daq.export.tables import Batch, Provenance, Table
from drivers.utc import Utc

_FORMULA_SIGNS = ("=", "+", "-", "@")
_WORDS = {True: "true", False: "false", None: None}


class CsvFiles:
    def __init__(self, folder: Path, provenance: Provenance) -> None:
        self.notes: list[str] = []
        self._folder = folder

    def takes(self, table: Table) -> bool:
        table.files.append(f"{table.name}.csv")
        self._append(table, [[column.name for column in table.columns]])
        return True

    def write(self, table: Table, batch: Batch) -> None:
        self._append(table, zip(*map(_cells, table.columns, batch), strict=True))

    def finish(self) -> None:
        """Each batch has left its file complete."""

    def close(self) -> None:
        """No file stays open between batches."""

    def _append(self, table: Table, rows: Iterable[Iterable[Any]]) -> None:
        with (self._folder / table.files[0]).open("a", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)


def _cells(column: Column, values: Sequence[Any]) -> Iterable[Any]:
    if column.form == "time":
        return (None if value is None else str(Utc(value)) for value in values)
    if column.form == "bool":
        return map(_WORDS.__getitem__, values)
    return map(_as_text, values) if column.form == "text" else values


def _as_text(text: str | None) -> str | None:
    """An apostrophe keeps a spreadsheet from taking text for a formula.

    Text that begins with one gets another, so that taking one off always restores it.
    """
    if text and (text[0] in "'\t\r\n" or text.lstrip().startswith(_FORMULA_SIGNS)):
        return f"'{text}"
    return text
