"""Stretches of time in which something held: a strip was blind, or a loop was occupied."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and the end of each run of true values."""
    padded = np.zeros(len(mask) + 2, np.bool_)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class Spans:
    """Added in order of time. Spans closer than `join_s` become one."""

    def __init__(self, join_s: float) -> None:
        self._join_s = join_s
        self._starts: list[float] = []
        self._ends: list[float] = []

    def add(self, start_s: float, end_s: float) -> None:
        if self._ends and start_s <= self._ends[-1] + self._join_s:
            self._starts[-1] = min(self._starts[-1], start_s)
            self._ends[-1] = max(self._ends[-1], end_s)
        else:
            self._starts.append(start_s)
            self._ends.append(end_s)

    def within(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The spans that touch an interval, whole."""
        first = last = bisect_left(self._ends, start_s)
        while last < len(self._starts) and self._starts[last] <= end_s:
            last += 1
        return [(self._starts[k], self._ends[k]) for k in range(first, last)]

    def forget(self, before_s: float) -> None:
        if count := bisect_left(self._ends, before_s):
            del self._starts[:count], self._ends[:count]
