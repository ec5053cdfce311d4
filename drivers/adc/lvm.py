"""LabVIEW's measurement files (.lvm): a header, then segments with a header and rows each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import tee
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.row_times import Times
from drivers.adc.series import Series, block_scans, choose_channels
from drivers.adc.starts import early_scans, in_step
from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import Column, Table, cells
from drivers.tables.header import Layout
from drivers.tables.lines import line_batches
from drivers.utc import EARLIEST_NS, NS
from drivers.zones import WallClock

_TIME = "X_Value"
_HEADER_LINE = re.compile(r'"?(?!nan\b|inf\b)[a-z*]', re.IGNORECASE)
_MOST_SEGMENTS = 1_000_000


@dataclass
class _Segment:
    """Each list has an entry for each channel."""

    line: int
    entries: dict[str, list[str]] = field(default_factory=dict)


def read_lvm(path: Path, wanted: Sequence[str] | None, zone: str | None, health: Health) -> Series:
    separator, names, segments = _headers(path)
    # The first version of the format does not state its decimal mark.
    shown = segments[0].entries.get("Decimal_Separator") or segments[1].entries.get("Delta_X", [])
    mark = "," if "," in "".join(shown) else "."
    table = _table(path, separator, names, mark)
    everything = [name for name in names if name not in ("", _TIME, "Comment")]
    chosen = choose_channels(path, everything, wanted)
    if len(set(chosen)) < len(chosen):
        raise InputError(path, "several channels have the same name", "Give each its own.")
    try:
        # The first header is the file's own.
        timings = [
            [_timing(segment, everything.index(name), mark) for name in chosen]
            for segment in segments[1:]
        ]
    except (ValueError, IndexError) as error:
        cause = f"a segment's header is damaged ({error.args[0]})"
        raise InputError(path, cause, "Save the file from LabVIEW again.") from error
    if len({step_ns for segment in timings for _, _, step_ns in segment}) > 1:
        cause = "its channels or segments have different sample rates"
        raise InputError(path, cause, "Set 'channels' to the names of those that share one.")
    starts_ns = {n: wall + x0 for n, (wall, x0, _) in zip(chosen, timings[0], strict=True)}
    latest = chosen.index(max(chosen, key=lambda name: starts_ns[name]))
    has_times = segments[0].entries.get("X_Columns") != ["No"]
    lines = [segment.line for segment in segments[1:]]

    def row_times() -> Iterator[NDArray[np.int64]]:
        return _row_times(table, has_times, lines, [segment[latest] for segment in timings])

    times = Times(path, row_times())
    early = early_scans(path, starts_ns, times.rate_hz, health)

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        copies = tee(table.blocks(chosen, may_be_empty=chosen), len(chosen))
        streams = [_column(rows, name) for rows, name in zip(copies, chosen, strict=True)]
        step = block_scans(times.rate_hz, len(chosen))
        for times_ns, *columns in in_step([row_times(), *streams], [0, *early], step):
            yield from times.split(times_ns, np.column_stack(columns))

    # The stated time is that of the first sample, so X0 counts only between channels.
    wall_ns = starts_ns[chosen[latest]] - min(x0 for _, x0, _ in timings[0])
    start_ns = WallClock(zone, health).utc_ns(wall_ns) if wall_ns > EARLIEST_NS else None
    return Series(blocks(), times.rate_hz, start_ns)


def _column(blocks: Iterator[Any], name: str) -> Iterator[NDArray[Any]]:
    return (rows.numbers[name] for rows in blocks)


def _headers(path: Path) -> tuple[str, list[str], list[_Segment]]:
    """The separator, the names of the columns, and every header."""
    separator, names, segments, number = "", list[str](), [_Segment(0)], 0
    for batch in line_batches(path):
        for number, line in enumerate(batch, number + 1):  # noqa: B020
            if not _HEADER_LINE.match(line):
                continue
            found = re.match(r"\w+([\t,;])", line)
            separator = separator or (found[1] if found else "")
            name, *values = (cell.strip(' "') for cell in line.split(separator or "\t"))
            if name == _TIME:
                names = names or [name, *values]
            elif name == "Channels" and len(segments) <= _MOST_SEGMENTS:
                segments.append(_Segment(number))
            elif name in ("Date", "Time", "X0", "Delta_X", "X_Columns", "Decimal_Separator"):
                segments[-1].entries[name] = [value for value in values if value]
    if not names or not 1 < len(segments) <= _MOST_SEGMENTS:
        cause = f"is an LVM file without a segment's header, or with over {_MOST_SEGMENTS:,}"
        raise InputError(path, cause, "Save it from LabVIEW again, with one header only.")
    return separator, names, segments


def _table(path: Path, separator: str, names: list[str], mark: str) -> Table:
    """With a column of times for each channel, the later ones are left without a name."""
    columns = tuple(
        Column("" if name == _TIME and index else name, "", index)
        for index, name in enumerate(names)
    )
    table = Table(path, Layout(separator, columns, 0, 0, mark))
    table.body.lines = lambda: (
        ["" if _HEADER_LINE.match(line) else line for line in batch] for batch in line_batches(path)
    )
    return table


def _timing(segment: _Segment, channel: int, mark: str) -> tuple[int, int, int]:
    """A channel's wall-clock time, X0 and Delta_X, in nanoseconds."""

    def entry(name: str) -> str:
        values = segment.entries.get(name) or [""]
        return values[min(channel, len(values) - 1)]

    wall_ns = 0
    if entry("Time") and entry("Date")[:4] > "1970":  # with no time, LabVIEW writes 1904
        wall_ns = cells.nanoseconds(f"{entry('Date')} {entry('Time')}", None, NS)
    x0_ns, step_ns = (cells.nanoseconds(entry(name) or "0", mark, NS) for name in ("X0", "Delta_X"))
    return wall_ns, x0_ns, step_ns


def _row_times(
    table: Table, has_times: bool, lines: list[int], timings: list[tuple[int, int, int]]
) -> Iterator[NDArray[np.int64]]:
    """X goes on from segment to segment. Where it starts again, the segment's own time is used."""
    segment, row, shift_ns, first_ns, last_ns = -1, 0, 0, 0, 0
    for rows in table.blocks(times=[_TIME] if has_times else []):
        owners = np.maximum(np.searchsorted(lines, rows.lines) - 1, 0)
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(owners)) + 1):
            is_new, segment = owners[part[0]] != segment, owners[part[0]]
            wall_ns, x0_ns, step_ns = timings[segment]
            row = 0 if is_new else row
            x_ns = (
                rows.times[_TIME][part] if has_times else x0_ns + step_ns * (part - part[0] + row)
            )
            if is_new and not segment:
                first_ns = int(x_ns[0])
            elif is_new and x_ns[0] + shift_ns <= last_ns:
                due_ns = first_ns + wall_ns - timings[0][0]
                shift_ns = max(due_ns, last_ns + step_ns) - int(x_ns[0])
            row, last_ns = row + len(part), int(x_ns[-1]) + shift_ns
            yield x_ns + shift_ns
