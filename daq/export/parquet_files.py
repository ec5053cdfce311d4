"""A Parquet file for each table."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from daq.export import tables
from daq.export.arrow_columns import ArrowColumn
from daq.export.tables import Batch, Provenance, Table
from drivers.errors import import_extra

_REPEATING = ("text", "int16")  # for other forms, a dictionary costs both time and room


class ParquetFiles:
    GATHERS = True

    def __init__(self, folder: Path, provenance: Provenance) -> None:
        self.notes: list[str] = []
        self._arrow = import_extra("pyarrow", "parquet")
        self._parquet = import_extra("pyarrow.parquet", "parquet")
        self._folder, self._provenance = folder, provenance
        self._writers: dict[Table, Any] = {}
        self._groups: dict[Table, list[ArrowColumn]] = {}  # the rows that are not yet written
        self._open = ExitStack()

    def takes(self, table: Table) -> bool:
        arrow = self._arrow
        types = {
            "time": arrow.timestamp("ns", "UTC"),
            "text": arrow.string(),
            "bool": arrow.bool_(),
            "int": arrow.int64(),
            "float": arrow.float64(),
            "int16": arrow.int16(),
            "int32": arrow.int32(),
            "float32": arrow.float32(),
        }
        fields = [
            arrow.field(c.name, types[c.form], c.optional, {"unit": c.unit} if c.unit else None)
            for c in table.columns
        ]
        table.files.append(f"{table.name}.parquet")
        self._writers[table] = self._open.enter_context(
            self._parquet.ParquetWriter(
                self._folder / table.files[0],
                arrow.schema(fields, dict(self._provenance)),
                compression="zstd",
                use_dictionary=[c.name for c in table.columns if c.form in _REPEATING],
            )
        )
        return True

    def write(self, table: Table, batch: Batch) -> None:
        if table not in self._groups:
            self._groups[table] = [ArrowColumn(column.form) for column in table.columns]
        columns = self._groups[table]
        for column, cells in zip(columns, batch, strict=True):
            column.extend(cells)
        if len(columns[0]) * len(columns) >= tables.BATCH_CELLS:
            self._write_group(table)

    def finish(self) -> None:
        for table in list(self._groups):
            self._write_group(table)
        self._open.close()

    def close(self) -> None:
        self._open.close()

    def _write_group(self, table: Table) -> None:
        arrow, writer = self._arrow, self._writers[table]
        arrays = [
            arrow.Array.from_buffers(kind, len(column), [*map(arrow.py_buffer, column.buffers())])
            for kind, column in zip(writer.schema.types, self._groups.pop(table), strict=True)
        ]
        writer.write_batch(arrow.RecordBatch.from_arrays(arrays, schema=writer.schema))
