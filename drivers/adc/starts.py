"""Channels that start at different times, brought onto the same scans."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.source import Health
from drivers.utc import NS

_NEGLIGIBLE_SCANS = 0.05


def early_scans(
    path: Path, starts_ns: Mapping[str, int], rate_hz: float | None, health: Health
) -> list[int]:
    """For each channel, how many of its samples come before the last channel starts."""
    latest = max(starts_ns, key=lambda name: starts_ns[name])
    leads_s = [(starts_ns[latest] - start_ns) / NS for start_ns in starts_ns.values()]
    if not any(leads_s):
        return [0] * len(leads_s)
    if not rate_hz:
        cause = "its channels start at different times, and it does not give its sample rate"
        raise InputError(path, cause, "Set 'rate_hz' for its source.")
    early = [round(lead_s * rate_hz) for lead_s in leads_s]
    rests = [lead_s * rate_hz - scans for lead_s, scans in zip(leads_s, early, strict=True)]
    if max(early):
        health.count("incomplete_scans", max(early))
        health.warn(
            "starts",
            f"the channel {latest!r} starts {max(leads_s) * 1000:,.6g} ms after the first. The "
            "channels were aligned, and only the scans that all of them have are read",
        )
    if (rest := max(rests) - min(rests)) > _NEGLIGIBLE_SCANS:
        message = f"the channels are sampled up to {rest / rate_hz * 1000:.3g} ms apart"
        health.warn("skew", f"{message}. That is less than a scan, and is not corrected")
    return early


def in_step(
    streams: Sequence[Iterator[NDArray[Any]]], early: Sequence[int], scans: int
) -> Iterator[list[NDArray[Any]]]:
    """Up to `scans` values of each stream at a time, less its early ones, until one stream ends."""
    cut = [_blocks(stream, skip, scans) for stream, skip in zip(streams, early, strict=True)]
    for parts in zip(*cut, strict=False):
        count = min(map(len, parts))
        yield [part[:count] for part in parts]


def _blocks(stream: Iterator[NDArray[Any]], skip: int, size: int) -> Iterator[NDArray[Any]]:
    held: list[NDArray[Any]] = []
    count = 0
    for values in stream:
        held.append(values[skip:])
        skip, count = max(skip - len(values), 0), count + len(held[-1])
        if count >= size:
            joined, whole = np.concatenate(held), count - count % size
            yield from (joined[first : first + size] for first in range(0, whole, size))
            held, count = [joined[whole:]], count - whole
    if count:
        yield np.concatenate(held)
