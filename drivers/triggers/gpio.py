"""The `gpio` driver: photocells on Linux GPIO lines, stamped by the kernel.

The kernel's debounce stays off, since it would stamp an edge when its timer runs out.
The raw form, in a recording and in a file, is one line of text an event:
`utc_ns line rising line_seqno`. A connection begins with `level line high` for each of its lines.

The kernel stamps an edge in the interrupt, but reads its direction later, from the line's level.
The first edge of a short pulse can so arrive as the second. Its trace is a direction that repeats.
"""

import math
import re
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec

from drivers import host_clock
from drivers.errors import InputError, import_extra
from drivers.lines import Lines
from drivers.links import has_bytes, readable
from drivers.records import Edge
from drivers.source import Chunk, Decoder, Health, Source
from drivers.utc import END_NS, NS, Utc

_QUEUE_EVENTS = 1024  # the kernel's most
_QUIET_S = 0.2
_DELIVERY_NS = NS // 10
_LEVEL = re.compile(rb"level (\d{1,5}) ([01])")
_BOUNCE_NS = NS // 200
_SAME_VEHICLE_NS = 3 * NS


class GpioSource(Source, frozen=True, kw_only=True, tag="gpio"):
    chip: str | None = None
    lines: tuple[Annotated[int, msgspec.Meta(ge=0)], ...] = ()
    bias: Literal["as_is", "pull_up", "pull_down", "disabled"] = "as_is"
    active_low: bool = False
    latency_limit_s: Annotated[float, msgspec.Meta(ge=0, le=10)] = 50e-6  # from edge to stamp

    def __post_init__(self) -> None:
        if bool(self.chip) == bool(self.file) or (self.chip and not self.lines):
            raise ValueError("give either 'chip' (such as /dev/gpiochip0) and 'lines', or 'file'")

    def gives(self) -> frozenset[str]:
        return frozenset({"edge"})

    def decoder(self, health: Health) -> Decoder:
        return GpioDecoder(self, health)

    def waits_for_events(self) -> bool:
        return True

    def times_by_arrival(self) -> bool:
        return False  # each edge names the clock that stamped it

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        gpiod = import_extra("gpiod", "gpio")
        settings = gpiod.LineSettings(
            edge_detection=gpiod.line.Edge.BOTH,
            bias=gpiod.line.Bias[self.bias.upper()],
            active_low=self.active_low,
            event_clock=gpiod.line.Clock.MONOTONIC,
        )
        try:
            request = gpiod.request_lines(
                self.chip,
                {self.lines: settings},
                consumer="trackdaq",
                event_buffer_size=_QUEUE_EVENTS,
            )
        except (OSError, ValueError) as error:
            raise OSError(
                f"cannot take lines {list(self.lines)} of {self.chip}: {error}"
            ) from error
        with request:
            yield host_clock.arrived(self._levels(request, gpiod.line.Value.ACTIVE))
            while True:
                await readable(request.fd, _QUIET_S)
                # Stamped before the look at the queue: after a stall, an edge may be waiting there.
                pause = host_clock.arrived(b"", "pause")
                if has_bytes(request.fd):
                    yield host_clock.arrived(_events(request))
                else:
                    yield pause

    def _levels(self, request: Any, high: object) -> bytes:
        levels = [(line, request.get_value(line) is high) for line in self.lines]
        # An edge that is waiting may have come before the level was read.
        if has_bytes(request.fd):
            return b""
        return b"".join(b"level %d %d\n" % each for each in levels)


def _events(request: Any) -> bytes:
    events = request.read_edge_events(_QUEUE_EVENTS)
    utc_ns = host_clock.HOST.from_monotonic()
    return b"".join(
        b"%d %d %d %d\n"
        % (utc_ns(e.timestamp_ns), e.line_offset, e.event_type is e.Type.RISING_EDGE, e.line_seqno)
        for e in events
    )


@dataclass
class _Level:
    """Follows one line, to find edges whose direction was misread.

    A repeat is reported with the next change of level. Until then it could as well come from a
    source that reports one direction only.
    """

    high: bool
    changed_ns: int | None = None
    repeats: int = 0
    repeated_ns: int = 0

    def misread_before(self, stamp_ns: int, rising: bool) -> int:
        recent = self.repeats if stamp_ns - self.repeated_ns < _SAME_VEHICLE_NS else 0
        if rising != self.high:
            self.high, self.changed_ns, self.repeats = rising, stamp_ns, 0
            return recent
        # Within the bounce of an edge that was read rightly, a repeat hides nothing.
        if self.changed_ns is None or stamp_ns - self.changed_ns > _BOUNCE_NS:
            self.repeats, self.repeated_ns = recent + 1, stamp_ns
        return 0


class GpioDecoder:
    def __init__(self, source: GpioSource, health: Health) -> None:
        self._source, self._health = source, health
        self._lines = Lines(health, 200)
        self._numbers: dict[int, int] = {}
        self._levels: dict[int, _Level] = {}

    def feed(self, chunk: Chunk) -> Iterator[Edge]:
        closing = chunk.mark == "close"
        for _, text in self._lines.feed(chunk.data) + (self._lines.close() if closing else []):
            try:
                stamp_ns, line, rising, number = map(int, text.split())
            except ValueError:
                stamp_ns = -1
            if 0 <= stamp_ns < END_NS and 0 <= line < 65_536 and 0 <= number < 2**32:
                yield self._edge(chunk, stamp_ns, line, bool(rising), number)
            elif level := _LEVEL.fullmatch(text):
                self._levels[int(level[1])] = _Level(level[2] == b"1")
                self._numbers.pop(int(level[1]), None)
            else:
                self._health.count("malformed_lines")
        if chunk.mark == "pause" and chunk.arrival_ns is not None:
            self._health.complete_until_ns = chunk.arrival_ns - _DELIVERY_NS
        if closing:
            if self._source.file and not self._numbers and self._health.counters["malformed_lines"]:
                remedy = "Each line needs four whole numbers: utc_ns, line, rising, line_seqno."
                raise InputError(self._source.file, "holds no GPIO event", remedy)
            self._numbers.clear()
            self._levels.clear()

    def _edge(self, chunk: Chunk, stamp_ns: int, line: int, rising: bool, number: int) -> Edge:
        # The kernel numbers from 1. A file may begin anywhere, unless it has the opening level.
        is_excerpt = self._source.file and line not in self._levels
        last = self._numbers.get(line, number - 1 if is_excerpt else 0)
        lost = max(number - last - 1, 0)
        self._numbers[line] = number
        if lost:
            self._health.count("lost_edges", lost)
            self._health.warn(
                "lost", f"edges on line {line} outran the kernel's queue, and were lost"
            )
        if lost or line not in self._levels:
            self._levels[line] = _Level(rising)
        elif misread := self._levels[line].misread_before(stamp_ns, rising):
            lost = misread
            self._health.count("misread_edges", misread)
            self._health.warn(
                "misread",
                f"line {line} had pulses too short for the kernel to read their direction. "
                "Check the photocell's alignment and cable",
            )
        return Edge(
            utc_ns=Utc(stamp_ns),
            clock=chunk.clock,
            u_time_s=chunk.u_arrival_s,
            flags=("untraceable",) if chunk.u_arrival_s is None else (),
            line=line,
            rising=rising,
            lost_before=lost,
            u_stamp_s=self._source.latency_limit_s / math.sqrt(12),
            u_rate=host_clock.U_RATE,
        )
