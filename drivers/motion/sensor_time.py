"""Times frames by a signal in which the sensor tells its own time, or counts its samples."""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from drivers.motion.grouping import Values
from drivers.motion.sample_counter import RATE_LIMIT, SampleCounter
from drivers.motion.stamps import ForeignClock, Stamp
from drivers.source import Health
from drivers.utc import DAY_NS, NS, nearest_day

_BURST_NS = NS // 200  # the frames of one sample follow its time within this
_HELD_NS = 5 * NS // 2  # so long, a reading of the clock times the frames that follow it
# A clock is recognised as UTC if it is so near the frames' time of day, and then stays so near.
_LIKE_UTC_NS, _STILL_UTC_NS = NS, 60 * NS


@dataclass(frozen=True)
class SensorClock:
    """A signal that counts time or samples."""

    name: str
    tick_ns: float
    wrap_ns: int
    apart: bool = False  # it has a frame of its own, and times the other frames
    utc: bool | None = False  # whether it is the time of day in UTC; None to find that out
    step_ns: float = 0.0
    may_count: bool = False  # samples; otherwise it is known to tell the time


class SensorTime:
    def __init__(
        self, clock: SensorClock, health: Health, stamp_wrap_ns: int | None = None
    ) -> None:
        self._clock, self._health = clock, health
        self._fit = ForeignClock("sensor", health, clock.wrap_ns, RATE_LIMIT)
        self._counter: SampleCounter | None = None
        if clock.may_count and clock.wrap_ns > 0:
            self._counter = SampleCounter(clock.step_ns, clock.wrap_ns, health, stamp_wrap_ns)
        self.reset()

    def reset(self, by_clock_step: bool = False) -> None:
        self._fit.reset()
        if self._counter and by_clock_step:
            self._counter.note_clock_step()
        elif self._counter:
            self._counter.reset()
        self._tolerance_ns = _LIKE_UTC_NS
        self._latest: tuple[Stamp, Stamp] | None = None  # by the sensor, and on the bus
        self._timed: set[str] = set()  # the messages that have come since
        self._first_ns: int | None = None

    def stamp(self, message: str, values: Values, on_bus: Stamp, exact: bool) -> Stamp | None:
        """None for a frame that comes before the clock's first.

        `exact` is false if the time on the bus is only that of arrival, which frames share.
        """
        ticks = values.get(self._clock.name)
        if isinstance(ticks, float) and abs(ticks * self._clock.tick_ns) < 2**63:
            if self._counter:
                self._counter.note(ticks * self._clock.tick_ns, on_bus, exact)
            own = self._own(round(ticks * self._clock.tick_ns), on_bus)
            self._latest, self._timed = (own, on_bus), set()
            self._health.warn("sensor clock", None)
            return replace(own, on_bus_ns=on_bus.utc_ns)
        return self._by_latest(message, on_bus, exact) if self._clock.apart else on_bus

    def _own(self, sensor_ns: int, on_bus: Stamp) -> Stamp:
        clock = self._clock
        if clock.utc is not False and 0 <= sensor_ns < DAY_NS + NS:
            utc_ns = nearest_day(sensor_ns, on_bus.utc_ns) + sensor_ns
            apart_ns = abs(on_bus.utc_ns - utc_ns)
            if clock.utc:
                return Stamp(utc_ns, sensor_ns, "sensor", clock.step_ns / NS / math.sqrt(12))
            if apart_ns < self._tolerance_ns:
                # Nobody vouches for it, so it is only as good as its agreement with the host.
                self._tolerance_ns, u_host_s = _STILL_UTC_NS, on_bus.u_time_s
                u_time_s = None if u_host_s is None else math.hypot(u_host_s, apart_ns / NS)
                return Stamp(utc_ns, sensor_ns, "sensor", u_time_s)
        return self._fit.stamp(sensor_ns, on_bus)

    def _by_latest(self, message: str, on_bus: Stamp, exact: bool) -> Stamp | None:
        now_ns = on_bus.utc_ns
        if self._latest:
            own, clock_on_bus = self._latest
            since_ns = now_ns - clock_on_bus.utc_ns
            if abs(since_ns) <= _HELD_NS:
                if message not in self._timed and (since_ns <= _BURST_NS or not exact):
                    since_ns = 0
                self._timed.add(message)
                utc_ns, raw_ns = own.utc_ns + since_ns, own.raw_ns + since_ns
                return replace(own, utc_ns=utc_ns, raw_ns=raw_ns, on_bus_ns=now_ns)
        if self._first_ns is None:
            self._first_ns = now_ns
        if not self._latest and abs(now_ns - self._first_ns) <= _HELD_NS:
            self._health.count("skipped_on_opening")
            return None
        warning = f"the clock {self._clock.name} does not arrive, so frames keep their own times"
        self._health.warn("sensor clock", warning)
        return on_bus
