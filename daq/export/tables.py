"""Sorts messages into tables, and hands them to a format in batches of bounded size."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, Protocol

from daq.export.columns import Column
from daq.export.rows import Rows, rows_of
from drivers.records import Message

BATCH_CELLS = 250_000
_MOST_WAITING = 200  # messages; so few stay in the processor's cache while their columns are read

Batch = Sequence[Sequence[Any]]  # the cells of each column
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
    """Made with a folder and a `Provenance`.

    One that sets `GATHERS` is given its rows a few at a time, and makes its own batches of them.
    """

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
    # Messages wait as they are, and are then read a column at a time.
    waiting: dict[tuple[str, str, type[Message]], list[Message]] = {}
    for key, alike in groupby(messages, attrgetter("station", "source", "__class__")):
        _, _, kind = key
        # The first goes at once, so that the tables are made in the order of their first rows.
        most = _MOST_WAITING if key in waiting and not kind.BINARY else 1
        kept = waiting.setdefault(key, [])
        while more := list(islice(alike, most)):
            kept += more
            if len(kept) >= most:
                sorter.add(kept)
                kept.clear()
    for kept in filter(None, waiting.values()):
        sorter.add(kept)
    return sorter.finish()


class _Sorter:
    def __init__(self, target: Format) -> None:
        self._target = target
        self._gathers = getattr(target, "GATHERS", False)
        self._tables: dict[tuple[str, str, str, tuple[Column, ...]], Table] = {}
        self._pending: dict[Table, list[list[Any]]] = {}

    def add(self, messages: Sequence[Message]) -> None:
        """They are of one type, and from one source."""
        for rows in rows_of(messages):
            if len(rows.cells[0]):
                self._add_rows(self._table_for(messages[0], rows), rows)

    def _table_for(self, message: Message, rows: Rows) -> Table:
        key = message.station, message.source, rows.table, rows.columns
        if (table := self._tables.get(key)) is None:
            name = _free_name("_".join(key[:3]), self._tables.values())
            table = self._tables[key] = Table(name, *key, first_ns=rows.cells[0][0])
            if self._target.takes(table):
                self._pending[table] = [[] for _ in rows.columns]
        return table

    def _add_rows(self, table: Table, rows: Rows) -> None:
        table.rows += len(rows.cells[0])
        batch = self._pending.get(table)
        if batch and self._gathers:
            self._target.write(table, rows.cells)
        elif batch:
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
