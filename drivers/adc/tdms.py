"""National Instruments' TDMS files, through npTDMS."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.series import (
    Series,
    block_scans,
    choose_channels,
    choose_group,
    report_cut,
)
from drivers.errors import InputError, import_extra
from drivers.source import Health
from drivers.utc import EARLIEST_NS

_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 0x40


def read_tdms(
    path: Path, group: str | None, wanted: Sequence[str] | None, health: Health, stack: ExitStack
) -> Series:
    nptdms = import_extra("nptdms", "tdms")
    import_extra("nptdms.log", "tdms").log_manager.set_level(logging.ERROR)
    # An open file, not a path: an index file beside it may describe more than it holds.
    file = stack.enter_context(nptdms.TdmsFile.open(stack.enter_context(path.open("rb"))))
    filled = [each.name for each in file.groups() if any(map(len, each.channels()))]
    numeric = {
        channel.name: channel
        for channel in file[choose_group(path, filled, group)].channels()
        if channel.dtype.kind in "iuf"
    }
    channels = [numeric[name] for name in choose_channels(path, list(numeric), wanted)]
    steps = {channel.properties.get("wf_increment") for channel in channels}
    if len(steps) > 1:
        cause = "its channels have different sample rates"
        raise InputError(path, cause, "Set 'channels' to the names of those that share one.")
    step_s = steps.pop()
    rate_hz = float(f"{1 / step_s:.12g}") if step_s else None

    lengths = [len(channel) for channel in channels]
    if max(lengths) > path.stat().st_size:
        raise ValueError("it announces more samples than it has bytes")
    missing = max(lengths) - min(lengths)
    if not _ends_with_a_segment(path):
        states = (file.file_status.channel_statuses or {}).values()
        missing = max([missing, 1, *(s.expected_length - s.read_length for s in states)])
    if missing:
        report_cut(health, missing)

    def blocks() -> Iterator[tuple[int, NDArray[Any]]]:
        # npTDMS reads a whole chunk for any part of it, so each is read once and shared out.
        streams = [(chunk[:] for chunk in channel.data_chunks()) for channel in channels]
        held = [np.empty(0, channel.dtype) for channel in channels]
        step = block_scans(rate_hz, len(channels))
        for first in range(0, min(lengths), step):
            count = min(step, min(lengths) - first)
            for k, stream in enumerate(streams):
                while len(held[k]) < count:
                    held[k] = np.concatenate((held[k], next(stream)))
            yield first, np.column_stack([values[:count] for values in held])
            held = [values[count:] for values in held]

    properties = channels[0].properties
    start_ns = None
    if isinstance(start := properties.get("wf_start_time"), np.datetime64):
        start_ns = int(start.astype("datetime64[us]").astype(np.int64)) * 1000
        start_ns += round(properties.get("wf_start_offset", 0.0) * 1e9)
    return Series(blocks(), rate_hz, start_ns if (start_ns or 0) > EARLIEST_NS else None)


def _ends_with_a_segment(path: Path) -> bool:
    """npTDMS does not report a cut in a segment's lead-in or description."""
    size, place = path.stat().st_size, 0
    with path.open("rb") as file:
        while place + _LEAD_IN_BYTES <= size:
            file.seek(place)
            lead_in = file.read(_LEAD_IN_BYTES)
            length = int.from_bytes(lead_in[12:20], "big" if lead_in[4] & _BIG_ENDIAN else "little")
            place += _LEAD_IN_BYTES + length
    return place == size
