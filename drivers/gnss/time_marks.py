"""TIM-TM2, a receiver's event input, to edges.

A message holds the last rising and the last falling edge of an epoch, and repeats old ones. Its
count of rising edges shows those that a later one overwrote. Falling edges are not counted, but
their number follows from that count and the line's level before and after.

The times may be in UTC or in the time of any satellite system, and the message does not say which
system. So each mark is held against the receiver's own fixes, between which it must lie.
"""

import math
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.gnss.timeline import Timeline
from drivers.records import Edge
from drivers.source import Health
from drivers.utc import GPS_EPOCH_NS, GPS_LESS_UTC_S, NS, WEEK_NS, Utc

_LAYOUT = struct.Struct("<BBHHHIIIII")
_NEW_FALLING, _UTC_AVAILABLE, _TIME_VALID, _NEW_RISING = 1 << 2, 1 << 5, 1 << 6, 1 << 7
_GNSS_BASE, _UTC_BASE = 1, 2  # 0 is the receiver's own estimate of GNSS time
_LAST_WEEK = 11_000  # in the year 2190
_FIRST_GPS_WEEK = 1930  # 2017. Galileo's and BeiDou's weeks stay below it until 2036
_U_FREE_RATE = 2.5e-6 / math.sqrt(3)  # a receiver's oscillator, when not referred to GNSS time
_U_RECEIVER_TIME_S = 1e-3  # a receiver steps its own time by milliseconds to follow GNSS time
_SLACK_NS = 3 * NS // 10
_OPENING_NS = 8 * NS  # in which a receiver that is being set up may report an old edge


class _Message(NamedTuple):
    line: int
    flags: int
    rises: int  # ever, modulo 65536
    last_ns: dict[bool, int]  # of the rising and the falling edge, as if the times were UTC
    new: list[bool]  # whether each new edge rises, in order of time
    u_s: float

    @property
    def base(self) -> int:
        return self.flags >> 3 & 3

    @property
    def resolved(self) -> bool:
        has_utc = self.base != _UTC_BASE or self.flags & _UTC_AVAILABLE
        return bool(self.flags & _TIME_VALID and has_utc)


@dataclass
class _Line:
    rises: int | None = None
    high: bool | None = None
    latest_ns: int = 0  # UTC of the last edge that was reported
    seen_ns: dict[bool, int] = field(default_factory=dict)
    fresh: bool = True  # no message has come since the port was opened


class TimeMarks:
    def __init__(self, health: Health, fixes: Timeline | None = None) -> None:
        self._health, self._fixes = health, fixes or Timeline(health)
        self.gps_less_utc_s = GPS_LESS_UTC_S
        self._lines: dict[int, _Line] = {}
        self._confirmed: dict[int, int] = {}  # by time base: what the fixes showed it to need
        self.held: _Message | None = None  # it fits no fix so far, and waits for the next
        self._held_at_ns: int | None = None

    def reopen(self) -> None:
        """Edges missed while the port was shut are counted, but not held against the next."""
        for line in self._lines.values():
            line.fresh, line.high = True, None

    def read(self, payload: bytes) -> list[Edge]:
        message = self._parse(payload)
        edges = self.settle(give_up=True)
        if message.new and message.resolved and self._fixes.timed_ns is not None:
            self.held, self._held_at_ns = message, self._fixes.timed_ns
            return edges + self.settle()
        return edges + self._unchecked(message)

    def settle(self, give_up: bool = False) -> list[Edge]:
        """The held message's edges, once a fix decides. With `give_up`, none is waited for."""
        message, fix_ns = self.held, self._fixes.timed_ns
        if message is None:
            return []
        self.held = None
        if fix_ns is None:
            return self._unchecked(message)
        mark_ns, shifts_ns = message.last_ns[message.new[-1]], self._shifts_ns(message.base)
        for shift_ns in shifts_ns:
            if abs(mark_ns + shift_ns - fix_ns) <= self._fixes.interval_ns + _SLACK_NS:
                self._confirmed[message.base] = shift_ns
                self._health.warn("marks", None)
                return self._edges(message, shift_ns)
        ahead_ns = mark_ns + shifts_ns[0] - fix_ns
        if fix_ns != self._held_at_ns or (give_up and ahead_ns < 0):
            return self._disagreeing(message, shifts_ns[0], ahead_ns)
        if give_up:  # the fixes have stopped
            return self._unchecked(message)
        self.held = message
        return []

    def _parse(self, payload: bytes) -> _Message:
        line, flags, rises, week_r, week_f, ms_r, ns_r, ms_f, ns_f, accuracy_ns = _LAYOUT.unpack(
            payload
        )
        seen_ns = self._lines.setdefault(line, _Line()).seen_ns
        last_ns, new = {}, []
        for rising, bit, week, ms, ns in (
            (False, _NEW_FALLING, week_f, ms_f, ns_f),
            (True, _NEW_RISING, week_r, ms_r, ns_r),
        ):
            if flags & bit and week > _LAST_WEEK:
                raise ValueError("not a week number")
            last_ns[rising] = GPS_EPOCH_NS + week * WEEK_NS + ms * 1_000_000 + ns
            if flags & bit and seen_ns.get(rising) != last_ns[rising]:
                seen_ns[rising] = last_ns[rising]
                new.append(rising)
        new.sort(key=last_ns.__getitem__)
        return _Message(line, flags, rises, last_ns, new, accuracy_ns * 1e-9)

    def _shifts_ns(self, base: int) -> list[int]:
        """What may have to be added to a mark to give UTC, the likeliest first."""
        if base == _UTC_BASE:
            return [0]
        gps_ns = -self.gps_less_utc_s * NS
        shifts_ns = [
            gps_ns,
            gps_ns + 1024 * WEEK_NS,  # Galileo and NavIC count weeks from 1999
            gps_ns + 1356 * WEEK_NS + 14 * NS,  # BeiDou from 2006
            -3 * 3600 * NS,  # GLONASS keeps Moscow's time, with leap seconds
            0,  # a receiver may follow GLONASS without those three hours
        ]
        return sorted(shifts_ns, key=lambda shift_ns: shift_ns != self._confirmed.get(base))

    def _unchecked(self, message: _Message) -> list[Edge]:
        shift_ns = self._shifts_ns(message.base)[0]
        if message.base == _UTC_BASE or message.base in self._confirmed:
            return self._edges(message, shift_ns)
        week = (max(message.last_ns.values()) - GPS_EPOCH_NS) // WEEK_NS
        if message.new and message.resolved and week < _FIRST_GPS_WEEK:
            self._health.warn(
                "marks",
                "its time marks are in the time of an unknown satellite system. Switch on "
                "NAV-PVT, so that they can be compared with its fixes",
            )
            return self._edges(message, shift_ns, ("time_disagrees", "time_unresolved"))
        doubts = () if message.base == _GNSS_BASE else ("untraceable",)
        return self._edges(message, shift_ns, doubts)

    def _disagreeing(self, message: _Message, shift_ns: int, ahead_ns: int) -> list[Edge]:
        open_ns = (self._fixes.timed_ns or 0) - (self._fixes.opened_ns or 0)
        if self._lines[message.line].fresh and open_ns < _OPENING_NS and ahead_ns < -open_ns:
            self._health.count("old_marks", len(message.new))  # from before the port was opened
            return self._edges(message._replace(new=[]), shift_ns)
        self._health.count("disagreeing_marks", len(message.new))
        self._health.warn(
            "marks",
            f"its time marks are {ahead_ns / NS:+.1f} s from its own fixes. Set its time pulse's "
            "grid to UTC and its delays to zero",
        )
        # Near the fixes, the pass that it belongs to is reported as invalid, and not overlooked.
        shift_ns -= round(ahead_ns / NS) * NS
        return self._edges(message, shift_ns, ("time_disagrees", "time_unresolved"))

    def _edges(self, message: _Message, shift_ns: int, doubts: tuple[str, ...] = ()) -> list[Edge]:
        lost = self._lost(message, shift_ns)
        if not message.resolved:
            doubts = ("time_unresolved", *doubts)
        own_clock = message.base not in (_GNSS_BASE, _UTC_BASE)
        u_time_s = _U_RECEIVER_TIME_S if own_clock else message.u_s
        return [
            Edge(
                utc_ns=Utc(message.last_ns[rising] + shift_ns),
                clock="receiver" if own_clock else "gnss",
                u_time_s=None if doubts else u_time_s,
                flags=doubts,
                line=message.line,
                rising=rising,
                lost_before=lost,
                u_stamp_s=message.u_s,
                u_rate=_U_FREE_RATE if own_clock else 0.0,
            )
            for rising in message.new
        ]

    def _lost(self, message: _Message, shift_ns: int) -> int:
        """How many rising or falling edges, whichever is more, went unreported."""
        line, last_ns = self._lines[message.line], message.last_ns
        rises = 0 if line.rises is None else (message.rises - line.rises) % 65536
        if rises >= 32768:  # the receiver has restarted
            rises, line.high = 0, None
        lost = rises - message.new.count(True)
        # A source that reports no falling edges has lost none.
        has_fallen = False in message.new or last_ns[False] + shift_ns > line.latest_ns
        high = last_ns[True] > last_ns[False] if last_ns[True] != last_ns[False] else None
        if has_fallen and line.high is not None and high is not None:
            lost = max(lost, rises + line.high - high - message.new.count(False))
        fresh, line.fresh = line.fresh, False
        line.rises, line.high = message.rises, high
        line.latest_ns = max(last_ns.values()) + shift_ns
        if lost <= 0:
            return 0
        self._health.count("lost_edges", lost)
        if fresh:
            return 0
        self._health.warn(
            "lost_edges",
            "edges were lost: a receiver reports one edge of each kind an epoch. Raise its rate, "
            "or stretch the photocell's pulse over the whole vehicle",
        )
        return lost
