"""When a reading was taken, and by which clock."""

import math
from typing import Annotated

import msgspec

from drivers.device_clock import DeviceClock
from drivers.source import Chunk, Health
from drivers.utc import EARLIEST_NS, END_NS, NS

TICKS_NS = {"s": NS, "sec": NS, "ms": 10**6, "us": 10**3, "μs": 10**3, "ns": 1}
TimeOffset = Annotated[float, msgspec.Meta(ge=-5e9, le=5e9)]  # added to a log's times

_LATE_LIMIT_S = 0.1  # a lasting delay beyond this means that the device's clock had paused


class Stamp(msgspec.Struct, frozen=True, gc=False):
    utc_ns: int
    raw_ns: int
    clock: str
    u_time_s: float | None = None
    u_stamp_s: float = 0.0
    u_rate: float = 0.0
    anchor: int = 0  # changes when the clock starts again
    on_bus_ns: int | None = None  # its frame's time, where that is by another clock


def on_arrival(chunk: Chunk) -> Stamp:
    return Stamp(chunk.arrival_ns or 0, chunk.arrival_ns or 0, chunk.clock, chunk.u_arrival_s)


def in_log(raw_ns: int, offset_ns: int, health: Health) -> Stamp | None:
    """A logger's own time, which nothing ties to UTC. None, and counted, if it is no time."""
    utc_ns = raw_ns + offset_ns
    if not -EARLIEST_NS < utc_ns < END_NS:
        health.count("impossible_times")
        return None
    if utc_ns < EARLIEST_NS:
        health.warn("date", "the log has no date, so its times count from 1970. Set time_offset_s")
    return Stamp(utc_ns, raw_ns, "logger")


class ForeignClock:
    """A device's clock, fitted to the stamps with which its readings arrive.

    `like_utc` is for a clock that could be taken for UTC. Its offset is reported.
    """

    def __init__(
        self,
        name: str,
        health: Health,
        wrap_ns: int | None = None,
        rate_limit: float = 100e-6,
        like_utc: bool = False,
    ) -> None:
        self._name, self._health = name, health
        self._fit = DeviceClock(health, wrap_ns, rate_limit, late_limit_s=_LATE_LIMIT_S)
        self._like_utc, self._reported = like_utc, 0

    def reset(self) -> None:
        self._fit.reset()

    def stamp(self, device_ns: int, arrival: Stamp) -> Stamp:
        fit = self._fit
        fit.observe(device_ns, arrival.utc_ns)
        utc_ns, u_fit_s = fit.utc_ns(device_ns), fit.u_offset_s
        if self._like_utc and fit.anchor != self._reported:
            self._reported = fit.anchor
            self._report(device_ns - utc_ns)
        return Stamp(
            utc_ns,
            device_ns,
            self._name,
            None if arrival.u_time_s is None else math.hypot(arrival.u_time_s, u_fit_s),
            math.hypot(arrival.u_stamp_s, u_fit_s),
            fit.u_rate,
            arrival.anchor + fit.anchor,
        )

    def _report(self, ahead_ns: int) -> None:
        message = (
            f"the {self._name}'s clock is {abs(ahead_ns) / NS:,.2f} s "
            f"{'ahead of' if ahead_ns > 0 else 'behind'} the host's, and is mapped to it"
        )
        self._health.warn(f"{self._name} clock", message if abs(ahead_ns) > NS else None)
