"""What the readers of all file formats give, and the choices that they share."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError, choose, suggest
from drivers.source import Health
from drivers.tables import TIME_NAMES
from drivers.tables.time_columns import time_rank

__all__ = [
    "TIME_NAMES",
    "Series",
    "block_scans",
    "choose_channels",
    "choose_group",
    "is_time",
    "report_cut",
]

_BLOCK_S = 0.25
_BLOCK_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Series:
    blocks: Iterator[tuple[int, NDArray[Any]]]  # a first scan's number, and a row a scan
    rate_hz: float | None
    start_ns: int | None = None
    full_scale: tuple[float, float] | None = None


def block_scans(rate_hz: float | None, channels: int) -> int:
    wanted = _BLOCK_S * rate_hz if rate_hz and 0 < rate_hz < np.inf else 2048
    return max(1, min(int(wanted), _BLOCK_SAMPLES // max(channels, 1)))


def report_cut(health: Health, scans: int) -> None:
    health.count("cut_scans", scans)
    lost = f"at least {scans:,} more are lost" if scans > 1 else "whatever followed is lost"
    health.warn("cut", f"the file is cut short. Its complete scans were read, and {lost}")


def choose_group(path: Path, names: Sequence[str], wanted: str | None) -> str:
    if not names:
        raise InputError(path, "holds no samples", "Check that this is the right file.")
    return choose(wanted, names, path, "group", "'group'")


def is_time(name: str) -> bool:
    """pywim keeps its seconds under the name "index"."""
    return name.casefold() == "index" or time_rank(name) is not None


def choose_channels(path: Path, names: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """Those asked for, or else all but a time: by number if they are s1, s2 and so on."""
    for name in wanted or ():
        if name not in names:
            raise InputError(path, f"has no channel {name!r}", suggest(name, names))
    chosen = list(wanted or (name for name in names if not is_time(name)))
    if not chosen:
        raise InputError(path, "holds no channel", "Check that this is the right file.")
    numbered = [match for name in chosen if (match := re.fullmatch(r"(.*?)(\d{1,9})", name))]
    if not wanted and len(numbered) == len(chosen) and len({match[1] for match in numbered}) == 1:
        return [match[0] for match in sorted(numbered, key=lambda match: int(match[2]))]
    return chosen
