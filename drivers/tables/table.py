"""A table's columns as arrays, whole or in blocks of rows."""

import csv
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, suggest
from drivers.source import Health
from drivers.tables import cells
from drivers.tables.header import Column, Layout, find_layout, key
from drivers.tables.lines import SPACES, line_batches, split
from drivers.tables.times import NO_TIME, Calendar, TimeReader
from drivers.text import UNKNOWN, UNKNOWN_CAUSE, UNKNOWN_REMEDY

LIMIT_ROWS = 10_000_000  # for a table read whole; blocks have no limit
_HEAD_LINES = 200
_DATE_NAMES = ("date", "utc date", "date utc", "gps date", "local date", "datum", "day")
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
_JSON_FLOATS = msgspec.json.Decoder(list[float])
T = TypeVar("T")
_Block = tuple[NDArray[np.int64], list[str]]  # the rows' lines, and their cells one after another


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
        self._kept: tuple[int, str] | None = None
        # Gives the file's lines. Another function may blank those that are no rows of the table.
        self.lines: Callable[[], Iterator[list[str]]] = partial(line_batches, path)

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
        blocks, count = [], 0
        for block in self.blocks(
            numbers, labels, times, may_be_empty=may_be_empty, grouped=grouped, lenient=lenient
        ):
            blocks.append(block)
            count += len(block)
            if count > LIMIT_ROWS:
                cause = f"has more than the limit of {LIMIT_ROWS:,} rows"
                raise InputError(self.path, cause, "Split it, or keep the part that matters.")
        return Rows(
            np.concatenate([block.lines for block in blocks]),
            {name: np.concatenate([block.numbers[name] for block in blocks]) for name in numbers},
            {name: [cell for block in blocks for cell in block.labels[name]] for name in labels},
            {name: np.concatenate([block.times[name] for block in blocks]) for name in times},
            blocks[0].units,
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
        for lines, flat in self._cell_blocks():
            text = {name: flat[c.index :: len(self.columns)] for name, c in columns.items()}
            for name in marks:
                marks[name] = marks[name] or self._decimal_mark(text[name], name in grouped)
            place = {name: _Cells(self.path, columns[name], lines, text[name]) for name in columns}
            dated = {
                name: _Cells(self.path, columns[name], lines, self._dated(columns[name], flat))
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

        A time of day comes with the date of its row, if the table has a column of dates.
        """
        if self._head is None:
            _, flat = next(self._cell_blocks())
            self._head = {
                column: [cell for cell in self._dated(column, flat) if not cells.is_missing(cell)]
                for column in self.columns
                if column.name
            }
        return self._head

    def keep_rows(self, name: str, text: str) -> None:
        """From now on, read only the rows that have `text` in the column `name`."""
        self._kept = self.require(name).index, text

    def drop_cut_row(self) -> None:
        """From now on, leave out a last row with fewer cells than the one above it, and count it.

        A logger that loses power stops in the middle of a row, and perhaps of a number.
        """
        whole, separator = self.lines, self._layout.separator

        def lines() -> Iterator[list[str]]:
            above, last = "", list[str]()
            for batch in whole():
                if last:
                    yield last
                    above = next(filter(None, reversed(last)), above)
                last = batch
            # A last line that has no end is a batch of its own.
            is_short = len(last) == 1 and last[0].count(separator) < above.count(separator)
            if is_short and last[0].strip() and separator != SPACES:
                self._health.warn("cut", "the last row is cut short, and is left out")
            else:
                yield last

        self.lines = lines

    def _time_reader(self, column: Column) -> TimeReader:
        def all_cells() -> Iterator[str]:
            for _, flat in self._cell_blocks():
                yield from self._dated(column, flat)

        return TimeReader(column, self.calendar, self._health, all_cells)

    def _dated(self, column: Column, flat: list[str]) -> list[str]:
        """A column's cells. Times of day are joined to the table's column of dates."""
        text = flat[column.index :: len(self.columns)]
        first = next((cell for cell in text if ":" in cell), "")
        if (time := cells.time_or_none(first)) is None or time.day:
            return text
        for dates in (
            each for name in _DATE_NAMES for each in self.columns if each.is_called(name)
        ):
            # A spreadsheet may add midnight to a date.
            days = [
                re.sub(r"[ T]0?0:00[0:.]*$", "", d) for d in flat[dates.index :: len(self.columns)]
            ]
            if cells.time_or_none(f"{next(filter(str.strip, days), '?')} 12:00"):
                pairs = zip(days, text, strict=True)
                return [f"{day} {cell}" if ":" in cell else cell for day, cell in pairs]
        return text

    def _decimal_mark(self, text: list[str], grouped: bool) -> str | None:
        """The column's own evidence comes first, then that of the table's other columns."""
        commas = "," in "".join(text)
        mark = cells.decimal_mark(text if commas else text[:50]) or self._layout.decimal_mark
        if mark or not commas:
            return mark
        if grouped:
            return "."
        return "," if self._layout.separator == ";" else None

    def _cell_blocks(self) -> Iterator[_Block]:
        last: _Block | None = None
        end, header = 0, set[str]()
        for batch in self.lines():
            start, end = end, end + len(batch)
            above = max(0, self._layout.lines_before_rows - start)
            header.update(filter(None, batch[max(0, self._layout.header_line - 1 - start) : above]))
            batch = batch[above:]
            if not header.isdisjoint(batch):  # a logger that resumes writes its header again
                batch = ["" if line in header else line for line in batch]
            lines = np.arange(end - len(batch), end, dtype=np.int64) + 1
            flat = self._plain_cells(batch)
            block = (lines, flat) if flat else self._any_cells(lines, batch)
            if self._kept:
                block = self._kept_rows(*block, *self._kept)
            if block[1]:
                if last:
                    yield last
                last = block
        if last is None:
            raise InputError(self.path, "has no rows below its header", "Add the measurements.")
        self._refuse_summary(*last)
        yield last

    def _kept_rows(
        self, lines: NDArray[np.int64], flat: list[str], index: int, text: str
    ) -> _Block:
        width = len(self.columns)
        kept = [row for row, cell in enumerate(flat[index::width]) if cell.strip() == text]
        return lines[kept], [cell for row in kept for cell in flat[row * width : (row + 1) * width]]

    def _plain_cells(self, batch: list[str]) -> list[str] | None:
        """The quick way, for full rows with no quotes."""
        width, separator = len(self.columns), self._layout.separator
        text = separator.join(batch)
        if '"' in text or (separator == SPACES and "\t" in text):
            return None
        if text.count(separator) + 1 != width * len(batch):
            return None
        flat = batch if width == 1 else text.split(separator)
        if not all(map(str.strip, flat[::width])):
            return None
        if width > 1 and set(map(str.count, batch, repeat(separator))) != {width - 1}:
            return None
        return None if separator == SPACES and "" in flat else flat

    def _any_cells(self, lines: NDArray[np.int64], batch: list[str]) -> _Block:
        """Drop empty rows, and fill out short ones where a separator shows which cell is which."""
        width, reader = len(self.columns), split(batch, self._layout.separator)
        keep, flat = [], []
        for index, line in enumerate(lines.tolist()):
            try:
                row = next(reader)
            except csv.Error:
                row = None
            # A stray quote would swallow the rows up to the next one, so a cell keeps to its line.
            if row is None or reader.line_num != index + 1:
                cause = "the quotes do not pair up on this line"
                remedy = "Close them, double any quote inside them, and keep a cell to one line."
                raise InputError(self.path, cause, remedy, f"line {line}")
            if not "".join(row).strip():
                continue
            short = len(row) < width and self._layout.separator == SPACES
            if short or "".join(row[width:]).strip():
                raise InputError(
                    self.path,
                    f"the row has {len(row)} cells and the header has {width}",
                    "Give each column a name and a cell. With decimal commas, separate the "
                    "columns by semicolons.",
                    f"line {line}",
                )
            flat += row[:width] + [""] * (width - len(row))
            keep.append(index)
        return lines[keep], flat

    def _refuse_summary(self, lines: NDArray[np.int64], flat: list[str]) -> None:
        width = len(self.columns)
        for index, cell in enumerate(flat[-width:]):
            if key(cell) in _SUMMARIES and flat[index::width].count(cell) == 1:
                cause = f"the last row, {cell.strip()!r}, sums up the others"
                raise InputError(self.path, cause, "Delete it.", f"line {lines[-1]}")


@dataclass(frozen=True)
class _Cells:
    """One column of one block."""

    path: Path
    column: Column
    lines: NDArray[np.int64]
    text: list[str]

    def numbers(self, mark: str | None, may_be_empty: bool, lenient: bool) -> NDArray[np.float64]:
        joined = "\n".join(self.text)
        if "_" not in joined and not (mark == "," and "." in joined):
            with suppress(ValueError):
                values = _floats(joined.replace(",", ".") if mark == "," else joined)
                if np.isfinite(values).all():
                    return values

        def number(cell: str) -> float:
            if may_be_empty and cells.is_missing(cell):
                return math.nan
            if math.isinf(value := float(cells.plain(cell, mark))):
                raise ValueError(f"{cell[:40]!r} is too large a number", "Correct it.")
            return value

        def number_or_nan(cell: str) -> float:
            try:
                return number(cell)
            except ValueError:
                return math.nan

        return np.array(self._each(number_or_nan if lenient else number), dtype=np.float64)

    def labels(self, may_be_empty: bool) -> list[str]:
        def label(cell: str) -> str:
            if not (text := cell.strip()) and not may_be_empty:
                raise ValueError("the cell is empty", "Fill it in, or delete the row.")
            if UNKNOWN in text and not may_be_empty:  # two names might be taken for one
                raise ValueError(UNKNOWN_CAUSE, UNKNOWN_REMEDY)
            return sys.intern(text)

        return self._each(label)

    def times(self, reader: TimeReader, mark: str | None, may_be_empty: bool) -> NDArray[np.int64]:
        def time(cell: str) -> int:
            return NO_TIME if may_be_empty and cells.is_missing(cell) else reader.read(cell, mark)

        reader.look_at([cell for cell in self.text if cell])
        return np.array(self._each(time), np.int64)

    def _each(self, convert: Callable[[str], T]) -> list[T]:
        values: list[T] = []
        try:
            values.extend(map(convert, self.text))
        except ValueError as error:
            cause, remedy = error.args
            place = f"line {self.lines[len(values)]}, column {self.column.label!r}"
            raise InputError(self.path, cause, remedy, place) from error
        return values


def _floats(lines: str) -> NDArray[np.float64]:
    """Most numbers are valid JSON, which msgspec reads several times faster than `float`."""
    if "," not in lines and lines.strip():
        with suppress(msgspec.DecodeError):
            values = _JSON_FLOATS.decode("[" + lines.replace("\n", ",") + "]")
            return np.fromiter(values, np.float64, len(values))
    return np.array(lines.split("\n"), dtype=np.float64)


def open_table(
    path: Path,
    expect: Sequence[str] = (),
    calendar: Calendar | None = None,
    health: Health | None = None,
) -> Table:
    """Read the header. `expect` lists names it may hold, which tell it from the lines above it.

    `calendar` completes times that lack a zone or a date, and `health` learns what was assumed.
    """
    if path.is_fifo() or path.is_char_device():
        raise InputError(path, "is a pipe or a device", "Save the table to a file first.")
    head = list(islice(chain.from_iterable(line_batches(path)), _HEAD_LINES))
    layout = find_layout(head, expect) if head else None
    if layout is None:
        cause = f"has no table in its first {_HEAD_LINES} lines" if any(head) else "is empty"
        raise InputError(path, cause, "Give a line of column names, then one row a line.")
    return Table(path, layout, calendar, health)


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
