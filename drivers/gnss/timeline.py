"""Watches the times of a receiver's fixes for steps and missed epochs. It never corrects them."""

from collections import deque
from itertools import pairwise
from statistics import median_low

import msgspec

from drivers.gnss.runs import Run
from drivers.gnss.ubx import week_difference_ms
from drivers.records import Fix
from drivers.source import Health
from drivers.utc import NS

_STEP_NS = NS // 2
_LONGEST_PERIOD_NS = 3 * NS // 2
_LONGEST_GAP_NS = 3600 * NS  # beyond it, the time has jumped or this is another drive


class Timeline:
    def __init__(self, health: Health) -> None:
        self._health = health
        self.opened_ns: int | None = None  # the first fix since the port was opened
        self._last: tuple[Fix, int | None] | None = None
        self._periods_ns: deque[int] = deque(maxlen=9)
        self._period_ns = 0  # no more than the usual one, which is worked out only at a gap

    @property
    def timed_ns(self) -> int | None:
        """The time of the last fix, if that is known to be UTC."""
        return self._last[0].utc_ns if self._last and self._last[0].u_time_s is not None else None

    @property
    def interval_ns(self) -> int:
        """The longest of the last few intervals between fixes."""
        return min(max(self._periods_ns, default=NS), _LONGEST_PERIOD_NS)

    def expects(self, run: Run, start: int) -> bool:
        """Whether `check` would find nothing in a steady stretch that begins at this epoch."""
        week_ms = None if run.week_ms is None else run.week_ms[start - 1]
        return (
            self._last is not None
            and (self.timed_ns, self._last[1]) == (run.times_ns[start - 1], week_ms)
            and 2 * run.longest_ns <= 3 * min(self._period_ns, run.shortest_ns)
        )

    def follow(self, run: Run, start: int, fixes: list[Fix]) -> None:
        """In place of `check`, for fixes that it expects."""
        last = start + len(fixes) - 1
        periods_ns = [b - a for a, b in pairwise(run.times_ns[start - 1 : last + 1])]
        self._periods_ns.extend(periods_ns)
        self._period_ns = min(self._period_ns, *periods_ns)
        self._last = fixes[-1], None if run.week_ms is None else run.week_ms[last]

    def check(self, fix: Fix, week_ms: int | None = None) -> Fix:
        before, self._last = self._last, (fix, week_ms)
        self.opened_ns = self.opened_ns or fix.utc_ns
        if before is None or "leap_second" in fix.flags + before[0].flags:
            return fix
        elapsed_ns = fix.utc_ns - before[0].utc_ns
        if week_ms is not None and before[1] is not None and elapsed_ns < _LONGEST_GAP_NS:
            step_ns = elapsed_ns - week_difference_ms(week_ms, before[1]) * 1_000_000
        else:
            step_ns = elapsed_ns if elapsed_ns >= _LONGEST_GAP_NS else 0
        if elapsed_ns < 0 or abs(step_ns) > _STEP_NS:
            self._health.count("time_steps")
            step_s = (step_ns or elapsed_ns) / NS
            self._health.warn("step", f"the time stepped by {step_s:+.3f} s at {fix.utc_ns}")
            return msgspec.structs.replace(fix, flags=(*fix.flags, "time_step"))
        if len(self._periods_ns) >= 3 and 2 * elapsed_ns > 3 * self._period_ns:
            self._period_ns = median_low(self._periods_ns)
            missed = round(elapsed_ns / self._period_ns) - 1
            if missed > 0:
                self._health.count("missed_epochs", missed)
        if elapsed_ns:
            self._periods_ns.append(elapsed_ns)
            if elapsed_ns < self._period_ns:
                self._period_ns = elapsed_ns
        return fix
