"""Tells scans that vanished from scans that are only late.

After a loss that nobody counted, every frame arrives late by the same time, and as regularly as
before. A stalled host reads late too, but in bunches, and its delay grows or shrinks.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from drivers.utc import NS

_MS = NS // 1000
_LATE_NS = 10 * _MS
_LEAST_JITTER_NS, _MOST_JITTER_NS = 2 * _MS, 12 * _MS  # more is the host's doing, not the link's
_JITTER_FRAMES = 50
_STALL_NS = 100 * _MS
_SHORT_NS = NS // 2  # regular arrivals show a loss in this time,
_LONG_NS = 6 * NS  # and any others in this
_LEAST_ARRIVALS = 6


class _Arrival(NamedTuple):
    at_ns: int
    late_ns: int
    after_stall: bool


class Lateness:
    def __init__(self) -> None:
        self._late: deque[_Arrival] = deque()  # since the last that was on time
        self._last_ns: int | None = None
        self._delays_ns: list[int] = []
        self._jitter_ns = math.inf  # the least that there has been, so the link's own
        self.doubt_ns = 0  # how late frames have lately been, for a cause that is not known yet

    def shows_loss(self, arrival_ns: int, late_ns: int, frame_ns: int) -> bool:
        """Note a frame's arrival. `frame_ns` is the time that its scans cover."""
        late = self._late
        gap_ns = frame_ns if self._last_ns is None else arrival_ns - self._last_ns
        self._last_ns, after_stall = arrival_ns, gap_ns > frame_ns + _STALL_NS
        self._learn_jitter(late_ns)
        bunched = gap_ns < frame_ns / 4
        if bunched and late:
            after_stall = late.pop().after_stall
        # Even the newest frame of a bunch may have waited until the next was due.
        if late_ns < _LATE_NS + (frame_ns if bunched else 0):
            late.clear()
            self.doubt_ns = 0
            return False
        late.append(_Arrival(arrival_ns, late_ns, after_stall))
        lately, long = self._latest(_SHORT_NS), self._latest(_LONG_NS)
        while long and len(late) > len(long):
            late.popleft()
        if not lately:
            return False
        self.doubt_ns = min(arrival.late_ns for arrival in lately)
        jitter_ns = max(
            self._jitter_ns if self._jitter_ns < _MOST_JITTER_NS else 0, _LEAST_JITTER_NS
        )
        if _is_regular(lately, jitter_ns) and _is_steady(lately, jitter_ns):
            return True
        return bool(long) and _is_steady(long, 2 * jitter_ns)

    def _learn_jitter(self, late_ns: int) -> None:
        self._delays_ns.append(late_ns)
        if len(self._delays_ns) == _JITTER_FRAMES:
            jitter_ns = median(self._delays_ns) - min(self._delays_ns)
            self._jitter_ns = min(self._jitter_ns, jitter_ns)
            self._delays_ns.clear()

    def _latest(self, span_ns: int) -> list[_Arrival]:
        """The arrivals that cover this span, or none if frames have not been late for so long."""
        late, found = self._late, []
        if late[-1].at_ns - late[0].at_ns >= span_ns:
            for arrival in reversed(late):
                found.append(arrival)
                if found[0].at_ns - arrival.at_ns >= span_ns and len(found) >= _LEAST_ARRIVALS:
                    return found[::-1]
        return []


def _is_regular(arrivals: list[_Arrival], jitter_ns: float) -> bool:
    delays_ns = [arrival.late_ns for arrival in arrivals]
    stalled = any(arrival.after_stall for arrival in arrivals[1:])
    return not stalled and median(delays_ns) - min(delays_ns) < 2.5 * jitter_ns


def _is_steady(arrivals: list[_Arrival], jitter_ns: float) -> bool:
    """Whether the least delay is the same in each third of them."""
    count = len(arrivals)
    thirds = (arrivals[count * n // 3 : count * (n + 1) // 3] for n in range(3))
    least_ns = [min(arrival.late_ns for arrival in third) for third in thirds]
    return max(least_ns) - min(least_ns) < 1.5 * jitter_ns
