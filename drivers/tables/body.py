"""The lines below a table's header, cut into rows of equally many cells."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.tables.cells import is_figure
from drivers.tables.header import Layout, key
from drivers.tables.lines import SPACES, line_batches, split

_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
Block = tuple[NDArray[np.int64], list[str]]  # the rows' lines, and their cells one after another


class Body:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        # Gives the file's lines. Another function may blank those that are no rows of the table.
        self.lines: Callable[[], Iterator[list[str]]] = partial(line_batches, path)
        self.kept: tuple[int, str] | None = None  # a column, and the text of the rows to be read

    def blocks(self) -> Iterator[Block]:
        last: Block | None = None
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
            if self.kept:
                block = self._kept_rows(*block, *self.kept)
            if block[1]:
                if last:
                    yield last
                last = block
        if last is None:
            raise InputError(self._path, "has no rows below its header", "Add the measurements.")
        self._refuse_summary(*last)
        yield last

    def _kept_rows(self, lines: NDArray[np.int64], flat: list[str], index: int, text: str) -> Block:
        width = len(self._layout.columns)
        kept = [row for row, cell in enumerate(flat[index::width]) if cell.strip() == text]
        return lines[kept], [cell for row in kept for cell in flat[row * width : (row + 1) * width]]

    def _plain_cells(self, batch: list[str]) -> list[str] | None:
        """The quick way, for full rows with no quotes."""
        width, separator = len(self._layout.columns), self._layout.separator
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

    def _any_cells(self, lines: NDArray[np.int64], batch: list[str]) -> Block:
        """Drop empty rows, and fill out short ones where a separator shows which cell is which."""
        width, reader = len(self._layout.columns), split(batch, self._layout.separator)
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
                raise InputError(self._path, cause, remedy, f"line {line}")
            if not "".join(row).strip():
                continue
            if _ends_in_a_remark(row, width):
                row[width - 1 :] = [self._layout.separator.join(row[width - 1 :])]
            short = len(row) < width and self._layout.separator == SPACES
            if short or "".join(row[width:]).strip():
                raise InputError(
                    self._path,
                    f"the row has {len(row)} cells and the header has {width}",
                    "Give each column a name and a cell. With decimal commas, separate the "
                    "columns by semicolons.",
                    f"line {line}",
                )
            flat += row[:width] + [""] * (width - len(row))
            keep.append(index)
        return lines[keep], flat

    def _refuse_summary(self, lines: NDArray[np.int64], flat: list[str]) -> None:
        width = len(self._layout.columns)
        for index, cell in enumerate(flat[-width:]):
            if key(cell) in _SUMMARIES and flat[index::width].count(cell) == 1:
                cause = f"the last row, {cell.strip()!r}, sums up the others"
                raise InputError(self._path, cause, "Delete it.", f"line {lines[-1]}")


def _ends_in_a_remark(row: list[str], width: int) -> bool:
    """Whether the cells that a row has too many are only a last cell of words with a comma in it.

    A decimal comma gives too many cells as well, but then they are figures.
    """
    if not 1 < width < len(row) or not is_figure(row[width - 2]):
        return False
    return all(any(map(str.isalpha, cell)) and not is_figure(cell) for cell in row[width - 1 :])
