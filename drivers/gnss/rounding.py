"""NMEA prints times to 10 ms, which is not enough at 8, 16, 30 or 40 Hz.

Such rounding shows as intervals that differ by 10 ms. If the printed times are those of a whole
number of epochs a second, the true times are restored. Otherwise they get a wider uncertainty.
"""

import math
from collections import deque
from itertools import pairwise

from drivers.utc import NS

STEP_NS = 10_000_000
_U_ROUNDED_S = STEP_NS / NS / math.sqrt(3)  # some receivers round, and others cut the digits off
_KEPT = 24
_ENOUGH = 16  # a period of 33 ms looks like 30 Hz for up to ten epochs


class Rounding:
    def __init__(self) -> None:
        self._printed_ns: deque[int] = deque(maxlen=_KEPT)
        self._interval_ns = 0
        self._uneven_for = 0  # epochs, after which the last uneven interval is forgotten
        self._grid: tuple[int, int] | None = None  # epochs a second; what is added before the cut

    def restore(self, printed_ns: int, u_time_s: float) -> tuple[int, float]:
        """The time of an epoch, and its uncertainty."""
        interval_ns = printed_ns - self._printed_ns[-1] if self._printed_ns else 0
        self._printed_ns.append(printed_ns)
        if self._interval_ns and abs(interval_ns - self._interval_ns) == STEP_NS:
            self._uneven_for = _KEPT
        self._interval_ns = interval_ns
        if not self._uneven_for:
            return printed_ns, u_time_s
        self._uneven_for -= 1
        if not (self._grid and _on_grid(printed_ns, *self._grid)):
            self._grid = self._find_grid()
        if self._grid:
            return _on_grid(printed_ns, *self._grid) or printed_ns, u_time_s
        return printed_ns, max(u_time_s, _U_ROUNDED_S)

    def expects(self, interval_ns: int) -> bool:
        """Whether times that go on at this interval stay as they are printed."""
        return interval_ns == self._interval_ns and not self._uneven_for

    def follow(self, printed_ns: list[int]) -> None:
        """In place of `restore`, for times that it expects."""
        self._printed_ns.extend(printed_ns)

    def _find_grid(self) -> tuple[int, int] | None:
        if len(self._printed_ns) < _ENOUGH:
            return None
        intervals_ns = [later - earlier for earlier, later in pairwise(self._printed_ns)]
        shortest_ns = min(intervals_ns)
        if not 0 < shortest_ns <= NS:
            return None
        usual_ns = [each for each in intervals_ns if each <= shortest_ns + STEP_NS]
        rate_hz = round(NS * len(usual_ns) / sum(usual_ns))
        if shortest_ns == STEP_NS and rate_hz > 85:  # 100 Hz, with an epoch lost
            return 100, 0
        grids = [
            (near_hz, added_ns)
            for near_hz in range(max(rate_hz - 2, 1), min(rate_hz + 2, 100) + 1)
            for added_ns in (0, STEP_NS // 2)
            if all(_on_grid(each, near_hz, added_ns) for each in self._printed_ns)
        ]
        return grids[0] if len({near_hz for near_hz, _ in grids}) == 1 else None


def _on_grid(printed_ns: int, rate_hz: int, added_ns: int) -> int | None:
    """The epoch that a receiver would print so, if there is one."""
    epoch = -((added_ns - printed_ns) * rate_hz // NS)
    true_ns = epoch * NS // rate_hz
    # An epoch that lies halfway between two printed times may be rounded either way.
    highest_ns = printed_ns + STEP_NS // 2 if added_ns else printed_ns + STEP_NS - 1
    return true_ns if true_ns <= highest_ns else None
