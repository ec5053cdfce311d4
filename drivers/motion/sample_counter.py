"""Counts the samples that a sensor numbered, and that never came."""

from drivers.source import Health
from drivers.utc import NS

_STEADY = 8  # steps of one in a row show that it counts samples, and not some finer time
_RATE_LIMIT = 1.05


class SampleCounter:
    """Whole turns of the counter within a gap go unseen."""

    def __init__(self, step_ns: float, wrap_ns: int, health: Health) -> None:
        self._step_ns, self._health = step_ns, health
        self._turn = round(wrap_ns / step_ns)
        self.reset()

    def reset(self) -> None:
        self._last: int | None = None
        self._steady = self._steps = self._began_ns = 0

    def note(self, sensor_ns: float, on_bus_ns: int) -> None:
        last, self._last = self._last, round(sensor_ns / self._step_ns)
        steps = 0 if last is None else (self._last - last) % self._turn
        self._steps += steps
        if steps == 1:
            self._steady += 1
        elif last is None or self._is_ahead_of(on_bus_ns):  # the sensor has started again
            self._steady, self._steps, self._began_ns = 0, 0, on_bus_ns
        elif steps and self._steady >= _STEADY:
            self._health.count("missed_samples", steps - 1)
        elif steps:
            self._steady = 0

    def _is_ahead_of(self, on_bus_ns: int) -> bool:
        """Frames may come late and in bursts, so the whole time counts, and not the last gap."""
        return self._steps * self._step_ns > _RATE_LIMIT * (on_bus_ns - self._began_ns) + NS
