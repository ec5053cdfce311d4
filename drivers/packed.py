"""Files packed with gzip, bzip2 or xz, known by their first bytes whatever their names."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path

from drivers.errors import InputError, unreadable

BLOCK_BYTES = 1 << 16
LIMIT_UNPACKED_BYTES = 16 << 30  # of a file that has to be unpacked on disk

_OPENERS: dict[bytes, Callable[[BufferedReader], BufferedIOBase]] = {
    rb"\x1f\x8b\x08": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9]1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}


def _unpacker(file: BufferedReader) -> BufferedIOBase | None:
    head = file.peek(10)
    return next((opener(file) for mark, opener in _OPENERS.items() if re.match(mark, head)), None)


def plain_blocks(path: Path, on_cut: Callable[[], None] | None = None) -> Iterator[bytes]:
    """A file's bytes, unpacked if need be. Every block but the last has `BLOCK_BYTES`.

    A packed file that is cut short gives what it holds. Then `on_cut` is called or, if there is
    none, the file is refused.
    """
    try:
        with path.open("rb") as file:
            if unpacker := _unpacker(file):
                with unpacker:
                    yield from _unpack(path, unpacker, on_cut)
            else:
                yield from iter(lambda: file.read(BLOCK_BYTES), b"")
    except OSError as error:
        raise unreadable(path, error) from error


def _unpack(path: Path, file: BufferedIOBase, on_cut: Callable[[], None] | None) -> Iterator[bytes]:
    block, is_cut = b"", False
    try:
        while piece := file.read1(BLOCK_BYTES - len(block)):
            block += piece
            if len(block) == BLOCK_BYTES:
                yield block
                block = b""
    except EOFError:
        is_cut = True
    except (OSError, zlib.error, lzma.LZMAError) as error:
        cause = f"is a damaged compressed file ({error})"
        raise InputError(path, cause, "Copy it again.") from error
    if block:
        yield block
    if is_cut:
        if on_cut is None:
            raise InputError(path, "is a compressed file that is cut short", "Copy it again.")
        on_cut()


@contextmanager
def unpacked(path: Path, on_cut: Callable[[], None] | None = None) -> Iterator[Path]:
    """For readers that seek: the file itself or, if it is packed, a temporary plain copy."""
    try:
        with path.open("rb") as file:
            is_packed = _unpacker(file) is not None
    except OSError as error:
        raise unreadable(path, error) from error
    if not is_packed:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="trackdaq-") as folder:
        copy = Path(folder) / path.stem
        _write_copy(path, copy, on_cut)
        try:
            yield copy
        except InputError as error:  # it must name the user's file, and not the copy
            raise InputError(path, error.cause, error.remedy, error.place) from error


def _write_copy(path: Path, copy: Path, on_cut: Callable[[], None] | None) -> None:
    try:
        with copy.open("wb") as file:
            for block in plain_blocks(path, on_cut):
                file.write(block)
                if file.tell() > LIMIT_UNPACKED_BYTES:
                    cause = f"unpacks to more than the limit of {LIMIT_UNPACKED_BYTES >> 30} GiB"
                    raise InputError(path, cause, "Unpack it first.")
    except OSError as error:
        cause = f"cannot be unpacked into a temporary folder ({error.strerror})"
        raise InputError(path, cause, "Unpack it first, or set TMPDIR.") from error
