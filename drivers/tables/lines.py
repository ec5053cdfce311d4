"""A text file as lines and as rows of cells, in bounded memory."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.text import decode, read_blocks

if TYPE_CHECKING:
    from _csv import Reader

LIMIT_LINE_BYTES = 1 << 16
SPACES = " "  # as a separator: any run of white space
ONE_COLUMN = "\x1f"  # a separator that no text holds
OTHER_TABLES = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1\x15")  # workbooks, and Parquet

_COMMENT = re.compile(r'^[ \t]*(?:#(?!N/A|[A-Z/0]+[!?]|[,;\t])|"# |//|```).*', re.MULTILINE)
_PADDING = re.compile(r"(?<! ) ++$", re.MULTILINE)


def line_batches(path: Path, on_cut: Callable[[], None] | None = None) -> Iterator[list[str]]:
    """Every line, with comments blanked so that the lines keep their numbers.

    A file that is cut short is refused, unless there is an `on_cut` to tell. Its packed data may
    end early, or it may end in the zeros that a memory card holds after a loss of power.
    """
    rest, count, is_cut = b"", 0, False

    def note_cut() -> None:
        nonlocal is_cut
        is_cut = True

    for whole in read_blocks(path, on_cut and note_cut):
        block = whole.rstrip(b"\0") if on_cut else whole
        if b"\0" in block or (is_cut and block) or block.startswith(OTHER_TABLES):
            is_zip = block.startswith(b"PK") and path.suffix.lower() == ".zip"
            remedy = "Unpack it first." if is_zip else "Save or export it as CSV."
            raise InputError(path, "is not a table of text", remedy)
        is_cut = len(block) < len(whole)
        data = rest + block
        # A carriage return at the very end may be half of a Windows line end.
        cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        rest = data[cut:]
        if cut:
            batch = _lines(data[:cut])
            count += len(batch)
            yield batch
        if len(rest) > LIMIT_LINE_BYTES:
            cause = f"the line is longer than the limit of {LIMIT_LINE_BYTES:,} bytes"
            raise InputError(path, cause, "Put each row on a line.", f"line {count + 1}")
    if is_cut and on_cut:
        on_cut()  # and the last line, which may have lost digits, is left out
    elif rest:
        yield _lines(rest)


def _lines(data: bytes) -> list[str]:
    text = decode(data).replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\n").removesuffix("\x1a")
    if "#" in text or "//" in text or "```" in text:
        text = _COMMENT.sub("", text)
    if '" ' in text:
        text = _PADDING.sub("", text)
    return text.split("\n")


def split(lines: Iterable[str], separator: str) -> "Reader":
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
