"""CAN logs of every format, turned into candump's lines for the one decoder."""

import datetime
import gc
import logging
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.lines import Lines
from drivers.motion.asc import read_asc
from drivers.motion.can_libraries import BLFParseError, can, load_mf4
from drivers.motion.frames import Frame, from_message, to_candump
from drivers.motion.trc import read_trc
from drivers.source import Health
from drivers.text import decode, read_blocks
from drivers.utc import DAY_NS, NS

LINE_LIMIT_BYTES = 2048
_BATCH = 1000
_ASC = re.compile(rb"(?im)^\s*(?:date \w+ |base (?:hex|dec)|-?\d+\.\d+\s+\d+\s+\w+\s+[RT]x\s+[dr])")
_BLF_BUSES: dict[object, str] = {number: str(number + 1) for number in range(256)}
_TRC = re.compile(rb"\s*;")


def time_zone(name: str) -> datetime.tzinfo:
    """From `+02:00` or `Europe/Berlin`. Raises ValueError for neither."""
    try:
        if name.upper() == "UTC":
            return datetime.UTC
        if name.startswith(("+", "-")):
            return datetime.datetime.strptime(name, "%z").tzinfo or datetime.UTC
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError) as error:
        raise ValueError(
            f"{name!r} is no time zone. Give one like '+02:00' or 'Europe/Berlin'"
        ) from error


def read_log(path: Path, zone: str | None, health: Health) -> Iterator[bytes]:
    """The format is told from the content, since loggers and people rename files."""
    blocks = read_blocks(path)
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if head.startswith((b"\x1f\x8b", b"PK\3\4")):
        raise InputError(path, "is compressed", "Unpack it first.")
    if head.startswith((b"MDF ", b"UnFinMF")):
        frames = _read_mf4(path)
    elif head.startswith(b"LOGG"):
        frames = _from_local(_read_blf(path, health), zone, health)
    elif _TRC.match(head):
        frames = _from_local(read_trc(_lines(blocks, health), path, health), zone, health)
    elif _ASC.search(head[:4096]):
        frames = _from_local(read_asc(_lines(blocks, health), health), zone, health)
    else:
        yield from blocks
        return
    while batch := "".join(map(to_candump, islice(frames, _BATCH))):
        yield batch.encode()


def _lines(blocks: Iterator[bytes], health: Health) -> Iterator[str]:
    lines = Lines(health, LINE_LIMIT_BYTES)
    for block in chain(blocks, [b"\n"]):
        yield from [
            (line.decode() if line.isascii() else decode(line)).strip()
            for _, line in lines.feed(block)
        ]


def _from_local(frames: Iterator[Frame], zone: str | None, health: Health) -> Iterator[Frame]:
    """These headers hold a wall-clock time with no zone. The offset at the start holds for all."""
    first = next(frames, None)
    if first is None:
        return frames
    stamp_ns, frames = first.stamp_ns or 0, chain([first], frames)
    dated = 365 * DAY_NS < stamp_ns < 230 * 365 * DAY_NS
    if dated and not zone:
        health.warn("zone", "the log names no time zone, so UTC is assumed. Set time_zone")
    if dated and zone and (offset_ns := _offset_ns(stamp_ns, zone)):
        return (replace(each, stamp_ns=(each.stamp_ns or 0) - offset_ns) for each in frames)
    return frames


def _offset_ns(wall_ns: int, zone: str) -> int:
    wall = datetime.datetime.fromtimestamp(wall_ns // NS, datetime.UTC)
    offset = wall.replace(tzinfo=time_zone(zone)).utcoffset() or datetime.timedelta()
    return round(offset.total_seconds()) * NS


def _read_blf(path: Path, health: Health) -> Iterator[Frame]:
    damage = ""
    try:
        with path.open("rb") as file, can.BLFReader(file) as reader:
            if path.stat().st_size < reader.file_size:
                damage = "is cut short"
            for message in reader:
                yield from_message(message, _BLF_BUSES.get(message.channel, "0"))
    except (BLFParseError, struct.error, zlib.error, ValueError):
        damage = damage or "is damaged"
    if damage:
        health.count("damaged_files")
        health.warn("file", f"the log {damage}; the frames after that point are lost")


def _read_mf4(path: Path) -> Iterator[Frame]:
    load_mf4()
    logging.getLogger("asammdf").disabled = True  # it logs tracebacks
    hook = sys.unraisablehook
    try:
        with can.MF4Reader(path) as reader:
            for message in reader:
                yield from_message(message, str(message.channel or 0))
        return
    except Exception as error:  # noqa: BLE001 - asammdf raises whatever its parser meets
        cause = f"cannot be read as an MF4 log of CAN frames ({str(error)[:80]})"
        # The reader that failed to open fails again as it is collected, with a traceback.
        sys.unraisablehook = lambda _: None
    gc.collect()
    sys.unraisablehook = hook
    raise InputError(path, cause, "Copy it from the logger again.")
