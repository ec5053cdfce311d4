"""Lets one kind of speed message through, when a port carries several.

Two kinds differ in latency and filtering, so their speeds are never interleaved. The kind in use
gives way to one that is clearly faster, to a binary one that is as fast as its NMEA, and to any
other when its own valid fixes stop.
"""

from collections import defaultdict, deque
from itertools import pairwise

from drivers.records import Fix
from drivers.source import Health
from drivers.utc import NS

STANDARD = "NMEA or UBX"  # the kind of every fix that is gathered from those messages

_SILENT_PERIODS = 3
_UNKNOWN_PERIOD_NS = NS
_OVERLAP_NS = 3 * NS


class Preference:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._chosen: str | None = None
        self._valid_ns: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=4))
        # Each rival's first time since the chosen kind's last valid fix. Kinds may disagree on the
        # time, and a rival's fixes may come in a burst, so a silence must show in both ways.
        self._waiting_ns: dict[str, int] = {}
        self._passed: tuple[str, int] | None = None

    def passes(self, kind: str, fix: Fix) -> bool:
        if fix.valid:
            self._valid_ns[kind].append(fix.utc_ns)
        if kind != self._chosen and self._takes_over(kind, fix):
            self._chosen = kind
        if kind == self._chosen:
            if fix.valid:
                self._waiting_ns.clear()
            last_kind, last_ns = self._passed or (kind, 0)
            if kind == last_kind or not 0 <= last_ns - fix.utc_ns < _OVERLAP_NS:
                self._passed = kind, fix.utc_ns
                return True
        self._health.count("other_messages")
        return False

    def _takes_over(self, kind: str, fix: Fix) -> bool:
        if self._chosen is None:
            return True
        if not fix.valid:
            return False
        if not self._valid_ns[self._chosen]:
            return True
        own_ns, chosen_ns = self._period_ns(kind), self._period_ns(self._chosen)
        waited_ns = abs(fix.utc_ns - self._waiting_ns.setdefault(kind, fix.utc_ns))
        ahead_ns = fix.utc_ns - self._valid_ns[self._chosen][-1]
        silence_ns = min(waited_ns, ahead_ns) if waited_ns < _OVERLAP_NS else waited_ns
        if silence_ns > _SILENT_PERIODS * (chosen_ns or _UNKNOWN_PERIOD_NS):
            return True
        if not own_ns:
            return False
        if not chosen_ns:  # its second fix is still to come
            return waited_ns > own_ns
        return own_ns * (0.9 if self._chosen == STANDARD else 1.4) < chosen_ns

    def _period_ns(self, kind: str) -> int:
        """The shortest of its last steps, since a lost message lengthens one; 0 if unknown."""
        return min((abs(b - a) for a, b in pairwise(self._valid_ns[kind])), default=0)
