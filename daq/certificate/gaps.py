"""The readings that a source should have given and did not, as its own records show them."""

from collections import Counter, deque
from statistics import median_low

from drivers.adc.records import Waveform
from drivers.motion.records import GAP, Acceleration
from drivers.records import UNTIMED, Edge, Record, SpeedReading
from drivers.utc import NS

_BREAKS = UNTIMED | {"time_step"}  # the interval before such a reading says nothing
_OFF_BEAT = 0.25  # of a period
_MEMORY = 30  # readings
_PLAIN_GAP_PERIODS, _PLAIN_GAP_NS = 5, NS // 2  # a gap beyond both is not jitter


class Gaps:
    """`counts` has what is missing by name, such as "epochs"."""

    def __init__(self, counts: Counter[str] | None = None) -> None:
        self.counts = Counter(counts)
        self._cadences: dict[tuple[str, str], _Cadence] = {}  # by boot and kind

    def add(self, record: Record) -> None:
        if isinstance(record, SpeedReading):
            key = record.boot, record.kind
            if key not in self._cadences:
                self._cadences[key] = _Cadence()
            self.counts["epochs"] += self._cadences[key].missed_before(record)
        elif isinstance(record, Edge):
            self.counts["edges"] += record.lost_before
        elif isinstance(record, Waveform):
            self.counts["scans"] += record.lost_before
        elif isinstance(record, Acceleration) and GAP in record.flags:
            self.counts["stretches of samples"] += 1


class _Cadence:
    """The usual period is that of the last few intervals, since a meter's rate may change."""

    def __init__(self) -> None:
        self._last: SpeedReading | None = None
        self._intervals_ns: deque[int] = deque(maxlen=15)
        self._steadiness = 0

    def missed_before(self, reading: SpeedReading) -> int:
        """Without those that were numbered and then lost, which are counted as records."""
        last, self._last = self._last, reading
        if not last or _BREAKS.intersection(reading.flags) or UNTIMED.intersection(last.flags):
            return 0
        elapsed_ns = reading.utc_ns - last.utc_ns
        if elapsed_ns <= 0:
            return 0
        self._intervals_ns.append(elapsed_ns)
        if 2 * elapsed_ns < 3 * min(self._intervals_ns) or len(self._intervals_ns) < 4:
            self._vote(on_beat=True)
            return 0
        # The lower quartile is still one period where half of the epochs are missing.
        period_ns = sorted(self._intervals_ns)[len(self._intervals_ns) // 4]
        periods = [interval_ns / period_ns for interval_ns in self._intervals_ns]
        on_beat = all(abs(each - max(round(each), 1)) < _OFF_BEAT for each in periods)
        self._vote(on_beat)
        if not (on_beat and self._steadiness > 0):
            period_ns = median_low(self._intervals_ns)
            if elapsed_ns < max(_PLAIN_GAP_PERIODS * period_ns, _PLAIN_GAP_NS):
                return 0
        return max(round(elapsed_ns / period_ns) - (reading.seq - last.seq), 0)

    def _vote(self, on_beat: bool) -> None:
        """Times that jitter fall on a beat now and then, by chance."""
        self._steadiness += 1 if on_beat else -1
        self._steadiness = min(max(self._steadiness, -_MEMORY), _MEMORY)
