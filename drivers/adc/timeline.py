"""Numbers a converter's scans without a wrap, and gives each its UTC.

A counter that skips tells how many scans were lost, and the run goes on. After any loss of
unknown size a new run starts, since no interval across it can be trusted.
"""

import math
from dataclasses import dataclass
from typing import Literal

from drivers import host_clock
from drivers.adc.frames import COUNTER_WRAP, Frame
from drivers.adc.lateness import Lateness
from drivers.device_clock import DeviceClock
from drivers.source import Chunk, Health
from drivers.utc import NS

VANISHED_WITHIN_S = 1.0  # a silent loss is found within this, if frames arrive regularly
_U_CRYSTAL = 100e-6 / math.sqrt(3)
_U_DOUBTFUL_RATE = 0.05  # a fit that is so unsure was made to a backlog, and shows no loss
_OVERLAP_NS = NS // 2
_LONGEST_BACKLOG_S = 60  # the times before a break may have been late by this
_STAMP_SLACK_NS = NS // 1000
_COUNTERS = {"overrun": "overruns", "restart": "restarts", "samples_vanished": "silent_losses"}


@dataclass(frozen=True)
class Place:
    """Where a frame's first scan stands in time."""

    run: int
    scan: int
    utc_ns: int
    rate_hz: float
    u_rate: float
    clock: str
    u_time_s: float | None
    lost_before: int
    flags: tuple[str, ...]


class Timeline:
    def __init__(self, health: Health, is_file: bool, start_ns: int | None) -> None:
        self._health, self._is_file, self._start_ns = health, is_file, start_ns
        self._clock = DeviceClock(health, latency_limit_s=0.005, late_limit_s=math.inf)
        self._lateness = Lateness()
        self._run = -1
        self._shape: tuple[object, ...] | None = None
        self._closed_by: Literal["link", "clock"] | None = None
        self._clock_steps = 0
        self._next_scan = self._last_ns = 0
        self._next_ns: int | None = None
        self._origin = (0, 0)  # the run's first scan, and its time
        self._shift_ns: int | None = None

    def close(self, clock_steps: int = 0) -> None:
        """A new step of the host's clock closes it too, and then the link stays open."""
        if clock_steps > self._clock_steps:
            self._closed_by, self._clock_steps = self._closed_by or "clock", clock_steps
        else:
            self._closed_by = "link"

    def place(self, frame: Frame, chunk: Chunk) -> Place:
        shape = (frame.samples.shape[1], frame.sample_type, frame.rate_hz, frame.utc_ns is None)
        lost = (frame.first_scan - self._next_scan) % COUNTER_WRAP
        scan = self._next_scan + lost
        arrival_ns = None if self._is_file or frame.utc_ns else chunk.arrival_ns
        is_next = shape == self._shape and lost < COUNTER_WRAP // 2
        cause, counter_holds, is_reopened = None, False, False
        if frame.overrun:
            cause = "overrun"
        elif not is_next:
            cause = "restart"
        elif self._closed_by:
            cause = "restart"
            counter_holds, is_reopened = self._closed_by == "clock", self._closed_by == "link"
        elif arrival_ns is not None:
            cause = self._judge_arrival(frame, scan, arrival_ns)
            counter_holds = cause == "restart"  # only the times begin anew
        elif self._misdated(frame, scan):
            cause = "samples_vanished"
        if cause:
            scan = frame.first_scan
            self._begin(frame, arrival_ns)
        self._shape, self._closed_by, self._clock_steps = shape, None, chunk.clock_steps

        utc_ns, rate_hz, u_rate = self._time(frame, scan, arrival_ns)
        if arrival_ns is not None:  # a fresh mapping may begin a little before the old one ended
            utc_ns = self._last_ns = max(utc_ns, min(self._last_ns + 1, utc_ns + _OVERLAP_NS))
        if cause and not counter_holds:
            silent_ns = 0 if self._next_ns is None else max(utc_ns - self._next_ns, 0)
            by_time = round(silent_ns / NS * rate_hz)
            lost = lost if is_reopened and _ran_on(frame, lost, by_time) else by_time
        flags = [cause] if cause and self._run else []
        for flag in flags:
            self._health.count(_COUNTERS[flag])
        self._next_scan = scan + len(frame.samples)
        self._next_ns = utc_ns + round(len(frame.samples) / rate_hz * NS)

        clock, u_time_s = "file" if self._is_file else "converter", frame.u_time_s
        if arrival_ns is not None:
            clock, u_host_s = chunk.clock, chunk.u_arrival_s
            u_fit_s = math.hypot(self._clock.u_offset_s, self._lateness.doubt_ns / NS)
            u_time_s = None if u_host_s is None else math.hypot(u_host_s, u_fit_s)
        elif self._shift_ns:
            u_time_s = None
        if u_time_s is None:
            flags.append("untraceable")
        return Place(self._run, scan, utc_ns, rate_hz, u_rate, clock, u_time_s, lost, tuple(flags))

    def _begin(self, frame: Frame, arrival_ns: int | None) -> None:
        self._run += 1
        self._clock.reset()
        self._lateness = Lateness()
        if arrival_ns is not None:
            self._clock.observe(
                _device_ns(frame, frame.first_scan + len(frame.samples)), arrival_ns
            )
            return
        if self._shift_ns is None:
            self._shift_ns = 0 if self._start_ns is None else self._start_ns - (frame.utc_ns or 0)
            if self._start_ns is None and frame.utc_ns is None:
                message = "the file holds no time, so it starts in 1970. Set 'start' to give it one"
                self._health.warn("start", message)
        if frame.utc_ns is None and self._next_ns is not None:
            self._origin = frame.first_scan, self._next_ns
        else:
            self._origin = frame.first_scan, (frame.utc_ns or 0) + self._shift_ns

    def _time(self, frame: Frame, scan: int, arrival_ns: int | None) -> tuple[int, float, float]:
        """The scan's UTC, the rate, and the rate's relative uncertainty."""
        if arrival_ns is not None:
            u_rate = math.hypot(self._clock.u_rate, host_clock.U_RATE)
            utc_ns = self._clock.utc_ns(_device_ns(frame, scan))
            return utc_ns, frame.rate_hz / self._clock.rate, u_rate
        first_scan, first_ns = self._origin
        if frame.utc_ns is None:
            return first_ns + _device_ns(frame, scan - first_scan), frame.rate_hz, _U_CRYSTAL
        utc_ns = frame.utc_ns + (self._shift_ns or 0)
        u_span_ns = math.sqrt(2) * NS * max(frame.u_time_s or math.inf, 1e-6)
        if u_span_ns < _U_CRYSTAL * (span_ns := utc_ns - first_ns):
            return utc_ns, (scan - first_scan) * NS / span_ns, u_span_ns / span_ns
        return utc_ns, frame.rate_hz, _U_CRYSTAL

    def _misdated(self, frame: Frame, scan: int) -> bool:
        """Whether the count of scans no longer agrees with the frames' own times."""
        if frame.utc_ns is None or self._next_ns is None:
            return False
        due_ns = self._next_ns + _device_ns(frame, scan - self._next_scan)
        slack_ns = _STAMP_SLACK_NS + 1e-3 * (due_ns - self._next_ns)
        return abs(frame.utc_ns + (self._shift_ns or 0) - due_ns) > slack_ns

    def _judge_arrival(self, frame: Frame, scan: int, arrival_ns: int) -> str | None:
        """Why a new run must begin, if it must."""
        end_ns = _device_ns(frame, scan + len(frame.samples))
        if self._clock.observe(end_ns, arrival_ns):
            return "restart"  # too early, so no scan is missing: the fit was made to a backlog
        late_ns = arrival_ns - self._clock.utc_ns(end_ns)
        frame_ns = _device_ns(frame, len(frame.samples))
        if not self._lateness.shows_loss(arrival_ns, late_ns, frame_ns):
            return None
        # A backlog at the start leaves the mapping too early, even once the fit has recovered.
        mapping_is_early = self._clock.behind_s * NS > late_ns / 2
        if mapping_is_early or self._clock.u_rate >= _U_DOUBTFUL_RATE:
            return "restart"
        return "samples_vanished"


def _ran_on(frame: Frame, by_counter: int, by_time: int) -> bool:
    """Whether the counter went on while the link was down, and so tells the loss exactly.

    One that waited for us has not moved. One that began again at 0 fits into the silence.
    """
    most = by_time + _LONGEST_BACKLOG_S * frame.rate_hz
    return 0 < by_counter < most and frame.first_scan > by_time


def _device_ns(frame: Frame, scans: int) -> int:
    numerator, denominator = frame.rate_hz.as_integer_ratio()
    return (scans * NS * denominator + numerator // 2) // numerator
