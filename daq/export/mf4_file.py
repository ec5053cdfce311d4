"""One ASAM MDF 4 file, with a channel group for each table."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.export.columns import Column
from daq.export.tables import Batch, Provenance, Table
from drivers.errors import import_extra
from drivers.utc import NS

FILE = "recording.mf4"
_MOST_TEXTS = 30_000  # MDF counts a conversion's entries in 16 bits, and a batch may add as many
_DTYPES = {"time": "int64", "text": "uint16", "bool": "uint8", "int": "int64", "float": "float64"}


@dataclass
class _Group:
    index: int
    last_ns: int
    codes: list[dict[str, int]]  # for each column, a number for each text


class Mf4File:
    """Texts are stored as numbers with a table, since asammdf holds strings in memory to save."""

    def __init__(self, folder: Path, provenance: Provenance) -> None:
        self.notes: list[str] = []
        self._asammdf = import_extra("asammdf", "mf4")
        self._conversions = import_extra("asammdf.blocks.conversion_utils", "mf4")
        self._path = folder / FILE
        self._mdf = self._asammdf.MDF(version="4.10", temporary_folder=folder)
        self._mdf.header.description = "\n".join(f"{k}: {v}" for k, v in provenance.items())
        self._start_ns = 2**63
        self._groups: list[_Group] = []
        self._current: dict[Table, _Group] = {}

    def takes(self, table: Table) -> bool:
        # Statuses are on the host's clock, which may be years from a log's.
        if table.kind.partition("_")[0] == "status":
            return False
        if not self._groups:
            self._start_ns = min(self._start_ns, table.first_ns // NS * NS)
        table.files.append(FILE)
        return True

    def write(self, table: Table, batch: Batch) -> None:
        """A group's time must not run backwards, so another begins where it does."""
        steps_back = np.flatnonzero(np.diff(np.array(batch[0], np.int64)) < 0) + 1
        cuts = {*steps_back.tolist(), *range(0, len(batch[0]), _MOST_TEXTS), len(batch[0])}
        for start, stop in pairwise(sorted(cuts)):
            self._add(table, [cells[start:stop] for cells in batch])

    def finish(self) -> None:
        if not self._groups:
            return
        for group in self._groups:
            channels = self._mdf.groups[group.index].channels[1:]
            for channel, codes in zip(channels, group.codes, strict=True):
                entries: dict[str, object] = {}
                for text, code in codes.items():
                    entries |= {f"val_{code}": code, f"text_{code}": text.encode()}
                if entries:
                    channel.conversion = self._conversions.from_dict(entries)
        start = datetime.datetime.fromtimestamp(self._start_ns // NS, datetime.UTC)
        self._mdf.header.start_time = start
        self._mdf.save(self._path, compression=2)

    def close(self) -> None:
        self._mdf.close()

    def _add(self, table: Table, batch: Batch) -> None:
        group = self._current.get(table)
        if group and batch[0][0] < group.last_ns:
            note = f"time steps back in {table.name}, which has a channel group for each stretch"
            if note not in self.notes:
                self.notes.append(note)
            group = None
        if not group or max(map(len, group.codes)) > _MOST_TEXTS:
            group = _Group(len(self._groups), 0, [{} for _ in table.columns])
        group.last_ns = batch[0][-1]
        times_s = (np.array(batch[0], np.int64) - self._start_ns) / NS
        arrays = list(map(_arrays, table.columns, batch, group.codes))
        if group.index < len(self._groups):
            self._mdf.extend(group.index, [(times_s, None), *arrays])
            return
        signals = [
            self._asammdf.Signal(
                samples,
                times_s,
                name=f"{table.name}.{column.name}" + ("_ns" if column.form == "time" else ""),
                unit="ns" if column.form == "time" else column.unit,
                invalidation_bits=absent,
            )
            for column, (samples, absent) in zip(table.columns, arrays, strict=True)
        ]
        self._mdf.append(signals, acq_name=table.name, comment=table.name, common_timebase=True)
        self._groups.append(group)
        self._current[table] = group


def _arrays(
    column: Column, cells: Sequence[Any], codes: dict[str, int]
) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The samples, and which of them are absent."""
    absent = np.array([cell is None for cell in cells]) if column.optional else None
    if column.form == "text":
        cells = [codes.setdefault(cell or "", len(codes)) for cell in cells]
    elif column.optional and column.form != "float":
        cells = [cell or 0 for cell in cells]
    return np.array(cells, _DTYPES.get(column.form, column.form)), absent
