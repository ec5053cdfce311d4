"""Tables as numpy arrays in memory, with the columns of the exported files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.export.columns import Column
from daq.export.tables import Batch, Table

_DTYPES = {"time": "datetime64[ns]", "text": "object", "int": "int64", "float": "float64"}


class Arrays:
    """A `Format` that keeps the tables of one kind."""

    def __init__(self, kind: str) -> None:
        self.notes: list[str] = []
        self._kind = kind
        self._pieces: dict[Table, list[list[NDArray[Any]]]] = {}

    def takes(self, table: Table) -> bool:
        return table.kind == self._kind

    def write(self, table: Table, batch: Batch) -> None:
        self._pieces.setdefault(table, []).append(list(map(_array, table.columns, batch)))

    def finish(self) -> None:
        """The pieces are joined when they are asked for."""

    def close(self) -> None:
        """Nothing is open."""

    def of(self, table: Table) -> dict[str, NDArray[Any]]:
        by_column = zip(table.columns, zip(*self._pieces[table], strict=True), strict=True)
        return {column.name: np.concatenate(pieces) for column, pieces in by_column}


def _array(column: Column, cells: Sequence[Any]) -> NDArray[Any]:
    if column.form == "time":
        cells = [None if cell is None else int(cell) for cell in cells]
    elif column.optional and column.form != "text":
        # Nanoseconds would lose digits as floats, so they keep None in place of NaN.
        return np.array(cells, "object" if column.unit == "ns" else "float64")
    return np.array(cells, _DTYPES.get(column.form, column.form))
