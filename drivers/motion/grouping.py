"""Joins values that arrive in separate frames into one sample."""

from collections.abc import Mapping, Sequence

from drivers.motion.stamps import Stamp
from drivers.source import Health
from drivers.utc import NS

# A number, or the flag that says why there is none.
Value = float | str
Values = Mapping[str, Value]

_STALE_NS = NS // 4


class Group:
    """One sample for each value of the first name, at that value's time.

    It is complete when all the others have come within half a period of it. One that is missing
    or slower keeps its last value for a quarter of a second.
    """

    def __init__(self, names: Sequence[str], health: Health) -> None:
        self._lead, self.names, self._health = names[0], frozenset(names), health
        self._held: dict[str, tuple[int, Value]] = {}
        self._fresh: set[str] = set()
        self._opened_ns = 0
        self._stamp: Stamp | None = None
        self._period_ns: float | None = None
        self.waiting_ns: int | None = None  # the time of a sample that is not complete yet

    def add(self, stamp: Stamp, values: Values) -> list[tuple[Stamp, Values]]:
        """`values` holds at least one of the names."""
        if values.keys() >= self.names:
            return [(stamp, values)]
        names = self.names.intersection(values)
        now_ns = _frame_ns(stamp)
        late = self._period_ns and now_ns - self._opened_ns > self._period_ns / 2 + 1e6
        samples = self.close() if late or not names.isdisjoint(self._fresh) else []
        if not self._fresh:
            self._opened_ns = now_ns
        if self._lead in names:
            self._stamp, self.waiting_ns = stamp, stamp.utc_ns
            if last := self._held.get(self._lead):
                period_ns = now_ns - last[0]
                self._period_ns = 0.9 * (self._period_ns or period_ns) + 0.1 * period_ns
        self._held.update((name, (now_ns, values[name])) for name in names)
        self._fresh |= names
        return samples + self.close() if len(self._fresh) == len(self.names) else samples

    def close(self) -> list[tuple[Stamp, Values]]:
        stamp, self._stamp, self.waiting_ns, self._fresh = self._stamp, None, None, set()
        if stamp is None:
            return []
        if absent := sorted(self.names - self._held.keys()):
            self._health.count("incomplete_samples")
            self._health.warn(self._lead, f"{self._lead} arrives, but {absent[0]} does not")
            return []
        self._health.warn(self._lead, None)
        values = {
            name: value if abs(_frame_ns(stamp) - at_ns) <= _STALE_NS else "stale"
            for name, (at_ns, value) in self._held.items()
        }
        return [(stamp, values)]


def _frame_ns(stamp: Stamp) -> int:
    return stamp.utc_ns if stamp.on_bus_ns is None else stamp.on_bus_ns
