"""Messages as rows: one for each sample of a block, and a table for each list in a result."""

from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple, cast

import numpy as np
from msgspec import inspect
from msgspec.structs import astuple

from daq.export.columns import (
    Column,
    Reading,
    distinct,
    fields_of,
    is_quantity,
    item_type,
    readings,
)
from drivers.adc.records import Waveform
from drivers.motion.records import COUNTS, Acceleration
from drivers.records import Message
from drivers.utc import NS

_UTC = Column("utc", "time")


class Rows(NamedTuple):
    """Some rows of one table, column by column. The first column is `utc`."""

    table: str  # the kind, or the kind and a list's name
    columns: tuple[Column, ...]
    cells: Sequence[Sequence[Any]]


class _Layout(NamedTuple):
    columns: tuple[Column, ...]
    readings: tuple[Reading, ...]

    def cells(self, owners: Sequence[Any]) -> list[Sequence[Any]]:
        return [get(owners) for _, get in self.readings]


def rows_of(messages: Sequence[Message]) -> Iterator[Rows]:
    """The messages are of one type."""
    own, lists = _layouts(type(messages[0]))
    fields = list(zip(*map(astuple, messages), strict=True))
    kind, cells = messages[0].kind, own.cells(fields)
    if isinstance(messages[0], Acceleration):
        blocks = cast(Sequence[Acceleration], messages)
        for block, row in zip(blocks, zip(*cells, strict=True), strict=True):
            yield _samples(block, own.columns, row, lists)
    elif isinstance(messages[0], Waveform):
        yield from map(_scans, cast(Sequence[Waveform], messages))
        yield Rows("waveform_blocks", own.columns, cells)
    else:
        yield Rows(kind, own.columns, cells)
        yield from _items(messages, lists)


def _items(messages: Sequence[Message], lists: dict[str, _Layout]) -> Iterator[Rows]:
    kind = messages[0].kind
    for name, layout in lists.items():
        entries = [
            (message.utc_ns, number, item)
            for message in messages
            for number, item in enumerate(getattr(message, name), 1)
        ]
        if entries:
            times_ns, numbers, items = zip(*entries, strict=True)
            yield Rows(f"{kind}_{name}", layout.columns, [times_ns, numbers, *layout.cells(items)])


@cache
def _layouts(message_type: type[Message]) -> tuple[_Layout, dict[str, _Layout]]:
    """The message's own, which reads a column for each field, and its lists', which read items."""
    suffixes = getattr(message_type, "UNIT_SUFFIXES", {})
    # A waveform's data goes into the table of scans.
    left_out = ("data",) if message_type is Waveform else getattr(message_type, "NOT_EXPORTED", ())
    own: list[Reading] = []
    lists = {}
    for field in fields_of(message_type):
        if field.name in left_out:
            continue
        if item := item_type(field):
            nested = isinstance(item, inspect.DataclassType) and not is_quantity(item)
            found = tuple(readings(suffixes, "" if nested else field.name, item, list))
            columns = (_UTC, Column("number", "int"), *(column for column, _ in found))
            lists[field.name] = _Layout(distinct(columns), found)
        else:
            get = itemgetter(message_type.__struct_fields__.index(field.name))
            own += readings(suffixes, field.encode_name, field.type, get)
    return _Layout(distinct(column for column, _ in own), tuple(own)), lists


def _samples(
    block: Acceleration,
    columns: tuple[Column, ...],
    row: Sequence[Any],
    lists: dict[str, _Layout],
) -> Rows:
    """Each sample repeats its block's fields, so that a row shows whether it is valid."""
    count = len(block.offsets_ns)
    series = [name for name in lists if name != "offsets_ns"]
    columns += tuple(Column(name, lists[name].columns[-1].form, True) for name in series)
    if COUNTS in block.flags:
        columns = tuple(
            Column(c.name.replace("_mps2", "_counts"), c.form, c.optional) for c in columns
        )
    return Rows(
        block.kind,
        columns,
        [
            [block.utc_ns + offset_ns for offset_ns in block.offsets_ns],
            *([cell] * count for cell in row[1:]),
            *([*getattr(block, name), *[None] * count][:count] for name in series),
        ],
    )


def _scans(block: Waveform) -> Rows:
    samples = block.samples
    count = len(samples)
    offsets_ns = np.rint(np.arange(count) * (NS / block.rate_hz)).astype(np.int64)
    return Rows(
        block.kind,
        (
            _UTC,
            Column("scan", "int"),
            Column("valid", "bool"),
            *(Column(f"channel_{n}_counts", block.sample_type) for n in range(block.channels)),
        ),
        [
            (offsets_ns + int(block.utc_ns)).tolist(),
            range(block.first_scan, block.first_scan + count),
            [block.valid] * count,
            *samples.T.tolist(),
        ],
    )
