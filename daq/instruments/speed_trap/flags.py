"""Start and stop flags in the meter's own stream: synchronisation (i) of Martucci et al.

The gates' timer still measures the interval. The flags say where that interval lies on the meter's
clock, so the timer need not keep UTC better than it takes to find them.
"""

import math
from collections import deque
from dataclasses import replace

import msgspec

from calibration.speed.pairing import Crossing, Pairing
from drivers.records import Edge
from drivers.utc import NS, Utc

SEARCH_NS = 2 * NS  # between a gate's stamp and its flag
_TIMER_NS = 1_000_000  # allowed for the timer's last digit
_TIMER_RATE = 1e-4


class Flags:
    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._flags: deque[Edge] = deque(maxlen=256)

    def add(self, edge: Edge) -> None:
        if edge.rising and edge.usable:
            self._flags.append(edge)

    def place(self, pairing: Pairing[Edge], end: Crossing[Edge]) -> Pairing[Edge] | None:
        """The pairing on the meter's clock, by the first two flags as far apart as its gates."""
        start_ns = pairing.start.stamp.utc_ns
        elapsed_ns = end.stamp.utc_ns - start_ns
        allowed_ns = 2 * self._delay_s * NS + _TIMER_NS + _TIMER_RATE * elapsed_ns
        for first in self._flags:
            if abs(first.utc_ns - start_ns) > SEARCH_NS:
                continue
            for second in self._flags:
                surplus_ns = second.utc_ns - first.utc_ns - elapsed_ns
                if second.utc_ns > first.utc_ns and abs(surplus_ns) <= allowed_ns:
                    shift_ns = first.utc_ns - start_ns + surplus_ns // 2
                    moved = (self._moved(crossing, shift_ns) for crossing in (pairing.start, end))
                    return replace(pairing, start=next(moved), end=next(moved))
        return None

    def _moved(self, crossing: Crossing[Edge], shift_ns: int) -> Crossing[Edge]:
        stamp = msgspec.structs.replace(
            crossing.stamp,
            utc_ns=Utc(crossing.stamp.utc_ns + shift_ns),
            u_time_s=self._delay_s / math.sqrt(3),
        )
        return replace(crossing, stamp=stamp)
