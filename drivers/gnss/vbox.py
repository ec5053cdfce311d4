"""What Racelogic's logs, serial messages and CAN frames share."""

import math

import msgspec

from drivers.bounds import LARGEST_READING
from drivers.records import Edge, Fix, Record
from drivers.source import Health
from drivers.utc import DAY_NS, NS, Utc, nearest_day

SATELLITE_BITS = 0x3F  # in a log's count of satellites; the bits above are the trigger and DGPS
TRIGGER_BIT = 0x40
TICK_NS = 10_000_000

_NO_SOLUTION, _COASTING = 0, 6
_REPORT_DELAY_S = 0.02  # a VBOX 4 at 100 Hz reported a trigger one sample late
_LONGEST_PERIOD_S = 1.0
_SAME_EVENT_NS = 100_000
_U_EPOCH_S = 0.3e-3  # a VBOX 4's epochs lay up to 0.5 ms from its ticks
_LEAST_SATELLITES = 3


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
        return [_edge(line, at_ns, math.hypot(_U_EPOCH_S, step_s / math.sqrt(12)))]

    def level(self, pressed: bool) -> list[Edge]:
        """The brake trigger's state, for a log that has no event channel."""
        before, self._pressed = self._pressed, pressed
        return [self._between_samples(1)] if pressed and before is False else []

    def _between_samples(self, line: int) -> Edge:
        """It came in the last period, or in the one before and was reported late."""
        span_s = self._period_s + min(self._period_s, _REPORT_DELAY_S)
        at_ns = (self._last_ns or 0) - round(span_s / 2 * NS)
        return _edge(line, at_ns, span_s / math.sqrt(12))


class Sample(msgspec.Struct, kw_only=True, gc=False):
    """One epoch of a serial port, a bus or a VBB log."""

    of_day_ns: int
    satellites: int | None
    speed_mps: float
    speed_resolution_mps: float | None = None
    speed_accuracy_mps: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    heading_deg: float | None = None
    height_m: float | None = None
    solution: float | None = None
    events_s: tuple[float, ...] = ()  # of lines 1 and 2
    day_ns: int | None = None


class Samples:
    """Samples to records. Most have no date, and take the stated one or that of a near time."""

    def __init__(self, health: Health, first_day_ns: int | None = None) -> None:
        self._health, self._first_day_ns = health, first_day_ns
        self._triggers = Triggers(health)
        self._fixed_ns: int | None = None  # of the last fix

    def records(self, sample: Sample, name: str, near_ns: int | None) -> list[Record]:
        """Raises ValueError for a sample that cannot be one."""
        of_day_ns = sample.of_day_ns
        place = sample.latitude_deg, sample.longitude_deg, sample.height_m, sample.heading_deg
        if not (
            0 <= of_day_ns < DAY_NS + NS
            and 0 <= sample.speed_mps < LARGEST_READING
            and all(abs(number or 0) < LARGEST_READING for number in (*place, *sample.events_s))
        ):
            raise ValueError("not a time of day, or not a number")
        few = sample.satellites is not None and sample.satellites < _LEAST_SATELLITES
        valid, flags = judge(0 if few else sample.satellites, sample.solution)
        if not valid and not of_day_ns:
            self._health.count("untimed_messages")
            self._health.warn("untimed", "it has too few satellites to tell the time")
            return []
        self._health.warn("untimed", None)
        day_ns = self._day_ns(sample, near_ns)
        if day_ns is None:
            self._health.count("undated_epochs")
            return []
        if of_day_ns >= DAY_NS:
            flags += ("leap_second",)
        elif not valid and self._fixed_ns is None:
            flags += ("time_unresolved",)  # until the first fix, it may count from switching on
        fix = Fix(
            utc_ns=Utc(day_ns + min(of_day_ns, DAY_NS - 1)),
            clock="gnss",
            u_time_s=_U_EPOCH_S if valid and of_day_ns < DAY_NS else None,
            valid=valid,
            flags=flags,
            speed_mps=sample.speed_mps,
            speed_resolution_mps=sample.speed_resolution_mps,
            speed_accuracy_mps=sample.speed_accuracy_mps,
            latitude_deg=sample.latitude_deg,
            longitude_deg=sample.longitude_deg,
            height_m=sample.height_m,
            heading_deg=sample.heading_deg,
            satellites=sample.satellites,
            speed_from=name,
        )
        if valid:
            self._fixed_ns = fix.utc_ns
        self._triggers.sample(fix.utc_ns)
        events = enumerate(sample.events_s, 1)
        edges = [edge for line, value in events for edge in self._triggers.event(line, value)]
        return [*(_on_the_clock_of(fix, edge) for edge in edges), fix]

    def _day_ns(self, sample: Sample, near_ns: int | None) -> int | None:
        if sample.day_ns is not None:
            return sample.day_ns
        if self._first_day_ns is not None or near_ns is None:
            near_ns = self._fixed_ns
        if near_ns is None:
            return self._first_day_ns
        return nearest_day(sample.of_day_ns, near_ns)


def untraceable(record: Record) -> Record:
    """For a log that does not show its times to be UTC."""
    flags = ("untraceable", *record.flags)
    return msgspec.structs.replace(record, clock="logger", u_time_s=None, flags=flags)


def _on_the_clock_of(fix: Fix, edge: Edge) -> Edge:
    if fix.u_time_s is None:
        return msgspec.structs.replace(edge, clock=fix.clock, flags=("time_unresolved",))
    return msgspec.structs.replace(edge, clock=fix.clock, u_time_s=edge.u_stamp_s, flags=())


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
