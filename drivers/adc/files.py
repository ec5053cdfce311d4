"""Tells a file's format from its first bytes, and turns it into the framed stream."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.adc.delimited import read_delimited
from drivers.adc.frames import SYNC, Frame
from drivers.adc.hdf5 import read_hdf5
from drivers.adc.lvm import read_lvm
from drivers.adc.records import MOST_CHANNELS, RATES_HZ
from drivers.adc.series import Series, block_scans
from drivers.adc.tdms import read_tdms
from drivers.adc.wav import read_wav
from drivers.errors import InputError, unreadable
from drivers.packed import unpacked
from drivers.source import Health
from drivers.tables import Calendar
from drivers.text import decode
from drivers.utc import END_NS, NS

_READ_BYTES = 1 << 16
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096, 8192)  # MATLAB's own header takes 512 bytes
_SLOW_HZ = 100.0  # no lane is sampled so slowly, but milliseconds read as seconds give this
_LONGEST_GAP = 1 << 31  # scans; the frames' counter cannot tell a longer one from a restart


def format_of(head: bytes) -> str | None:
    """None for a table of text, or for a file that is not a converter's."""
    if head.startswith((b"RIFF", b"RF64", b"BW64")) and head[8:12] == b"WAVE":
        return "WAV"
    if head.startswith(b"TDSm"):
        return "TDMS"
    if any(head.startswith(b"\x89HDF\r\n", offset) for offset in _HDF5_OFFSETS):
        return "HDF5"
    if head.startswith(b"MATLAB 5"):
        return "MATLAB 5"
    if decode(head[:256]).lstrip('"\n\r ').startswith("LabVIEW Measurement"):
        return "LVM"
    return "framed" if SYNC + b"\x01" in head else None


def read_file(
    path: Path,
    health: Health,
    rate_hz: float | None = None,
    group: str | None = None,
    channels: Sequence[str] | None = None,
    calendar: Calendar | None = None,
) -> Iterator[bytes]:
    with unpacked(path, health.file_is_damaged) as plain:
        yield from _read_plain(plain, health, rate_hz, group, channels, calendar or Calendar())


def _read_plain(
    path: Path,
    health: Health,
    rate_hz: float | None,
    group: str | None,
    channels: Sequence[str] | None,
    calendar: Calendar,
) -> Iterator[bytes]:
    kind = None
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            head = file.read(_READ_BYTES)
            kind = format_of(head)
            if kind in ("WAV", "framed") and (channels or group):
                cause = f"a {kind} file has no named channels or groups"
                raise InputError(path, cause, "Leave out 'channels' and 'group'.")
            if kind == "framed":
                yield head
                yield from iter(lambda: file.read(_READ_BYTES), b"")
                return
            if kind == "WAV":
                series = read_wav(path, health)
            elif kind == "TDMS":
                series = read_tdms(path, group, channels, health, stack, rate_hz)
            elif kind == "HDF5":
                series = read_hdf5(path, group, channels, health, stack)
            elif kind == "LVM":
                series = read_lvm(path, channels, calendar.zone, health)
            elif kind == "MATLAB 5":
                cause = "is a MATLAB file of a version before 7.3"
                raise InputError(path, cause, "Save it again with the option '-v7.3'.")
            else:
                series = read_delimited(path, channels, health, calendar)
            if not rate_hz and RATES_HZ[0] <= (series.rate_hz or 0) < _SLOW_HZ:
                health.warn(
                    "rate",
                    f"the file's times give only {series.rate_hz:g} scans a second. If they are "
                    "not seconds, name their unit, as in 'time_ms', or set 'rate_hz'",
                )
            yield from map(Frame.encode, _frames(path, series, rate_hz or series.rate_hz))
    except Exception as error:  # npTDMS and h5py report damage with any kind, even the base
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from error
        if isinstance(error, InputError) or kind not in ("TDMS", "HDF5"):
            raise
        cause = f"is a damaged {kind} file ({str(error) or type(error).__name__})"
        raise InputError(path, cause, "Copy it again.") from error


def _frames(path: Path, series: Series, rate_hz: float | None) -> Iterator[Frame]:
    if not rate_hz:
        raise InputError(path, "does not give its sample rate", "Set 'rate_hz' for its source.")
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        cause = f"its sample rate of {rate_hz:g} Hz is outside {RATES_HZ[0]:g} to {RATES_HZ[1]:g}"
        raise InputError(
            path, cause, "Name the unit of its times, as in 'time (ms)', or set 'rate_hz'."
        )
    reached, full_scale = None, series.full_scale
    for first, samples in series.blocks:
        if not len(samples):
            continue
        if samples.shape[1] > MOST_CHANNELS:
            cause = f"has {samples.shape[1]} channels, and the limit is {MOST_CHANNELS}"
            raise InputError(path, cause, "Keep only those of the lane.")
        if first - (reached or 0) >= _LONGEST_GAP:
            raise InputError(path, "its time jumps by days", "Split the file there.")
        full_scale = full_scale or _range_of_type(samples)
        step = block_scans(rate_hz, samples.shape[1])
        for offset in range(0, len(samples), step):
            scan = first + offset
            utc_ns = series.start_ns and series.start_ns + round(scan / rate_hz * NS)
            if utc_ns and not 0 < utc_ns < END_NS:
                remedy = "Correct them, or name their unit, as in 'time (ms)'."
                raise InputError(path, "its times are not within the years 1970 to 2200", remedy)
            yield Frame(samples[offset : offset + step], scan, rate_hz, full_scale, utc_ns=utc_ns)
        reached = first + len(samples)
    if reached is None:
        raise InputError(path, "holds no complete scan", "Check that this is the right file.")


def _range_of_type(samples: NDArray[Any]) -> tuple[float, float] | None:
    """The readings at which whole numbers clip. Zero is not one for a channel that rests there."""
    if samples.dtype.kind not in "iu" or samples.itemsize > 4:
        return None
    limits = np.iinfo(samples.dtype)
    rests_at_zero = limits.min == 0 and not np.median(samples, axis=0).all()
    return -1 if rests_at_zero else limits.min, limits.max
