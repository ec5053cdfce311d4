"""Holds the times of live fixes against the host's clock.

After a cold start, old firmware is whole seconds out for up to 12.5 minutes, until it has learnt
the leap seconds, and NMEA does not say so. A fix arrives 0 to 0.7 s after its epoch, so a good
host clock shows it.
"""

import msgspec

from drivers import time_sources
from drivers.records import Fix
from drivers.source import Chunk, Health
from drivers.utc import NS, WEEK_NS

_DISAGREEMENT_NS = 5 * NS
_GOOD_CLOCK_S = 0.05  # a clock that follows these very messages is far worse
_EARLY_NS, _LATE_NS = NS // 4, 19 * NS // 20
_LEAP_RANGE_NS = 20 * NS  # further out, the cause is another, and the times are left as they are
_PATIENCE_NS = 2 * NS  # one late fix shows only that the host was busy
_SAY_IF_RESOLVED = frozenset({"NAV-PVT", "HNR-PVT", "NAV-VELNED", "NAV-SOL"})


class HostCheck:
    """`may_lag` is for a network, which can hold fixes up for any time."""

    def __init__(self, health: Health, may_lag: bool) -> None:
        self._health, self._may_lag = health, may_lag
        self._late_since_ns: int | None = None

    def judged(self, fix: Fix, chunk: Chunk) -> Fix:
        """The fix, barred from timing if it cannot have come from the time that it states."""
        arrival_ns = chunk.arrival_ns or 0
        ahead_ns = fix.utc_ns - arrival_ns
        comparable = (
            chunk.u_arrival_s is not None
            and chunk.u_arrival_s < _GOOD_CLOCK_S
            and abs(ahead_ns) < _LEAP_RANGE_NS
            and fix.speed_from not in _SAY_IF_RESOLVED
            and fix.u_time_s is not None
            and fix.valid
        )
        if not (comparable and self._is_impossible(ahead_ns, arrival_ns)):
            self._health.warn("host", _disagreement(ahead_ns))
            return fix
        when = "before" if ahead_ns > 0 else "after"
        self._health.warn(
            "host",
            f"its fixes arrive {abs(ahead_ns) / NS:.1f} s {when} their own time, so they are not "
            "used. After a cold start, wait 13 minutes for it to learn the leap seconds; "
            "otherwise check its offset from UTC, and that its line is not full",
        )
        flags = (*fix.flags, "time_disagrees", "time_unresolved")
        return msgspec.structs.replace(fix, u_time_s=None, flags=flags)

    def _is_impossible(self, ahead_ns: int, arrival_ns: int) -> bool:
        if ahead_ns > -_LATE_NS or self._may_lag:
            self._late_since_ns = None
            return ahead_ns > _EARLY_NS
        self._late_since_ns = self._late_since_ns or arrival_ns
        return arrival_ns - self._late_since_ns >= _PATIENCE_NS


def _disagreement(ahead_ns: int) -> str | None:
    if abs(ahead_ns) < _DISAGREEMENT_NS:
        return None
    if rollovers := time_sources.rollovers(ahead_ns):
        offset_s = -rollovers * 1024 * WEEK_NS // NS
        return (
            f"the receiver's date is {abs(rollovers) * 1024} weeks from the host's: a GPS week "
            f"rollover. Update its firmware, or set time_offset_s = {offset_s}"
        )
    seconds = abs(ahead_ns) / NS
    size = f"{seconds / 86_400:.0f} days" if seconds > 172_800 else f"{seconds:.0f} s"
    return (
        f"the receiver's time disagrees with the host's: it is {size} "
        f"{'ahead' if ahead_ns > 0 else 'behind'}. Its own time is kept; check both clocks"
    )
