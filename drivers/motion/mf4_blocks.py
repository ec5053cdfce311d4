"""A check of an MDF 4 file's blocks, made before asammdf sees them.

A file is a graph of blocks, each with a length and links to others. asammdf trusts both: it
follows a ring of links for ever, and asks for as much memory as a damaged count says.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from drivers.errors import unreadable

_HEADER_ADDRESS = 64
_BLOCK = struct.Struct("<4s4xQQ")  # "##" and the kind, the length, the number of links
_LOCAL_TIME = 1
_VARIABLE_LENGTH = 1  # a flag of a channel group
_VIRTUAL_CHANNELS = (3, 6)  # they take no bits of a record
_MOST_PACKING = 1100  # no deflated data unpacks to more than 1,032 times its size
_FIELD_BYTES = 128
# Which of a block's links lead onwards. The others point back or across, and may form rings.
_ONWARD_LINKS = {b"HD": 6, b"DG": 4, b"CG": 6, b"CN": 8, b"EV": 1, b"CH": 2, b"CA": 1, b"CC": 3}
_NO_LINKS = (b"DT", b"SD", b"RD", b"DZ", b"TX", b"MD")


class _Block(NamedTuple):
    kind: bytes
    links: tuple[int, ...]
    fields: bytes
    length: int


def check_blocks(path: Path) -> tuple[int, bool]:
    """The start in nanoseconds, and whether that is local time. Raises ValueError for damage."""
    try:
        with path.open("rb") as file:
            version = file.read(16)[8:].decode("ascii", "replace").strip(" \0")
            if not version.startswith("4."):
                raise ValueError(f"it is of MDF version {version!r}, and only 4 is read")
            size = path.stat().st_size
            blocks = _all_blocks(file, size)
        for block in blocks.values():
            _check(block, blocks, size)
        start_ns, flags = struct.unpack_from("<Q4xB", blocks[_HEADER_ADDRESS].fields)
    except OSError as error:
        raise unreadable(path, error) from error
    except (struct.error, IndexError, KeyError) as error:
        raise ValueError("a block is shorter than its kind") from error
    return start_ns, bool(flags & _LOCAL_TIME)


def _read_block(file: BinaryIO, address: int, size: int) -> _Block:
    if address + _BLOCK.size > size:
        raise ValueError("it is cut short, or a link points beyond its end")
    file.seek(address)
    mark, length, count = _BLOCK.unpack(file.read(_BLOCK.size))
    if mark[:2] != b"##" or _BLOCK.size + 8 * count > min(length, size - address):
        raise ValueError(f"there is no block at byte {address:,}")
    if address + length > size and mark != b"##DT":  # a logger may have lost power within its data
        raise ValueError(f"the block at byte {address:,} is cut short")
    if count and mark[2:] in _NO_LINKS:
        raise ValueError(f"the block at byte {address:,} is damaged")
    links = struct.unpack(f"<{count}Q", file.read(8 * count))
    return _Block(mark[2:], links, file.read(_FIELD_BYTES), length)


def _all_blocks(file: BinaryIO, size: int) -> dict[int, _Block]:
    """Depth first, so that a link to a block on the present path shows a ring."""
    blocks: dict[int, _Block] = {}
    path: dict[int, Iterator[int]] = {0: iter([_HEADER_ADDRESS])}
    while path:
        address = next(filter(None, path[next(reversed(path))]), None)
        if address is None:
            path.popitem()
        elif address in path:
            raise ValueError(f"its blocks form a ring at byte {address:,}")
        elif address not in blocks:
            block = blocks[address] = _read_block(file, address, size)
            onward = block.links[: _ONWARD_LINKS.get(block.kind)]
            if block.kind == b"CN" and block.links[5]:
                data = _read_block(file, block.links[5], size)
                if data.kind in (b"CG", b"CN", b"AT"):  # its values are those of another block
                    onward = block.links[:5] + block.links[6:8]
            path[address] = iter(onward)
    return blocks


def _check(block: _Block, blocks: dict[int, _Block], size: int) -> None:
    if block.kind == b"DZ":
        unpacked, packed = struct.unpack_from("<8xQQ", block.fields)
        if packed > block.length or unpacked > _MOST_PACKING * size:
            raise ValueError("a block of packed data gives a wrong size")
    elif block.kind == b"CG":
        records, flags, record_bytes, invalid_bytes = struct.unpack_from("<8xQH6xII", block.fields)
        if flags & _VARIABLE_LENGTH:
            return
        if max(records, 1) * max(record_bytes + invalid_bytes, 1) > _MOST_PACKING * size:
            raise ValueError("it announces more records than it has bytes")
        for channel in _channels(block, blocks):
            kind, first_bit, first_byte, bits = struct.unpack_from("<B2xBII", channel.fields)
            if (
                kind not in _VIRTUAL_CHANNELS
                and 8 * first_byte + first_bit + bits > 8 * record_bytes
            ):
                raise ValueError("a channel lies outside its record")


def _channels(group: _Block, blocks: dict[int, _Block]) -> Iterator[_Block]:
    """A channel's first link is to the next, and its second to its own members."""
    waiting, seen = [group.links[1]], {0}
    while waiting:
        if (address := waiting.pop()) not in seen and blocks[address].kind == b"CN":
            seen.add(address)
            waiting += blocks[address].links[:2]
            yield blocks[address]
