"""HDF5 files: a table with named columns, a two-dimensional array, or a group of equal arrays.

MATLAB's files of version 7.3 are HDF5 too. They keep a vector as an array of one row or column.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.row_times import Times
from drivers.adc.series import (
    Series,
    block_scans,
    choose_channels,
    choose_group,
    is_time,
    report_cut,
)
from drivers.errors import InputError, import_extra
from drivers.source import Health
from drivers.tables.cells import nanoseconds
from drivers.tables.header import key
from drivers.tables.time_columns import time_rank
from drivers.tables.times import epoch_unit_ns, stated_unit_ns
from drivers.utc import EARLIEST_NS, END_NS, NS

_RATE_NAMES = ("samplerate", "samplingrate", "ratehz", "sampleratehz", "fs", "samplingfrequency")
_MOST_PACKING = 1100  # no deflated data unpacks to more than 1,032 times its size
_LARGEST_CHUNK_BYTES = 1 << 30

Read = Callable[[Sequence[str], slice], NDArray[Any]]


def read_hdf5(
    path: Path, group: str | None, wanted: Sequence[str] | None, health: Health, stack: ExitStack
) -> Series:
    h5py = import_extra("h5py", "hdf5")
    file = stack.enter_context(h5py.File(path, "r"))
    nodes, scalars = _survey(h5py, file)
    filled = [
        name for name, n in nodes.items() if not isinstance(n, dict) or not all(map(is_time, n))
    ]
    name = choose_group(path, filled, None if group is None else "/" + group.strip("/"))
    node = nodes[name]
    home = name if isinstance(node, dict) else file[name].parent.name
    lengths, read = _columns(node)
    if not wanted:
        lengths = _without_short_arrays(lengths, health)
    names = choose_channels(path, list(lengths), wanted)
    scans = min(lengths[channel] for channel in names)
    if missing := max(lengths[channel] for channel in names) - scans:
        report_cut(health, missing)
    arrays = [node[channel] for channel in names] if isinstance(node, dict) else [node]
    for array in arrays:
        _check_size(array, path)
    owners = [file, file[name].parent, file[name], *arrays[:1]]
    rate_hz = _stated_rate_hz([scalars.get(home, {}), *(owner.attrs for owner in owners)])
    step = block_scans(rate_hz, len(names))
    spans = [slice(first, min(first + step, scans)) for first in range(0, scans, step)]
    unit = _attribute(owners, "timeunit", "timeunits")
    # The times are among the columns, or in an array beside them.
    times_ns = _clock(path, node, scans, unit) or _clock(path, nodes.get(home, {}), scans, unit)
    times = Times(path, map(times_ns, spans)) if times_ns else None

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        for rows in spans:
            if times and times_ns:
                yield from times.split(times_ns(rows), read(names, rows))
            else:
                yield rows.start, read(names, rows)

    start_ns = times.first_ns if times and (times.first_ns or 0) > EARLIEST_NS else None
    return Series(blocks(), rate_hz or (times.rate_hz if times else None), start_ns)


def _survey(h5py: Any, file: Any) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """By path, each table and each group's vectors; and each group's single numbers."""
    nodes: dict[str, Any] = {}
    scalars: dict[str, dict[str, Any]] = {}

    def note(path: str, node: Any) -> None:
        if path.startswith("#") or not isinstance(node, h5py.Dataset):  # "#refs#" is MATLAB's own
            return
        if not node.size or node.ndim > 2 or _text(node.attrs.get("MATLAB_class")) == "char":
            return
        parent, _, name = f"/{path}".rpartition("/")
        if node.dtype.kind in "iuf" and node.size == max(node.shape, default=1):
            (scalars if node.size == 1 else nodes).setdefault(parent or "/", {})[name] = node
        elif node.size > 1 and (node.dtype.names or node.dtype.kind in "iuf"):
            nodes[f"/{path}"] = node

    file.visititems(note)
    return nodes, scalars


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _attribute(owners: Sequence[Any], *keys: str) -> str:
    """The last owner is the nearest to the samples."""
    for owner in reversed(owners):
        for name in owner.attrs:
            if key(name) in keys and (value := np.ravel(owner.attrs[name])).size:
                return _text(value[0])
    return ""


def _without_short_arrays(lengths: dict[str, int], health: Health) -> dict[str, int]:
    """Such as a list of gains, which would otherwise cut every channel to its own length."""
    longest = max(lengths.values(), default=0)
    for name, length in lengths.items():
        if 2 * length < longest:
            health.warn(f"array {name}", f"{name!r} has only {length:,} values, and is no channel")
    return {name: length for name, length in lengths.items() if 2 * length >= longest}


def _check_size(array: Any, path: Path) -> None:
    """HDF5 makes up the values that an array announces and the file does not hold."""
    chunk_bytes = array.dtype.itemsize * np.prod(array.chunks or (), dtype=float)
    if array.nbytes > _MOST_PACKING * path.stat().st_size or chunk_bytes > _LARGEST_CHUNK_BYTES:
        raise ValueError(f"{array.name} announces more samples than the file can hold")


def _stated_rate_hz(places: Sequence[Any]) -> float | None:
    """The last place is the nearest to the samples."""
    for place in reversed(places):
        for name in place:
            if key(name) in _RATE_NAMES and (value := np.ravel(place[name])).size:
                return float(value[0])
    return None


def _clock(
    path: Path, node: Any, scans: int, unit: str
) -> Callable[[slice], NDArray[np.int64]] | None:
    """A reader of the times in nanoseconds, if the node has them for all the scans."""
    lengths, read = _columns(node)
    clocks = [name for name, length in lengths.items() if is_time(name) and length >= scans]
    if not clocks:
        return None
    name = min(clocks, key=lambda name: (time_rank(name) is None, time_rank(name)))
    if isinstance(node, dict):
        unit = _attribute([node[name]], "unit", "units") or unit
    unit, _, origin = unit.partition(" since ")  # as netCDF has it, in UTC unless it says otherwise
    origin_ns = _origin_ns(origin)
    first = float(read([name], slice(0, 1))[0, 0])
    unit_ns = stated_unit_ns(name, unit) or epoch_unit_ns(first)

    def times_ns(rows: slice) -> NDArray[np.int64]:
        counts = read([name], rows)[:, 0]
        if not (np.abs(counts.astype(np.float64)) < (END_NS - abs(origin_ns)) / unit_ns).all():
            remedy = "Correct them, or end their name with their unit, as in 'time_ms'."
            raise InputError(path, f"the values of {name!r} are not all times", remedy)
        whole = counts.astype(np.int64)  # apart from the fraction, which keeps every digit
        fraction = counts.astype(np.float64) - whole if counts.dtype.kind == "f" else 0.0
        return np.asarray(
            origin_ns + whole * unit_ns + np.rint(fraction * unit_ns).astype(np.int64)
        )

    return times_ns


def _origin_ns(text: str) -> int:
    try:
        return nanoseconds(text if ":" in text else f"{text} 00:00", None, NS)
    except ValueError:
        return 0


def _vector(array: Any, rows: slice) -> NDArray[Any]:
    return np.ravel(array[0, rows] if array.shape[0] == 1 else array[rows])


def _columns(node: Any) -> tuple[dict[str, int], Read]:
    """Each column's length, and a reader of some rows of some columns."""
    if isinstance(node, dict):
        lengths = {name: array.size for name, array in node.items()}
        return lengths, lambda names, rows: np.column_stack([_vector(node[n], rows) for n in names])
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
