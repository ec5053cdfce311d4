"""CAN frames in an ASAM MDF 4 file, through asammdf.

python-can's reader takes a header's local time in the PC's own zone, and gives up on the whole
file for one error frame that it does not expect.
"""

import gc
import heapq
import logging
import sys
import warnings
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError, import_extra
from drivers.motion.frames import FD_BYTES, Frame, Kind
from drivers.motion.mf4_blocks import check_blocks
from drivers.source import Health

_KINDS: dict[str, Kind] = {
    "CAN_DataFrame": "data",
    "CAN_ErrorFrame": "error",
    "CAN_RemoteFrame": "remote",
}
_RECORDS_A_READ = 20_000
_LONGEST_S = 4e9


def read_mf4(path: Path, health: Health) -> tuple[Iterator[Frame], bool]:
    """The frames, and whether their stamps are local time rather than UTC."""
    asammdf = import_extra("asammdf", "mf4")
    try:
        start_ns, is_local = check_blocks(path)
    except ValueError as error:
        raise _refusal(path, str(error)) from error
    return _frames(asammdf, path, start_ns, health), is_local


def _refusal(path: Path, cause: str) -> InputError:
    cause = f"cannot be read as an MF4 log of CAN frames ({cause[:120]})"
    return InputError(path, cause, "Copy it from the logger again.")


def _frames(asammdf: Any, path: Path, start_ns: int, health: Health) -> Iterator[Frame]:
    logging.getLogger("asammdf").disabled = True  # it logs tracebacks
    hook = sys.unraisablehook
    try:
        with asammdf.MDF(path, process_bus_logging=False) as file:
            groups = [
                _group(file, index, channel.name, start_ns, health)
                for index, group in enumerate(file.groups)
                for channel in group.channels
                if channel.name in _KINDS and group.channel_group.cycles_nr
            ]
            yield from heapq.merge(*groups, key=attrgetter("stamp_ns"))
    except Exception as error:  # noqa: BLE001 - asammdf raises whatever its parser meets
        cause = str(error) or type(error).__name__
        # The reader that failed to open fails again as it is collected, with a traceback.
        sys.unraisablehook = lambda _: None
    else:
        if groups:
            return
        remedy = "If it holds decoded signals, export them as CSV and read that."
        raise InputError(path, "holds no CAN frame", remedy)
    gc.collect()
    sys.unraisablehook = hook
    raise _refusal(path, cause)


def _group(file: Any, index: int, name: str, start_ns: int, health: Health) -> Iterator[Frame]:
    """Of error and remote frames only the times are read, since they are only counted."""
    kind = _KINDS[name]
    for first in range(0, file.groups[index].channel_group.cycles_nr, _RECORDS_A_READ):
        part = {"record_offset": first, "record_count": _RECORDS_A_READ}
        try:
            with warnings.catch_warnings(action="ignore"):
                if kind == "data":
                    frames = _data_frames(file.get(name, index, **part), start_ns)
                else:
                    stamps_ns = _stamps_ns(file.get_master(index, **part), start_ns)
                    frames = [Frame(ns, "0", 0, True, b"", kind) for ns in stamps_ns]
        except Exception:
            if kind == "data" and not first:
                raise
            frames = []
        if not frames:
            health.count("damaged_files")
            health.warn(name, f"the log's {kind} frames are damaged, and some were not read")
            return
        yield from frames


def _stamps_ns(times_s: Any, start_ns: int) -> list[int]:
    """To the microsecond. A time that is none becomes one that the decoder counts as impossible."""
    times_s = np.asarray(times_s, np.float64)
    times_us = np.rint(np.where(np.abs(times_s) < _LONGEST_S, times_s, 3 * _LONGEST_S) * 1e6)
    return [start_ns + int(time_us) * 1000 for time_us in times_us.tolist()]


def _data_frames(signal: Any, start_ns: int) -> list[Frame]:
    fields = {name.rpartition(".")[2]: signal.samples[name] for name in signal.samples.dtype.names}
    if missing := {"ID", "DataBytes"} - set(fields):
        raise ValueError(f"its frames have no {missing.pop()}")
    identifiers = fields["ID"].astype(np.uint32)
    extended = (identifiers > 0x7FF) | (fields.get("IDE", 0) != 0)
    if "DataLength" in fields:
        lengths = np.clip(fields["DataLength"], 0, 64).astype(int)
    else:
        lengths = np.take(FD_BYTES, fields["DLC"].astype(int), mode="clip")
    buses = fields.get("BusChannel", np.zeros(len(identifiers))).astype(int)
    return [
        Frame(stamp_ns, str(bus), identifier & 0x1FFF_FFFF, is_extended, data.tobytes()[:length])
        for stamp_ns, bus, identifier, is_extended, data, length in zip(
            _stamps_ns(signal.timestamps, start_ns),
            buses.tolist(),
            identifiers.tolist(),
            extended.tolist(),
            fields["DataBytes"],
            lengths.tolist(),
            strict=True,
        )
    ]
