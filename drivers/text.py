"""Text files as users save them: with a byte-order mark, in UTF-16 or in a Windows code page."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from drivers.errors import InputError
from drivers.packed import plain_blocks

UNKNOWN = "\ufffd"  # stands for bytes that could not be decoded
UNKNOWN_CAUSE = "the text is neither Unicode nor Windows-1252"
UNKNOWN_REMEDY = "Save the file as UTF-8."

_STRAY = re.compile("[\udc80-\udcff]+")  # as "surrogateescape" keeps bytes that are not UTF-8
# No western word has four accented letters in a row. Shift JIS puts ASCII between such bytes.
_OTHER_SCRIPT = re.compile(rb"(?:[\x81-\x83][\x40-\x7e]|[\x80-\x9f\xa1-\xff]){4,}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    for text, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if len(zeros) >= 4 and 0 not in text and zeros.count(0) >= 0.9 * len(zeros):
            return encoding
    return None


def decode(data: bytes) -> str:
    """Words in a code page of another script become `UNKNOWN`, since nothing says which it is."""
    if encoding := marked_encoding(data):
        return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    strays = sum(map(len, _STRAY.findall(text)))
    if len(text) - len(text.encode("ascii", "ignore")) < 2 * strays:
        return _western(data)
    # Mostly UTF-8, with something added by another program.
    return _STRAY.sub(_stray_text, text)


def _stray_text(stray: re.Match[str]) -> str:
    """Next to another byte above ASCII, it is of a script that only looks like UTF-8."""
    start, end = stray.span()
    apart = (stray.string[max(start - 1, 0) : start] + stray.string[end : end + 1]).isascii()
    return _western(stray[0].encode(errors="surrogateescape")) if apart else UNKNOWN


def _western(data: bytes) -> str:
    return UNKNOWN.join(part.decode("cp1252", "replace") for part in _OTHER_SCRIPT.split(data))


def read_text(path: Path, limit_bytes: int) -> str:
    """A whole text file, with every kind of line end turned into a line feed."""
    data = bytearray()
    for block in plain_blocks(path):
        data += block
        if len(data) > limit_bytes:
            cause = f"is larger than the limit of {limit_bytes:,} bytes"
            raise InputError(path, cause, "Check that this is the right file.")
    return decode(bytes(data)).replace("\r\n", "\n").replace("\r", "\n")


def read_blocks(path: Path, on_cut: Callable[[], None] | None = None) -> Iterator[bytes]:
    """A log in blocks, unpacked as `plain_blocks` does. Marked or wide text comes as UTF-8."""
    blocks = plain_blocks(path, on_cut)
    if head := next(blocks, b""):
        encoding = marked_encoding(head)
        wide = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        for block in chain([head], blocks):
            yield wide.decode(block).encode() if wide else block
