"""How far apart the clocks of an edge and of a meter's readings may be."""

import math
from collections.abc import Sequence

from drivers.records import Edge, Record, SpeedReading

_SAME_HOST_S = 0.002  # between two drivers that stamp with one host's clock


def same_clock(one: Record, other: Record) -> bool:
    if one.clock != other.clock:
        return False
    if one.clock.startswith("host"):
        return one.boot == other.boot
    return one.clock == "gnss" or one.source == other.source


def clock_offset_s(start: Edge, used: Sequence[SpeedReading]) -> float | None:
    """Standard uncertainty of the meter's clock against the edge's; None if it is not known."""
    if start.clock.startswith("host") and same_clock(start, used[0]):
        return _SAME_HOST_S / math.sqrt(3)
    if start.u_time_s is None or any(r.u_time_s is None for r in used):
        return None
    return math.hypot(start.u_time_s, max(r.u_time_s or 0.0 for r in used))
