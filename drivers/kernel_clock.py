"""What a time daemon has told the kernel, and the oscillator that it steers."""

import ctypes
import os
import sys
import time
from typing import NamedTuple

_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised
_STA_NANO = 0x2000
# Places in struct timex, in longs.
_OFFSET, _FREQ, _MAXERROR, _ESTERROR, _STATUS, _TICK = 1, 2, 3, 4, 5, 11
_BEST_OF = 20
_AT_ONCE_NS = 3_000


class Steering(NamedTuple):
    synchronised: bool
    behind_s: float  # what the kernel has yet to slew away
    bound_s: float
    estimate_s: float
    rate: float  # by which it corrects the oscillator, apart from that slew


def steering() -> Steering | None:
    if sys.platform != "linux":
        return None
    timex = (ctypes.c_long * 64)()  # modes = 0 only reads
    state = ctypes.CDLL(None).adjtimex(timex)
    if state == -1:
        return None
    ticks_per_s = os.sysconf("SC_CLK_TCK")
    return Steering(
        state != _TIME_ERROR,
        timex[_OFFSET] * (1e-9 if timex[_STATUS] & _STA_NANO else 1e-6),
        timex[_MAXERROR] * 1e-6,
        timex[_ESTERROR] * 1e-6,
        timex[_FREQ] / 65536e6 + (timex[_TICK] * ticks_per_s - 1_000_000) / 1e6,
    )


def oscillator_ns() -> int:
    """A clock that no daemon slews, as it does the monotonic one."""
    if sys.platform != "linux":
        return time.monotonic_ns()
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


def both_ns() -> tuple[int, int]:
    """The monotonic clock and the oscillator at one instant, as nearly as can be."""
    tries = []
    for _ in range(_BEST_OF):
        before_ns, raw_ns, after_ns = time.monotonic_ns(), oscillator_ns(), time.monotonic_ns()
        tries.append((after_ns - before_ns, (before_ns + after_ns) // 2, raw_ns))
        if after_ns - before_ns < _AT_ONCE_NS:
            break
    return min(tries)[1:]
