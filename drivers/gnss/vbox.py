"""What Racelogic's logs, serial messages and CAN frames share: solution types and triggers."""

import math

from drivers.records import Edge
from drivers.source import Health
from drivers.utc import NS, Utc

SATELLITE_BITS = 0x3F  # in a log's count of satellites; the bits above are the trigger and DGPS
TRIGGER_BIT = 0x40

_NO_SOLUTION, _COASTING = 0, 6
_REPORT_DELAY_S = 0.02  # a VBOX 4 at 100 Hz reported a trigger one sample late
_LONGEST_PERIOD_S = 1.0
_SAME_EVENT_NS = 100_000
_U_CAPTURE_S = 1e-6


def judge(satellites: int | None, solution: float | None) -> tuple[bool, tuple[str, ...]]:
    """Whether a sample has a fix, and its flags."""
    if solution == _COASTING:
        return True, ("dead_reckoning",)
    if satellites == 0 or solution == _NO_SOLUTION:
        return False, ("no_fix",)
    return True, ()


class Triggers:
    """A logger's trigger inputs, to rising edges. Line 1 is the brake trigger.

    An event channel is zero but in the sample after a trigger, where it holds the seconds since
    the trigger. Older loggers write milliseconds or counts there, and do not say so. Their edges,
    like those known only from the trigger bit, get the uncertainty of the sampling.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._last_ns: int | None = None
        self._period_s = _LONGEST_PERIOD_S
        self._previous: dict[int, tuple[float, int]] = {}  # by line: a value, and the time it gave
        self._in_seconds = True
        self._pressed: bool | None = None

    def sample(self, utc_ns: int) -> None:
        """Call this for each sample, before `event` or `level`."""
        if self._last_ns is not None and utc_ns > self._last_ns:
            self._period_s = min((utc_ns - self._last_ns) / NS, _LONGEST_PERIOD_S)
        self._last_ns = utc_ns

    def event(self, line: int, value: float, step_s: float = 0.0) -> list[Edge]:
        """`step_s` is the resolution to which the value was written."""
        before = self._previous.pop(line, None)
        if not value:
            return []
        at_ns = (self._last_ns or 0) - round(value * NS)
        self._previous[line] = value, at_ns
        if before and (value == before[0] or abs(at_ns - before[1]) < _SAME_EVENT_NS):
            return []  # the value is held, or counts on from the same trigger
        if not 0 < value <= self._period_s + _REPORT_DELAY_S:
            self._in_seconds = False
            self._health.warn(
                "event",
                f"the event time {value:g} is not in seconds, so triggers are timed only to the "
                "nearest samples",
            )
        if not self._in_seconds:
            return [self._between_samples(line)]
        return [_edge(line, at_ns, math.hypot(_U_CAPTURE_S, step_s / math.sqrt(12)))]

    def level(self, pressed: bool) -> list[Edge]:
        """The brake trigger's state, for a log that has no event channel."""
        before, self._pressed = self._pressed, pressed
        return [self._between_samples(1)] if pressed and before is False else []

    def _between_samples(self, line: int) -> Edge:
        """It came in the last period, or in the one before and was reported late."""
        span_s = self._period_s + min(self._period_s, _REPORT_DELAY_S)
        at_ns = (self._last_ns or 0) - round(span_s / 2 * NS)
        return _edge(line, at_ns, span_s / math.sqrt(12))


def _edge(line: int, utc_ns: int, u_stamp_s: float) -> Edge:
    return Edge(
        utc_ns=Utc(utc_ns),
        clock="logger",
        u_time_s=None,
        flags=("untraceable",),
        line=line,
        rising=True,
        u_stamp_s=u_stamp_s,
    )
