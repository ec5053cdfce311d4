"""An instrument's results, numbered from 1, with as many of the latest as there is room for."""

import zlib
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, count

import msgspec
import numpy as np

from daq.dashboard.view import Row, View

KEPT_BYTES = 32 << 20
KEPT_ROWS = 50_000  # of the list, which reaches further back than the drawings
_ROW_BYTES = 1000
_ROWS = 6


class History:
    """The latest result may still be growing, so it is drawn only when it is asked for."""

    def __init__(self) -> None:
        self.count = self.invalid = 0
        self.revision = 0  # changes whenever a page would
        self.grows = False  # its results change after they first appear
        self._rows: deque[Row] = deque()
        self._older_rows: deque[Row] = deque(maxlen=KEPT_ROWS)
        self._packed: deque[bytes] = deque()
        self._bytes = 0
        self._draw: Callable[[], View] | None = None

    @property
    def first(self) -> int:
        return self.count + 1 - len(self._rows)

    def open(self, row: Row, draw: Callable[[], View]) -> None:
        self.close()
        self._draw = draw
        self._rows.append(row)
        self.count += 1
        if row.reason is not None:
            self.invalid += 1
        self.revision += 1

    def amend(self, row: Row) -> None:
        if self._rows[-1].reason is not None:
            self.invalid -= 1
        if row.reason is not None:
            self.invalid += 1
        self._rows[-1], self.grows = row, True
        self.revision += 1

    def close(self) -> None:
        if not self._draw:
            return
        self._packed.append(zlib.compress(_drawn(self._draw), 1))
        self._draw = None
        self.revision += 1
        self._bytes += len(self._packed[-1]) + _ROW_BYTES
        while self._bytes > KEPT_BYTES and len(self._packed) > 1:
            self._bytes -= len(self._packed.popleft()) + _ROW_BYTES
            self._older_rows.append(self._rows.popleft())

    def rows(self) -> Iterator[tuple[int, Row]]:
        """With their numbers, newest first."""
        return zip(count(self.count, -1), chain(reversed(self._rows), reversed(self._older_rows)))

    def page(self, number: int, shown: Callable[[Row], object] | None = None) -> dict[str, object]:
        """A result, and the rows around it, newest first. Raises LookupError if it is not kept."""
        index = number - self.first
        if not 0 <= index < len(self._rows):
            raise LookupError(number)
        growing = self._draw if number == self.count else None
        view = _drawn(growing) if growing else zlib.decompress(self._packed[index])
        top = len(self._rows) - 1
        top -= (top - index) // _ROWS * _ROWS
        rows = [
            (self.first + at, shown(self._rows[at]) if shown else self._rows[at])
            for at in range(top, max(top - _ROWS, -1), -1)
        ]
        return {"number": number, "view": msgspec.Raw(view), "rows": rows}


def _drawn(draw: Callable[[], View]) -> bytes:
    with np.errstate(all="ignore"):  # an absurd number becomes null, which the page leaves out
        return msgspec.json.encode(draw())
