"""A table's columns as arrays, whole or in blocks of rows."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, suggest
from drivers.source import Health
from drivers.tables import cells
from drivers.tables.body import Body
from drivers.tables.header import Column, Layout, find_layout
from drivers.tables.lines import line_batches
from drivers.tables.logger_lines import logger_lines
from drivers.tables.split_times import joined_times
from drivers.tables.times import Calendar, TimeReader
from drivers.tables.values import ColumnCells
from drivers.tables.values import T as T  # release 0.1.0 had it here
from drivers.text import UNKNOWN, UNKNOWN_REMEDY

LIMIT_ROWS = 10_000_000  # for a table read whole; blocks have no limit
_HEAD_LINES = 200


@dataclass(frozen=True)
class Rows:
    """Columns under the names by which they were asked for."""

    lines: NDArray[np.int64]  # each row's line in the file, for messages
    numbers: dict[str, NDArray[np.float64]]
    labels: dict[str, list[str]]
    times: dict[str, NDArray[np.int64]]  # nanoseconds
    units: dict[str, str]

    def __len__(self) -> int:
        return len(self.lines)


class Table:
    """A table whose header has been read. Each `read` or `blocks` goes through the file anew."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        calendar: Calendar | None = None,
        health: Health | None = None,
    ) -> None:
        self.path, self.columns, self._layout = path, layout.columns, layout
        self.calendar, self._health = calendar or Calendar(), health or Health()
        self._header_place = f"line {layout.header_line}" if layout.header_line else ""
        self._head: dict[Column, list[str]] | None = None
        self.body = Body(path, layout)

    def find(self, *names: str) -> Column | None:
        """The column called by the first of `names` that the table has."""
        for name in names:
            found = [column for column in self.columns if column.is_called(name)]
            found = [column for column in found if column.label == name] or found
            if len(found) > 1:
                cause = f"{len(found)} columns are called {name!r}"
                labels = ", ".join(repr(column.label) for column in found[:20])
                remedy = f"Name one of them, or rename the others: {labels}."
                raise InputError(self.path, cause, remedy, self._header_place)
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> Column:
        if column := self.find(*names):
            return column
        remedy = "Add a first line that names the columns."
        if self._layout.header_line:
            remedy = suggest(names[0], [each.label[:60] for each in self.columns if each.name])
        if any(UNKNOWN in column.name for column in self.columns):
            remedy = f"Some names are in an unknown code page. {UNKNOWN_REMEDY}"
        cause = f"there is no column {' or '.join(map(repr, names))}"
        raise InputError(self.path, cause, remedy, self._header_place)

    def read(
        self,
        numbers: Sequence[str] = (),
        labels: Sequence[str] = (),
        times: Sequence[str] = (),
        *,
        may_be_empty: Sequence[str] = (),
        grouped: Sequence[str] = (),
        lenient: Sequence[str] = (),
    ) -> Rows:
        """All the rows, of which there are between one and `LIMIT_ROWS`. See `blocks`."""
        # These grow in place. Joining the blocks at the end would take twice the memory.
        lines = array("q")
        all_numbers = {name: array("d") for name in numbers}
        all_labels: dict[str, list[str]] = {name: [] for name in labels}
        all_times = {name: array("q") for name in times}
        for block in self.blocks(
            numbers, labels, times, may_be_empty=may_be_empty, grouped=grouped, lenient=lenient
        ):
            lines.frombytes(block.lines.tobytes())
            for name, values in block.numbers.items():
                all_numbers[name].frombytes(values.tobytes())
            for name, texts in block.labels.items():
                all_labels[name] += texts
            for name, times_ns in block.times.items():
                all_times[name].frombytes(times_ns.tobytes())
            if len(lines) > LIMIT_ROWS:
                cause = f"has more than the limit of {LIMIT_ROWS:,} rows"
                raise InputError(self.path, cause, "Split it, or keep the part that matters.")
        return Rows(
            np.frombuffer(lines, np.int64),
            {name: np.frombuffer(values, np.float64) for name, values in all_numbers.items()},
            all_labels,
            {name: np.frombuffer(times_ns, np.int64) for name, times_ns in all_times.items()},
            block.units,
        )

    def blocks(
        self,
        numbers: Sequence[str] = (),
        labels: Sequence[str] = (),
        times: Sequence[str] = (),
        *,
        may_be_empty: Sequence[str] = (),
        grouped: Sequence[str] = (),
        lenient: Sequence[str] = (),
    ) -> Iterator[Rows]:
        """The rows, a few thousand at a time.

        Numbers are finite and labels are not empty, but in the columns `may_be_empty` a missing
        number is NaN, a missing label is "" and a missing time is `NO_TIME`. The columns `grouped`
        hold numbers in the thousands, so that 21,840 is not 21.84 unless the table shows it to be.
        In the columns `lenient`, whatever is no number is NaN.

        docs/tables.md lists the forms of a time.
        """
        columns = {name: self.require(name) for name in (*numbers, *labels, *times)}
        units = {name: column.unit for name, column in columns.items()}
        marks: dict[str, str | None] = dict.fromkeys((*numbers, *times))
        readers = {name: self._time_reader(columns[name]) for name in times}
        for lines, flat in self.body.blocks():
            text = {name: flat[c.index :: len(self.columns)] for name, c in columns.items()}
            for name in marks:
                marks[name] = marks[name] or self._decimal_mark(text[name], name in grouped)
            place = {
                name: ColumnCells(self.path, columns[name], lines, text[name]) for name in columns
            }
            dated = {
                name: ColumnCells(self.path, columns[name], lines, self._dated(columns[name], flat))
                for name in times
            }
            yield Rows(
                lines,
                {
                    name: place[name].numbers(marks[name], name in may_be_empty, name in lenient)
                    for name in numbers
                },
                {name: place[name].labels(name in may_be_empty) for name in labels},
                {
                    name: dated[name].times(readers[name], marks[name], name in may_be_empty)
                    for name in times
                },
                units,
            )

    def head(self) -> dict[Column, list[str]]:
        """The cells of each named column in the first block of rows, less those that are empty.

        A time that is spread over several columns comes whole.
        """
        if self._head is None:
            _, flat = next(self.body.blocks())
            self._head = {
                column: [cell for cell in self._dated(column, flat) if not cells.is_missing(cell)]
                for column in self.columns
                if column.name
            }
        return self._head

    def keep_rows(self, name: str, text: str) -> None:
        """From now on, read only the rows that have `text` in the column `name`."""
        self.body.kept = self.require(name).index, text

    def with_unit(self, column: Column, unit: str) -> Column:
        """From now on, read the column as if the header gave it this unit."""
        changed = replace(column, unit=unit)
        self.columns = tuple(changed if each == column else each for each in self.columns)
        self._head = None
        return changed

    def _time_reader(self, column: Column) -> TimeReader:
        def all_cells() -> Iterator[str]:
            for _, flat in self.body.blocks():
                yield from self._dated(column, flat)

        return TimeReader(column, self.calendar, self._health, all_cells)

    def _dated(self, column: Column, flat: list[str]) -> list[str]:
        width = len(self.columns)
        return joined_times(column, self.columns, lambda each: flat[each.index :: width])

    def _decimal_mark(self, text: list[str], grouped: bool) -> str | None:
        """The column's own evidence comes first, then that of the table's other columns."""
        commas = "," in "".join(text)
        mark = cells.decimal_mark(text if commas else text[:50]) or self._layout.decimal_mark
        if mark or not commas:
            return mark
        if grouped:
            return "."
        return "," if self._layout.separator == ";" else None


def open_table(
    path: Path,
    expect: Sequence[str] = (),
    calendar: Calendar | None = None,
    health: Health | None = None,
    *,
    is_log: bool = False,
) -> Table:
    """Read the header. `expect` lists names it may hold, which tell it from the lines above it.

    `calendar` completes times that lack a zone or a date, and `health` learns what was assumed.
    With `is_log`, a logger's remarks and a last row that it could not finish are left out.
    """
    if path.is_fifo() or path.is_char_device():
        raise InputError(path, "is a pipe or a device", "Save the table to a file first.")
    batches = line_batches(path, on_cut=(lambda: None) if is_log else None)
    head = list(islice(chain.from_iterable(batches), _HEAD_LINES))
    layout = find_layout(head, expect) if head else None
    if layout is None:
        cause = f"has no table in its first {_HEAD_LINES} lines" if any(head) else "is empty"
        raise InputError(path, cause, "Give a line of column names, then one row a line.")
    health = health or Health()
    table = Table(path, layout, calendar, health)
    if is_log:
        table.body.lines = lambda: logger_lines(path, layout, health)
    return table


def read_table(
    path: Path,
    numbers: Sequence[str] = (),
    labels: Sequence[str] = (),
    times: Sequence[str] = (),
    *,
    may_be_empty: Sequence[str] = (),
) -> Rows:
    """The named columns of a whole table. See `Table.blocks`."""
    table = open_table(path, (*numbers, *labels, *times))
    return table.read(numbers, labels, times, may_be_empty=may_be_empty)
