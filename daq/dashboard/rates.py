"""The rate of one kind of record from one source, by the records' own time."""

from collections import deque

from drivers.adc.records import Waveform
from drivers.motion.records import Acceleration
from drivers.records import Edge, Record, Temperature
from drivers.utc import NS

STALE_S = 3.0
_WINDOW_NS, _WINDOW_RECORDS = 3 * NS, 2000
_STALE_INTERVALS = 3


class Rate:
    def __init__(self, first: Record) -> None:
        self._last = first
        self._heard_s = 0.0
        self._samples = 0
        # Each is a record's UTC, and the number of samples before it.
        self._start = int(first.utc_ns), 0
        self._recent: deque[tuple[int, int]] = deque(maxlen=_WINDOW_RECORDS)

    def take(self, record: Record, now_s: float) -> None:
        last, recent = self._last, self._recent
        if isinstance(record, Temperature) and record.channel != getattr(last, "channel", None):
            return  # one thermometer gives the rate of each
        resolved = "time_unresolved" in last.flags and "time_unresolved" not in record.flags
        if record.utc_ns < last.utc_ns or resolved:
            recent.clear()
            self._start = record.utc_ns, self._samples
        recent.append((record.utc_ns, self._samples))
        while len(recent) > 2 and record.utc_ns - recent[0][0] > _WINDOW_NS:
            recent.popleft()
        self._samples += len(record.offsets_ns) if isinstance(record, Acceleration) else 1
        self._last, self._heard_s = record, now_s

    def text(self, now_s: float | None) -> str:
        """The present rate, or with no `now_s` the mean."""
        last = self._last
        if isinstance(last, Edge):
            return "1 edge" if self._samples == 1 else f"{self._samples:,} edges"
        if isinstance(last, Waveform):  # quiet blocks may be held back, so counting would mislead
            return f"{last.kind} {_hertz(last.rate_hz)}"
        start_ns, before = self._start if now_s is None else self._recent[0]
        end_ns, after = self._recent[-1]
        if end_ns <= start_ns:
            return last.kind
        if self.has_stopped(now_s):
            return f"{last.kind} has stopped"
        return f"{last.kind} {_hertz((after - before) * NS / (end_ns - start_ns))}"

    def has_stopped(self, now_s: float | None) -> bool:
        """One kind may stop while the source's others go on, as a sensor on a shared bus."""
        recent = self._recent
        if now_s is None or len(recent) < 2 or isinstance(self._last, Edge | Waveform):
            return False
        interval_s = (recent[-1][0] - recent[0][0]) / NS / (len(recent) - 1)
        return now_s - self._heard_s > max(STALE_S, _STALE_INTERVALS * interval_s)


def _hertz(rate_hz: float) -> str:
    return f"{rate_hz / 1000:.3g} kHz" if rate_hz >= 999.5 else f"{rate_hz:.3g} Hz"
