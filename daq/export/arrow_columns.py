"""A column's cells, gathered in the layout of an Arrow array.

pyarrow can convert a list, but it first imports pandas, which takes as long as 100,000 fixes.
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from daq.export.columns import Form

_TYPECODES = {
    "time": "q",
    "bool": "?",
    "int": "q",
    "float": "d",
    "int16": "h",
    "int32": "i",
    "float32": "f",
}


class ArrowColumn:
    def __init__(self, form: Form) -> None:
        self._form = form
        self._present = bytearray()  # 1 for each cell that is not None, and otherwise 0
        self._values = bytearray()
        self._sizes = bytearray()  # of texts

    def __len__(self) -> int:
        return len(self._present)

    def extend(self, cells: Sequence[Any]) -> None:
        if self._form == "bool" and None in cells:  # struct would take it for False
            self._extend_with_gaps(cells)
            return
        try:
            self._add_values(cells)
        except (TypeError, struct.error):  # that costs less than to look for a None
            self._extend_with_gaps(cells)
        else:
            self._present += b"\1" * len(cells)

    def buffers(self) -> list[Any]:
        if self._form == "text":
            ends = np.frombuffer(bytes(4) + self._sizes, np.int32).cumsum(dtype=np.int32)
            return [_bits(self._present), ends, self._values]
        return [_bits(self._present), _bits(self._values) if self._form == "bool" else self._values]

    def _extend_with_gaps(self, cells: Sequence[Any]) -> None:
        blank = "" if self._form == "text" else 0
        self._add_values([blank if cell is None else cell for cell in cells])
        self._present += bytes([cell is not None for cell in cells])

    def _add_values(self, cells: Sequence[Any]) -> None:
        if self._form != "text":
            self._values += _packed(_TYPECODES[self._form], cells)
        elif cells.count(cells[0]) == len(cells):  # as a record's station and source are
            text = str.encode(cells[0])
            self._values += text * len(cells)
            self._sizes += _packed("i", [len(text)]) * len(cells)
        else:
            texts = list(map(str.encode, cells))
            self._values += b"".join(texts)
            self._sizes += _packed("i", list(map(len, texts)))


def _packed(typecode: str, numbers: Sequence[Any]) -> bytes:
    return _packer(typecode, len(numbers))(*numbers)


@lru_cache(maxsize=64)
def _packer(typecode: str, count: int) -> Callable[..., bytes]:
    return struct.Struct(f"={count}{typecode}").pack


def _bits(truths: bytearray) -> Any:
    return np.packbits(np.frombuffer(truths, np.uint8), bitorder="little")
