"""Sorts messages into tables, and hands them to a format in batches of bounded size."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from daq.export.columns import Column
from daq.export.rows import Rows, is_one_row, row_of_each, rows_of
from drivers.records import Message

BATCH_CELLS = 250_000

Batch = list[list[Any]]  # a list of cells for each column
Provenance = Mapping[str, str]  # lines that say where the data came from


@dataclass(eq=False)
class Table:
    name: str  # unique whatever its case, and safe as a file's name
    station: str
    source: str
    kind: str
    columns: tuple[Column, ...]
    first_ns: int
    rows: int = 0
    files: list[str] = field(default_factory=list)  # filled in by the format


class Format(Protocol):
    """Made with a folder and a `Provenance`."""

    notes: list[str]  # what it had to leave out or change

    def takes(self, table: Table) -> bool:
        """Asked once, when the table's first row turns up."""

    def write(self, table: Table, batch: Batch) -> None: ...

    def finish(self) -> None:
        """Complete the files."""

    def close(self) -> None:
        """Release what is open, whether or not the files are complete."""


def write_tables(messages: Iterable[Message], target: Format) -> list[Table]:
    """All the tables found. One that the format does not take has no files."""
    sorter = _Sorter(target)
    # Most messages are one row. These wait as they are, and are then read a column at a time.
    waiting: dict[tuple[str, str, type], tuple[Table, list[Message]]] = {}
    for message in messages:
        key = message.station, message.source, type(message)
        if key not in waiting and is_one_row(message):
            waiting[key] = sorter.table_for(message, row_of_each([message])), []
        if found := waiting.get(key):
            table, alike = found
            alike.append(message)
            if len(alike) * len(table.columns) >= BATCH_CELLS:
                sorter.add(table, row_of_each(alike))
                alike.clear()
        else:
            for rows in rows_of(message):
                if len(rows.cells[0]):
                    sorter.add(sorter.table_for(message, rows), rows)
    for table, alike in waiting.values():
        if alike:
            sorter.add(table, row_of_each(alike))
    return sorter.finish()


class _Sorter:
    def __init__(self, target: Format) -> None:
        self._target = target
        self._tables: dict[tuple[str, str, str, tuple[Column, ...]], Table] = {}
        self._pending: dict[Table, Batch] = {}

    def table_for(self, message: Message, rows: Rows) -> Table:
        key = message.station, message.source, rows.table, rows.columns
        if (table := self._tables.get(key)) is None:
            name = _free_name("_".join(key[:3]), self._tables.values())
            table = self._tables[key] = Table(name, *key, first_ns=rows.cells[0][0])
            if self._target.takes(table):
                self._pending[table] = [[] for _ in rows.columns]
        return table

    def add(self, table: Table, rows: Rows) -> None:
        table.rows += len(rows.cells[0])
        if batch := self._pending.get(table):
            for kept, more in zip(batch, rows.cells, strict=True):
                kept += more
            if len(batch[0]) * len(batch) >= BATCH_CELLS:
                self._target.write(table, batch)
                self._pending[table] = [[] for _ in batch]

    def finish(self) -> list[Table]:
        for table, batch in self._pending.items():
            if batch[0]:
                self._target.write(table, batch)
        self._target.finish()
        return sorted(self._tables.values(), key=lambda table: table.name)


def _free_name(wanted: str, tables: Iterable[Table]) -> str:
    stem = re.sub(r"[^\w-]|^-", "_", wanted).encode()[:200].decode(errors="ignore")
    taken = {table.name.casefold() for table in tables}
    name, number = stem, 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}-{number}"
    return name
