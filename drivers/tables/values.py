"""The cells of one column as numbers, labels or times. A fault is refused with its place."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.tables import cells
from drivers.tables.header import Column
from drivers.tables.times import NO_TIME, TimeReader
from drivers.text import UNKNOWN, UNKNOWN_CAUSE, UNKNOWN_REMEDY

_JSON_FLOATS = msgspec.json.Decoder(list[float])
T = TypeVar("T")


@dataclass(frozen=True)
class ColumnCells:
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
