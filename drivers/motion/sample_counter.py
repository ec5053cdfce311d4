"""Counts the samples that a sensor numbered, and that never came."""

from drivers.motion.stamps import Stamp
from drivers.source import Health
from drivers.utc import NS

RATE_LIMIT = 0.05  # a sensor's "100 Hz" often comes from an RC oscillator

_STEADY = 8  # steps of one in a row show that it counts samples, and not some finer time
_JITTER_NS = NS // 10  # of the stamps that an adapter, the kernel or a logger gives to frames
_LONGEST_GAP_NS = 3600 * NS  # beyond it, the time has jumped or this is another drive


class SampleCounter:
    """A jump of the counter is a loss, unless there has been no time for so many samples.

    `wrap_ns` is a turn of the counter, and `stamp_wrap_ns` one of the clock that stamps the frames.
    """

    def __init__(
        self, step_ns: float, wrap_ns: int, health: Health, stamp_wrap_ns: int | None = None
    ) -> None:
        self._step_ns, self._health, self._stamp_wrap_ns = step_ns, health, stamp_wrap_ns
        self._turn = round(wrap_ns / step_ns)
        self.reset()

    def reset(self) -> None:
        self._last: int | None = None
        self._stamp: Stamp | None = None
        self._steady = self._steps = 0
        self._began_ns: int | None = None  # from here on, `_steps` counts
        self._timed_steps = self._timed_ns = 0  # of single steps, to learn the sensor's own rate

    def note_clock_step(self) -> None:
        self._began_ns = None

    def note(self, sensor_ns: float, on_bus: Stamp, exact: bool) -> None:
        """`exact` is false if the time on the bus is only that of arrival."""
        last, self._last = self._last, round(sensor_ns / self._step_ns)
        before, self._stamp = self._stamp, on_bus
        steps = 0 if last is None else (self._last - last) % self._turn
        gap_ns = self._between(before, on_bus) if exact and before else None
        if self._began_ns is None:
            self._began_ns, self._steps = on_bus.utc_ns, 0
        if steps == 1:
            self._steps += 1
            self._steady += 1
            if gap_ns is not None and gap_ns < self._step_ns + _JITTER_NS:
                self._timed_steps += 1
                self._timed_ns += gap_ns
        elif last is not None:
            self._jump(steps, gap_ns, on_bus.utc_ns - self._began_ns)

    def _between(self, before: Stamp, after: Stamp) -> int | None:
        gap_ns = after.raw_ns - before.raw_ns
        if self._stamp_wrap_ns:
            gap_ns %= self._stamp_wrap_ns
        return gap_ns if 0 <= gap_ns < _LONGEST_GAP_NS else None

    def _jump(self, steps: int, gap_ns: int | None, elapsed_ns: int) -> None:
        timed = self._in_gap(steps, gap_ns) if gap_ns is not None and self._timed_ns else None
        steps = steps if timed is None else timed
        self._steps += steps
        if timed is None and self._is_ahead_of(elapsed_ns):  # the sensor has started again
            self._steady, self._began_ns = 0, None
        elif steps and self._steady >= _STEADY:
            self._health.count("missed_samples", steps - 1)
        elif steps:
            self._steady = 0

    def _in_gap(self, steps: int, gap_ns: int) -> int | None:
        """The steps with the counter's whole turns, if they fit the time between the stamps."""
        due = gap_ns * self._timed_steps / self._timed_ns
        if gap_ns > _JITTER_NS:
            steps += max(round((due - steps) / self._turn), 0) * self._turn
        return steps if abs(steps - due) < RATE_LIMIT * due + _JITTER_NS / self._step_ns else None

    def _is_ahead_of(self, elapsed_ns: int) -> bool:
        """Frames may come late and in bursts, so the whole time counts, and not the last gap."""
        return self._steps * self._step_ns > (1 + RATE_LIMIT) * elapsed_ns + NS
