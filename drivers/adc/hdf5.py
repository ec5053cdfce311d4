"""HDF5 files: a table with named columns, a two-dimensional array, or a group of equal arrays."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.row_times import Times
from drivers.adc.series import (
    TIME_NAMES,
    Series,
    block_scans,
    choose_channels,
    choose_group,
    report_cut,
)
from drivers.errors import import_extra
from drivers.source import Health
from drivers.utc import EARLIEST_NS

_RATE_NAMES = ("sample_rate", "sampling_rate", "rate_hz", "sample_rate_hz", "fs")

Read = Callable[[Sequence[str], slice], NDArray[Any]]


def read_hdf5(
    path: Path, group: str | None, wanted: Sequence[str] | None, health: Health, stack: ExitStack
) -> Series:
    h5py = import_extra("h5py", "hdf5")
    file = stack.enter_context(h5py.File(path, "r"))
    nodes: dict[str, Any] = {}

    def note(_: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim in (1, 2) and node.size > 1:
            if node.dtype.names or (node.ndim == 2 and node.dtype.kind in "iuf"):
                nodes[node.name] = node
            elif node.dtype.kind in "iuf":
                nodes.setdefault(node.parent.name, {})[node.name.rpartition("/")[2]] = node

    file.visititems(note)
    name = choose_group(path, list(nodes), None if group is None else "/" + group.strip("/"))
    lengths, read = _columns(nodes[name])
    names = choose_channels(path, list(lengths), wanted)
    scans = min(lengths[channel] for channel in names)
    if missing := max(lengths[channel] for channel in names) - scans:
        report_cut(health, missing)
    attributes = {**file.attrs, **file[name].parent.attrs, **file[name].attrs}
    stated = (np.ravel(attributes[key]) for key in _RATE_NAMES if key in attributes)
    rate_hz = next((float(value[0]) for value in stated if value.size), None)
    step = block_scans(rate_hz, len(names))
    spans = range(0, scans, step)
    clock = next((column for column in lengths if column.casefold() in TIME_NAMES), None)

    def part(columns: Sequence[str], first: int) -> NDArray[Any]:
        return read(columns, slice(first, min(first + step, scans)))

    def times_ns(first: int) -> NDArray[np.int64]:
        seconds = part([clock or ""], first)[:, 0].astype(np.float64)
        return np.array(np.rint(seconds * 1e9), np.int64)

    times = Times(path, map(times_ns, spans)) if clock and lengths[clock] >= scans else None

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        for first in spans:
            samples = part(names, first)
            yield from times.split(times_ns(first), samples) if times else [(first, samples)]

    start_ns = times.first_ns if times and (times.first_ns or 0) > EARLIEST_NS else None
    return Series(blocks(), rate_hz or (times.rate_hz if times else None), start_ns)


def _columns(node: Any) -> tuple[dict[str, int], Read]:
    """Each column's length, and a reader of some rows of some columns."""
    if isinstance(node, dict):
        lengths = {name: len(array) for name, array in node.items()}
        return lengths, lambda names, rows: np.column_stack([node[name][rows] for name in names])
    if node.dtype.names:

        def fields(names: Sequence[str], rows: slice) -> NDArray[Any]:
            table = node[rows]
            return np.column_stack([table[name] for name in names])

        numeric = [name for name in node.dtype.names if node.dtype[name].kind in "iuf"]
        return dict.fromkeys(numeric, len(node)), fields

    def array(names: Sequence[str], rows: slice) -> NDArray[Any]:
        block = node[rows] if node.shape[0] >= node.shape[1] else node[:, rows].T
        return np.asarray(block[:, [int(name) for name in names]])

    return dict.fromkeys(map(str, range(min(*node.shape, 1024))), max(node.shape)), array
