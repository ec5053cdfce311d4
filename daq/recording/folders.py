"""A station's `recordings` folder: one numbered folder a run, and the quota over all of them."""

import errno
import os
import re
import time
from pathlib import Path

from daq.config.station import Station
from daq.recording import format
from daq.recording.segment import file_hash
from drivers.source import Health
from drivers.utc import Utc

# The number gives the order, since a PC without a real-time clock starts each day at one time.
_RUN = re.compile(r"(\d{6,})-[\dT-]{17}Z-(.+)-(\w+)")


def _label(station: Station) -> str:
    return "-".join(filter(None, (station.name, station.settings.pc)))


def _runs(parent: Path) -> list[tuple[int, str, str, Path]]:
    """Number, label, boot and folder, oldest first."""
    matches = ((_RUN.fullmatch(path.name), path) for path in parent.glob("*"))
    return sorted((int(match[1]), match[2], match[3], path) for match, path in matches if match)


def new_folder(parent: Path, station: Station, boot: str) -> Path:
    number = max((run[0] for run in _runs(parent)), default=0) + 1
    started = str(Utc(time.time_ns()))[:19].replace(":", "")
    return parent / f"{number:06d}-{started}Z-{_label(station)}-{boot}"


def folders_by_boot(parent: Path, station: Station) -> dict[str, Path]:
    """This PC's runs, oldest first."""
    return {boot: path for _, label, boot, path in _runs(parent) if label == _label(station)}


def segments_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{format.SUFFIX}"), key=lambda path: (len(path.name), path.name))


def segment_sizes(parent: Path) -> dict[Path, int]:
    """Oldest first."""
    return {path: path.stat().st_size for *_, run in _runs(parent) for path in segments_in(run)}


def room_bytes(parent: Path, station: Station, wanted_bytes: int, health: Health) -> int:
    """How much of `wanted_bytes` the quota leaves, once the retention rule has been applied.

    Raises OSError if that is nothing.
    """
    settings = station.settings
    if settings.quota_gb is None:
        return wanted_bytes
    quota_bytes = round(settings.quota_gb * 1e9)
    wanted_bytes = min(wanted_bytes, quota_bytes // 8)
    sizes = segment_sizes(parent)
    free_bytes = quota_bytes - sum(sizes.values())
    if settings.when_full == "delete_oldest":
        own = set(folders_by_boot(parent, station).values())
        for path, size in sizes.items():
            if free_bytes < wanted_bytes and size and path.parent in own:
                _delete(path)
                free_bytes += size
                health.count("deleted_segments")
    if free_bytes <= 0:
        raise OSError(errno.EDQUOT, f"the quota of {settings.quota_gb:g} GB is used up")
    return min(wanted_bytes, free_bytes)


def _delete(segment: Path) -> None:
    """The log lets `verify` tell the retention rule's work from a removal."""
    line = f"{file_hash(segment)}  {segment.name}\n"
    log = segment.with_name(format.RETENTION_LOG)
    logged = _append(log, line)  # first, since the power may fail between the two
    segment.unlink()
    if not logged:  # a full disk has room now
        _append(log, line)


def _append(log: Path, line: str) -> bool:
    try:
        with log.open("a") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        return False
    return True
