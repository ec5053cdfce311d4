"""Judges this PC's clock and disk."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from daq.checks.finding import Finding
from daq.config.station import Station
from daq.recording import folders
from daq.recording.signing import Signer
from drivers.errors import InputError
from drivers.host_clock import HOST
from drivers.source import Health

_GOOD_CLOCK_S = 0.01
_LEAST_HOURS, _GOOD_HOURS = 1, 24
_LEAST_BYTES = 100e6


def check_clock(station: Station, health: Health) -> Iterator[Finding]:
    for warning in health.warnings.values():
        yield Finding("clock", "warning", warning)
    remedy = (
        "Run chrony, or wire a receiver's pulse and name it as pps under [clock]. "
        "See `trackdaq docs time`."
    )
    needed = any(source.times_by_arrival() for source in station.own_sources.values())
    if HOST.u_time_s is None:
        yield Finding("clock", "warning", "nothing puts the host's clock on UTC", remedy)
        return
    found = (
        f"on UTC from {HOST.time_from}, with a standard uncertainty of {HOST.u_time_s * 1e3:.3g} ms"
    )
    if needed and HOST.u_time_s > _GOOD_CLOCK_S:
        yield Finding("clock", "warning", found, remedy)
    else:
        yield Finding("clock", "ok", found)


def check_disk(station: Station, bytes_per_s: float) -> Iterator[Finding]:
    if not (folder := station.recordings):
        return
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    quota_gb = station.settings.quota_gb
    try:
        if station.settings.signing_key:
            Signer(Path(station.settings.signing_key))
        with tempfile.TemporaryFile(dir=existing):
            free_bytes: float = shutil.disk_usage(existing).free
    except InputError as error:
        yield Finding.refused("disk", error)
        return
    except OSError as error:
        yield Finding(
            "disk",
            "failed",
            f"{folder} cannot be written ({error.strerror})",
            "Change its owner, or 'recordings'.",
        )
        return
    if quota_gb and station.settings.when_full == "stop_recording":
        free_bytes = min(
            free_bytes, max(quota_gb * 1e9 - sum(folders.segment_sizes(folder).values()), 0)
        )
    hours = free_bytes / max(bytes_per_s, 1) / 3600  # before compression, so it lasts longer
    found = f"{free_bytes / 1e9:.1f} GB free for {folder}"
    if bytes_per_s:
        found += f", at least {hours:,.0f} hours"
    remedy = "Move old recordings away, or raise the quota."
    if hours < _LEAST_HOURS or free_bytes < _LEAST_BYTES:
        yield Finding("disk", "failed", found, remedy)
    elif hours < _GOOD_HOURS:
        yield Finding("disk", "warning", found, remedy)
    else:
        yield Finding("disk", "ok", found, "")
