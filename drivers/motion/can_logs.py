"""CAN logs of every format, turned into candump's lines for the one decoder."""

import datetime
import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.lines import Lines
from drivers.motion import candump
from drivers.motion.asc import read_asc
from drivers.motion.blf import read_blf
from drivers.motion.can_formats import BLF_MARK, MF4_MARKS
from drivers.motion.frames import Frame, to_candump
from drivers.motion.mf4 import read_mf4
from drivers.motion.trc import read_trc
from drivers.packed import unpacked
from drivers.source import Health
from drivers.text import decode, read_blocks
from drivers.zones import WallClock, time_zone

__all__ = ["LINE_LIMIT_BYTES", "read_log", "time_zone"]

LINE_LIMIT_BYTES = 2048
_BATCH = 1000
_ASC = re.compile(
    rb"(?im)^[ \t]*(?:date \w+ |base (?:hex|dec)|-?\d+[.,]\d+\s+\d+\s+\w+\s+[RT]x\s+[dr])"
)
_TRC = re.compile(rb"\s*;")


def read_log(
    path: Path, zone: str | None, health: Health, identifiers: Mapping[str, int] | None = None
) -> Iterator[bytes]:
    """The format is told from the content, since loggers and people rename files.

    `identifiers` is for a log that gives a message's name in place of its identifier. One of 29
    bits has bit 31 set.
    """
    blocks = read_blocks(path, health.file_is_damaged)
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if head.startswith(b"PK\3\4"):
        raise InputError(path, "is a ZIP archive", "Unpack it first.")
    if head.startswith(MF4_MARKS):
        frames = _read_mf4(path, zone, health)
    elif head.startswith(BLF_MARK):
        frames = _from_local(read_blf(blocks, health), zone, health)
    elif _TRC.match(head):
        frames = _from_local(read_trc(_lines(blocks, health), path, health), zone, health)
    elif _ASC.search(head[:4096]):
        frames = _from_local(read_asc(_lines(blocks, health), health, identifiers), zone, health)
    else:
        yield from _read_candump(head, blocks, path, zone, health)
        return
    while batch := "".join(map(to_candump, islice(frames, _BATCH))):
        yield batch.encode()


def _read_candump(
    head: bytes, blocks: Iterator[bytes], path: Path, zone: str | None, health: Health
) -> Iterator[bytes]:
    first_lines = [line[:LINE_LIMIT_BYTES] for line in decode(head).splitlines()[:_BATCH]]
    if not candump.needs_rewriting(first_lines):
        yield from blocks
        return
    lines = candump.rewrite(first_lines, _lines(blocks, health), path, zone, health)
    while batch := "".join(f"{line}\n" for line in islice(lines, _BATCH)):
        yield batch.encode()


def _read_mf4(path: Path, zone: str | None, health: Health) -> Iterator[Frame]:
    with unpacked(path, health.file_is_damaged) as plain:
        frames, is_local = read_mf4(plain, health)
        if zone and not is_local and time_zone(zone).utcoffset(None) != datetime.timedelta():
            message = "the log says that its times are UTC, so 'time_zone' is not used"
            health.warn("zone", f"{message}. If the logger's clock was wrong, set time_offset_s")
        yield from _from_local(frames, zone, health) if is_local else frames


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
    if offset_ns := stamp_ns - WallClock(zone, health).utc_ns(stamp_ns):
        return (replace(each, stamp_ns=(each.stamp_ns or 0) - offset_ns) for each in frames)
    return frames
