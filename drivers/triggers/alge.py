"""The `alge` driver: a sports timer that prints a line for each impulse.

A line is a flag, a number, a channel, a time of day, and perhaps a group and a rank:
` 0007 C1  10:15:02.1234 00`. It has no date, zone or checksum, so its time is checked strictly.
"""

import datetime
import math
import re
from collections import deque
from collections.abc import Iterator
from typing import Annotated

import msgspec

from drivers.errors import InputError
from drivers.lines import Lines
from drivers.links import LinkedSource
from drivers.records import Edge
from drivers.source import Chunk, Decoder, Health
from drivers.utc import NS, Utc, date_ns, nearest_day, time_of_day_ns

_IMPULSE = re.compile(
    rb"\s*(?:([?a-zA-Z])\s*)??(?:\d{1,4}\s+)?"  # a Timy prints blanks for the number's zeros
    rb"[Cc](\d)([Mm]?)\s+(\d?\d):(\d\d):(\d\d)[.,:](\d{1,4})"
    rb"(?:\s+\d\d(?:\s*\d{1,4})?)?\s*"
)
_LIKE_AN_IMPULSE = re.compile(rb"[Cc]\d[Mm\s]")
_WHOLE_TIME = re.compile(rb":\d\d[.,:](\d{4}|\d+\s)")
_TIMY_COARSE_CHANNELS, _TIMY_COARSE_S = range(5, 9), 0.01
_EDITS = b"cCdDiI"  # cleared, disqualified or typed in: the operator's doing, not the beam's
_PRINT_LIMIT_S = 0.5  # from an impulse to the end of its line
_RESET_NS = 5 * NS


class AlgeSource(LinkedSource, frozen=True, kw_only=True, tag="alge"):
    baud: Annotated[int, msgspec.Meta(ge=50, le=20_000_000)] = 9600
    date: datetime.date | None = None  # the timer's date at the first line of a file
    utc_offset_s: Annotated[float, msgspec.Meta(ge=-86_400, le=86_400)] = 0.0  # timer less UTC
    sync_accuracy_s: Annotated[float, msgspec.Meta(gt=0, le=86_400)] | None = None  # if set to UTC
    rate_accuracy: Annotated[float, msgspec.Meta(ge=0, le=1)] = 10e-6

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.file and not self.date:
            raise ValueError("a timer's lines hold no date, so a file needs 'date', as 2025-06-01")
        if self.date:
            date_ns(self.date)

    def gives(self) -> frozenset[str]:
        return frozenset({"edge"})

    def edge_lines(self) -> range:
        return range(10)

    def decoder(self, health: Health) -> Decoder:
        return AlgeDecoder(self, health)

    def waits_for_events(self) -> bool:
        return True

    def times_by_arrival(self) -> bool:
        return False  # its intervals are the timer's own

    def has_own_time(self) -> bool:
        return self.sync_accuracy_s is not None


class AlgeDecoder:
    def __init__(self, source: AlgeSource, health: Health) -> None:
        self._source, self._health = source, health
        self._lines = Lines(health, 200)
        self._recent: deque[tuple[int, int]] = deque(maxlen=256)
        self._last_ns: int | None = None
        self._offset_ns: int | None = None  # UTC less the timer's time of day
        self._anchor = 0
        self._fine: set[int] = set()  # channels that have shown more than hundredths

    def feed(self, chunk: Chunk) -> Iterator[Edge]:
        lines = self._lines.feed(chunk.data)
        if chunk.mark == "close":
            for number, last in self._lines.close():
                if _WHOLE_TIME.search(last):
                    lines.append((number, last))
                else:
                    self._health.count("rejected_lines")
        for number, text in lines:
            try:
                yield from self._line(text, chunk)
            except ValueError:
                self._health.count("rejected_lines")
                self._health.warn(
                    "line", f"line {number} of the timer is malformed, and was rejected"
                )
        if chunk.mark == "close" and self._source.file and not self._recent:
            if any(self._health.counters.values()):
                remedy = "Lines should look like ' 0007 C1  10:15:02.1234 00'."
                raise InputError(self._source.file, "holds no impulse of an ALGE timer", remedy)
            self._health.warn("empty", f"{self._source.file} is empty, so nothing passed the gates")

    def _line(self, text: bytes, chunk: Chunk) -> Iterator[Edge]:
        match = _IMPULSE.fullmatch(text)
        if not match:
            if _LIKE_AN_IMPULSE.search(text):
                raise ValueError("not an impulse")
            self._health.count("other_lines")  # run times, totals and echoes of commands
            return
        flag, channel, manual, hour, minute, second, decimals = match.groups()
        of_day_ns = time_of_day_ns(int(hour), int(minute), int(second), decimals.decode())
        if (flag and flag in _EDITS) or (int(channel), of_day_ns) in self._recent:
            self._health.count("repeated_lines")
            return
        self._recent.append((int(channel), of_day_ns))
        self._last_ns, u_time_s = self._utc(of_day_ns, chunk)
        flags = ["manual"] if manual else []
        if u_time_s is None:
            flags.append("untraceable")
        yield Edge(
            utc_ns=Utc(self._last_ns),
            clock=f"timer {self._anchor}" if self._anchor > 1 else "timer",
            u_time_s=u_time_s,
            valid=not manual,
            flags=tuple(flags),
            line=int(channel),
            rising=True,
            u_stamp_s=self._u_stamp_s(int(channel), decimals),
            u_rate=self._source.rate_accuracy / math.sqrt(3),
        )

    def _u_stamp_s(self, channel: int, decimals: bytes) -> float:
        step_s = 10.0 ** -len(decimals)
        if decimals[2:].strip(b"0"):
            self._fine.add(channel)
        if channel in _TIMY_COARSE_CHANNELS and channel not in self._fine:
            # Whatever it prints. Beside a finer channel, cutting the rest off does not cancel.
            return max(step_s, _TIMY_COARSE_S) / math.sqrt(3)
        return step_s / math.sqrt(12)

    def _utc(self, of_day_ns: int, chunk: Chunk) -> tuple[int, float | None]:
        source, arrival_ns = self._source, chunk.arrival_ns
        if arrival_ns is None or source.sync_accuracy_s:
            of_day_ns -= round(source.utc_offset_s * NS)
            near_ns = arrival_ns or self._last_ns
            day_ns = (
                nearest_day(of_day_ns, near_ns)
                if near_ns
                else date_ns(source.date or datetime.date.min)
            )
            return (
                day_ns + of_day_ns,
                source.sync_accuracy_s and source.sync_accuracy_s / math.sqrt(3),
            )
        # The timer's time is arbitrary. One offset serves all impulses, so their intervals stay
        # the timer's own; it is taken anew only when the timer has been reset.
        utc_ns = of_day_ns + (self._offset_ns or 0)
        utc_ns += nearest_day(utc_ns, arrival_ns)
        reset_ns = _RESET_NS + 2 * (chunk.u_arrival_s or 0) * NS  # a stall is no reset
        if self._offset_ns is None or abs(arrival_ns - utc_ns) > reset_ns:
            self._offset_ns, utc_ns = arrival_ns - of_day_ns, arrival_ns
            self._anchor += 1
        if chunk.u_arrival_s is None:
            return utc_ns, None
        drift_s = (arrival_ns - utc_ns) / NS
        return utc_ns, math.hypot(chunk.u_arrival_s, _PRINT_LIMIT_S / math.sqrt(3), drift_s)
