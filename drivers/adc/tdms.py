"""National Instruments' TDMS files, through npTDMS."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.series import Series, block_scans, choose_channels, choose_group, report_cut
from drivers.adc.starts import early_scans, in_step
from drivers.adc.tdms_segments import Segments, walk_segments
from drivers.errors import InputError, import_extra
from drivers.source import Health
from drivers.tables.times import stated_unit_ns
from drivers.utc import EARLIEST_NS, NS

_LATE_NS = NS // 100  # a start time that is stated anew is the PC's, and jitters by this much


def read_tdms(
    path: Path,
    group: str | None,
    wanted: Sequence[str] | None,
    health: Health,
    stack: ExitStack,
    rate_hz: float | None = None,
) -> Series:
    nptdms = import_extra("nptdms", "tdms")
    import_extra("nptdms.log", "tdms").log_manager.set_level(logging.ERROR)
    segments = walk_segments(path)
    # An open file, not a path: an index file beside it may describe more than it holds.
    opened = stack.enter_context(path.open("rb"))
    file = stack.enter_context(nptdms.TdmsFile.open(opened, raw_timestamps=True))
    filled = [each.name for each in file.groups() if any(map(len, each.channels()))]
    numeric = {
        channel.name: channel
        for channel in file[choose_group(path, filled, group)].channels()
        if len(channel) and channel.dtype.kind in "iuf"
    }
    names = choose_channels(path, list(numeric), wanted)
    channels = [numeric[name] for name in names]
    stated_hz = _rate_hz(path, channels)
    rate_hz = rate_hz or stated_hz
    if max(map(len, channels)) > path.stat().st_size:
        raise ValueError("it announces more samples than it has bytes")

    starts_ns = _starts_ns(channels, segments, health)
    early = early_scans(path, starts_ns, rate_hz, health)
    lengths = [len(channel) - scans for channel, scans in zip(channels, early, strict=True)]
    if min(lengths) <= 0:
        cause = "its channels were not recorded at the same time"
        raise InputError(path, cause, "Set 'channels' to the names of those that were.")
    missing = max(lengths) - min(lengths)
    if segments.is_cut:
        states = (file.file_status.channel_statuses or {}).values()
        report_cut(health, max([missing, 1, *(s.expected_length - s.read_length for s in states)]))
    elif missing and any(early):
        health.count("incomplete_scans", missing)
    elif missing:
        report_cut(health, missing)
    pauses = _pauses(segments.starts.get(channels[0].path, []), early[0], rate_hz or 0)

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        # npTDMS reads a whole chunk for any part of it, so each is read once and shared out.
        streams = [(chunk[:] for chunk in channel.data_chunks()) for channel in channels]
        read = skipped = 0
        for columns in in_step(streams, early, block_scans(rate_hz, len(channels))):
            samples = np.column_stack(columns)
            while pauses and pauses[0][0] < read + len(samples):
                scan, lost = pauses.popleft()
                before, samples = np.split(samples, [max(scan - read, 0)])
                yield read + skipped, before
                read, skipped = read + len(before), skipped + lost
            yield read + skipped, samples
            read += len(samples)

    start_ns = max(starts_ns.values())
    return Series(blocks(), rate_hz, start_ns if start_ns > EARLIEST_NS else None)


def _seconds(channel: Any, name: str) -> float:
    unit_ns = stated_unit_ns("", str(channel.properties.get("wf_xunit_string", ""))) or NS
    return float(channel.properties.get(name, 0.0)) * (unit_ns / NS)


def _rate_hz(path: Path, channels: Sequence[Any]) -> float | None:
    steps_s = {float(f"{_seconds(channel, 'wf_increment'):.9g}") for channel in channels}
    if len(steps_s) > 1:
        cause = "its channels have different sample rates"
        raise InputError(path, cause, "Set 'channels' to the names of those that share one.")
    return float(f"{1 / _seconds(channels[0], 'wf_increment'):.12g}") if steps_s.pop() else None


def _starts_ns(channels: Sequence[Any], segments: Segments, health: Health) -> dict[str, int]:
    """A waveform with no start time, or with one in 1904, is taken to start with the others."""
    stated = {each.name: segments.starts.get(each.path, [(0, 0)])[0][1] for each in channels}
    dated = {name: start_ns for name, start_ns in stated.items() if start_ns > EARLIEST_NS}
    if dated and (undated := [name for name in stated if name not in dated]):
        message = f"the channel {undated[0]!r} has no start time"
        health.warn("undated", f"{message}, and is taken to start with the first of the others")
    if dated:
        stated = {name: dated.get(name, min(dated.values())) for name in stated}
    elif 0 in stated.values():
        stated = dict.fromkeys(stated, 0)
    return {c.name: stated[c.name] + round(_seconds(c, "wf_start_offset") * NS) for c in channels}


def _pauses(starts: list[tuple[int, int]], early: int, rate_hz: float) -> deque[tuple[int, int]]:
    """Before which scan the writer paused, and for how many scans, as its start times show."""
    pauses: deque[tuple[int, int]] = deque()
    for (before, before_ns), (after, after_ns) in pairwise(starts):
        lost = (after_ns - before_ns) / NS * rate_hz - (after - before)
        if lost > max(_LATE_NS / NS * rate_hz, 1):
            pauses.append((after - early, round(lost)))
    return pauses
