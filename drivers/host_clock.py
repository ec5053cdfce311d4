"""UTC on this PC, for instruments that have no time of their own.

It runs on the PC's oscillator, so that neither setting nor slewing the system's clock touches an
interval. A small error against the best reading of UTC is slewed away, no faster than an oscillator
might drift, and counts as uncertainty meanwhile. A large one is stepped, and the step is counted.

The readings are compared with each other. Where two disagree, the more trusted one is followed,
and the distance between them counts as uncertainty.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from drivers import kernel_clock
from drivers.source import Chunk, Mark
from drivers.utc import NS

DRIFT = 50e-6  # +- limit of a free oscillator's rate, and of our slewing
U_RATE = DRIFT * math.sqrt(2 / 3)
FRESH_NS = 30 * NS
MESSAGES = "receiver messages"

_STEP_NS, _FIRST_STEP_NS = NS // 10, NS // 200
_WORST_OSCILLATOR = 500e-6  # a daemon that corrects the rate by more is slewing
_TRUSTED = ("chrony", "kernel", MESSAGES)  # in this order, and a pulse after them
_MOST_LEAP_S = 18


class Reading(NamedTuple):
    """At `at_ns` on the monotonic clock, UTC was ahead of that clock by between these two."""

    at_ns: int
    low_ns: int
    high_ns: int
    rate: float | None = None  # by which UTC runs faster than the oscillator, if the source knows

    @property
    def middle_ns(self) -> int:
        return (self.low_ns + self.high_ns) // 2

    @property
    def width_ns(self) -> int:
        return self.high_ns - self.low_ns

    def aged(self, now_ns: int) -> "Reading":
        drift_ns = round((now_ns - self.at_ns) * DRIFT)
        return Reading(now_ns, self.low_ns - drift_ns, self.high_ns + drift_ns, self.rate)

    def shifted(self, by_ns: int) -> "Reading":
        return self._replace(low_ns=self.low_ns + by_ns, high_ns=self.high_ns + by_ns)

    def overlaps(self, other: "Reading") -> bool:
        return self.low_ns <= other.high_ns and other.low_ns <= self.high_ns


def system_offset_ns() -> int:
    """The system's clock less the monotonic one, from two readings with no pause between."""
    while True:
        before_ns, system_ns, after_ns = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after_ns - before_ns < 100_000:
            return system_ns - (before_ns + after_ns) // 2


class _Line(NamedTuple):
    """The clock since its last update. It is replaced whole, since other threads read it."""

    monotonic_ns: int
    oscillator_ns: int
    utc_ns: int
    rate: float

    def at(self, oscillator_ns: int) -> int:
        since_ns = oscillator_ns - self.oscillator_ns
        return self.utc_ns + since_ns + round(since_ns * self.rate)


class HostClock:
    def __init__(self) -> None:
        self.readings: dict[str, Reading] = {}  # the latest from each source of time
        self.time_from: str | None = None
        self.u_time_s: float | None = None  # None until some source has given UTC
        self.disagreeing: dict[str, float] = {}  # sources not followed, and their lead in seconds
        self.steps = 0
        self._rate = 0.0  # the oscillator's known error, corrected
        self._learn_rate()
        now_ns, oscillator_ns = kernel_clock.both_ns()
        self._line = _Line(now_ns, oscillator_ns, now_ns + system_offset_ns(), self._rate)

    def utc_ns(self, monotonic_ns: int | None = None) -> int:
        if monotonic_ns is None:
            return self._line.at(kernel_clock.oscillator_ns())
        return self.from_monotonic()(monotonic_ns)

    def from_monotonic(self) -> Callable[[int], int]:
        """Converts a batch of the kernel's recent stamps, and keeps their order."""
        line, (now_ns, oscillator_ns) = self._line, kernel_clock.both_ns()
        elapsed_ns, slewed = now_ns - line.monotonic_ns, 0.0
        if elapsed_ns > NS // 100:  # over less, the two clocks cannot be compared
            slewed = 1 - (oscillator_ns - line.oscillator_ns) / elapsed_ns

        def convert(stamp_ns: int) -> int:
            age_ns = now_ns - stamp_ns
            return line.at(oscillator_ns - age_ns + round(age_ns * slewed))

        return convert

    def update(self, at_once: bool = False) -> None:
        """Call it about once a second. `at_once` sets the time before anything has been stamped."""
        now_ns, oscillator_ns = kernel_clock.both_ns()
        offset_ns = self._line.at(oscillator_ns) - now_ns
        self._undo_slewing(now_ns, oscillator_ns)
        self._learn_rate()
        was_vague, step_ns = self.time_from == MESSAGES, _STEP_NS
        best, doubt_ns = self._choose(now_ns)
        if best is None:
            target_ns = system_offset_ns()
        elif best.width_ns < 2 * _STEP_NS:
            target_ns = best.middle_ns
            if was_vague:  # slewing to the first sharp reading could take half an hour
                step_ns = min(max(best.width_ns, _FIRST_STEP_NS), _STEP_NS)
        else:  # too vague to improve on a clock that it does not contradict
            target_ns = min(max(offset_ns, best.low_ns), best.high_ns)
        if at_once or abs(target_ns - offset_ns) > step_ns:
            if not at_once:
                self.steps += 1
            offset_ns = target_ns
        slew = max(-DRIFT, min(DRIFT, (target_ns - offset_ns) / (10 * NS)))
        self._line = _Line(now_ns, oscillator_ns, now_ns + offset_ns, self._rate + slew)
        self.u_time_s = best and (
            math.hypot(best.width_ns / math.sqrt(12), offset_ns - best.middle_ns, doubt_ns) / NS
        )

    def _undo_slewing(self, now_ns: int, oscillator_ns: int) -> None:
        """A reading is relative to the monotonic clock, which a daemon may have slewed since."""
        elapsed_ns = now_ns - self._line.monotonic_ns
        slewed_ns = elapsed_ns - (oscillator_ns - self._line.oscillator_ns) * (1 + self._rate)
        for name, reading in self.readings.items():
            share = min((now_ns - reading.at_ns) / max(elapsed_ns, 1), 1)
            self.readings[name] = reading.shifted(-round(slewed_ns * share))

    def _learn_rate(self) -> None:
        rates = [reading.rate for reading in self.readings.values() if reading.rate is not None]
        if not rates and (steering := kernel_clock.steering()):
            rates = [steering.rate]
        if rates and abs(rates[0]) <= _WORST_OSCILLATOR:
            self._rate = rates[0]

    def _choose(self, now_ns: int) -> tuple[Reading | None, int]:
        """The narrowest reading that no more trusted one contradicts, and the doubt of the rest."""

        def is_stale(name: str) -> bool:
            return now_ns - self.readings[name].at_ns > FRESH_NS

        def distrust(name: str) -> tuple[bool, int]:
            return is_stale(name), _TRUSTED.index(name) if name in _TRUSTED else len(_TRUSTED)

        agreeing: dict[str, Reading] = {}
        others: dict[str, Reading] = {}
        for name in sorted(self.readings, key=distrust):
            reading = self.readings[name].aged(now_ns)
            if all(map(reading.overlaps, agreeing.values())):
                agreeing[name] = reading
            elif not is_stale(name):
                others[name] = reading
        self.time_from = min(agreeing, key=lambda name: agreeing[name].width_ns, default=None)
        if self.time_from is None:
            self.disagreeing = {}
            return None, 0
        best = agreeing[self.time_from]
        leads_ns = {name: other.middle_ns - best.middle_ns for name, other in others.items()}
        self.disagreeing = {name: lead_ns / NS for name, lead_ns in leads_ns.items()}
        doubts_ns = [abs(leads_ns[n]) for n in others if not _lacks_leap_seconds(others[n], best)]
        return best, max(doubts_ns, default=0)


def _lacks_leap_seconds(receiver: Reading, other: Reading) -> bool:
    """After a cold start, old firmware is whole seconds ahead. That casts no doubt on the other."""
    return any(receiver.shifted(-n * NS).overlaps(other) for n in range(1, _MOST_LEAP_S + 1))


HOST = HostClock()


def arrived(data: bytes, mark: Mark = "") -> Chunk:
    """Bytes that were read just now."""
    return Chunk(data, HOST.utc_ns(), mark, HOST.u_time_s, HOST.steps)
