"""Puts several sources' records in order of time, the same however their arrivals interleave.

A record is released once every source has got beyond its time, by a later record or by a promise.
Between the records come ticks on a fixed grid, so that even a time-out is a matter of data alone.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence

from daq.processor.room import RECORD_BYTES
from drivers.records import Edge, Record, SpeedReading
from drivers.utc import NS

TICK_NS = NS // 10
TICKING_NS = 600 * NS  # after the last record; by then nothing is left to time out
STEP_NS = 60 * NS  # a record further back than this is not late: its clock has stepped
MAX_WAITING_BYTES = 256 * 2**20

_EDGE_DISORDER_NS = 3 * NS // 2  # a receiver reports an epoch's edges line by line
_FEW = 16  # so many records may wait, however large they are
_MOST_SORTED = 2000  # of records that wait; more are not worth sorting for a block of speeds
_STREAM_OF = {"fix": "speed"}  # a meter sends one or the other
_OUT_OF_TURN = frozenset({"time_unresolved", "late"})


class Merge:
    """Beyond `room_bytes`, the oldest records are released without waiting any longer."""

    _is_sorted = False  # whether the heap of waiting records is also known to be a sorted list

    def __init__(
        self, inputs: Mapping[str, Collection[str]], room_bytes: int = MAX_WAITING_BYTES
    ) -> None:
        self._inputs, self.room_bytes = inputs, room_bytes
        self._reached = {
            (source, _STREAM_OF.get(kind, kind)): -math.inf
            for source, kinds in inputs.items()
            for kind in kinds
        }
        self._waiting: list[tuple[int, str, str, int, Record]] = []
        self._arrivals = self.size_bytes = 0
        self._latest = dict.fromkeys(inputs, 0)  # each source's, leaving out its end
        self._record_ns: int | None = None  # the last released
        self._released_ns = 0  # the last record or tick

    @property
    def horizon_ns(self) -> int:
        return max(self._latest.values())

    @property
    def ended(self) -> bool:
        return min(self._reached.values()) == math.inf

    @property
    def has_due(self) -> bool:
        """Whether a record waits that every source has got beyond."""
        return bool(self._waiting) and self._waiting[0][0] < min(self._reached.values())

    @property
    def crowded(self) -> bool:
        """The rest of its room is for the sources that the others wait for."""
        return 4 * self.size_bytes > 3 * self.room_bytes

    def behind(self, record: Record) -> list[tuple[str, str]]:
        """The sources and kinds that have not got as far as the record's own stream."""
        own_ns = self._reached[record.source, _STREAM_OF.get(record.kind, record.kind)]
        return [
            (source, kind)
            for source, kinds in self._inputs.items()
            for kind in kinds
            if self._reached[source, _STREAM_OF.get(kind, kind)] < own_ns
        ]

    def laggard(self) -> tuple[str, float]:
        """The source that holds up the others, and by how many seconds."""
        (source, _), reached_ns = min(self._reached.items(), key=lambda item: item[1])
        return source, (self.horizon_ns - reached_ns) / NS if math.isfinite(reached_ns) else 0.0

    def is_past(self, record: Record) -> bool:
        """Whether time itself has stepped back, so that only a fresh start can take the record."""
        return "time_unresolved" not in record.flags and record.utc_ns < self._released_ns - STEP_NS

    def add(self, record: Record) -> int:
        """Returns the number of records that are dropped for being out of order."""
        source, utc_ns, dropped = record.source, record.utc_ns, 0
        stream = source, _STREAM_OF.get(record.kind, record.kind)
        timed = "time_unresolved" not in record.flags
        if timed and utc_ns < self._reached[stream] - STEP_NS:
            dropped = self._forget(source)
        if utc_ns < max(self._reached[stream], self._released_ns) or "late" in record.flags:
            return dropped + 1
        self._arrivals += 1
        self.size_bytes += RECORD_BYTES + record.samples_bytes
        heapq.heappush(self._waiting, (utc_ns, source, record.kind, self._arrivals, record))
        self._is_sorted = False
        if timed:
            self._reach(stream, utc_ns - _EDGE_DISORDER_NS * isinstance(record, Edge))
        return dropped

    def expects(self, speeds: Sequence[SpeedReading], beside: int) -> bool:
        """Whether `add` would simply keep each of these, of one source, `beside` so many others."""
        times_ns = [speed.utc_ns for speed in speeds]
        return (
            times_ns[0] >= max(self._reached[speeds[0].source, "speed"], self._released_ns)
            and times_ns == sorted(times_ns)
            and all(map(_OUT_OF_TURN.isdisjoint, {speed.flags for speed in speeds}))
            and self.size_bytes + (len(speeds) + beside) * RECORD_BYTES <= self.room_bytes
        )

    def waits_only_for(self, sources: Collection[str]) -> bool:
        """Whether more speeds from these sources can release anything."""
        until_ns = min(self._reached.values())
        last = [stream for stream, reached_ns in self._reached.items() if reached_ns == until_ns]
        return all(source in sources and kind == "speed" for source, kind in last)

    def add_all(self, speeds: Sequence[SpeedReading]) -> None:
        """In place of `add`, for speeds that it expects."""
        source, kind = speeds[0].source, speeds[0].kind
        numbered = enumerate(speeds, self._arrivals + 1)
        entries = [(speed.utc_ns, source, kind, arrival, speed) for arrival, speed in numbered]
        if self._is_sorted and (not self._waiting or self._waiting[-1] < entries[0]):
            self._waiting += entries
        else:
            for entry in entries:
                heapq.heappush(self._waiting, entry)
            self._is_sorted = False
        self._arrivals += len(speeds)
        self.size_bytes += RECORD_BYTES * len(speeds)
        self._reach((source, "speed"), speeds[-1].utc_ns)

    def promise(self, source: str, until_ns: float) -> None:
        """The source has nothing earlier to come. Infinity says that it has ended."""
        for stream in self._reached:
            if stream[0] == source:
                self._reach(stream, until_ns)

    def promise_some(self, source: str, until_ns: float, but: Collection[str]) -> None:
        """The same, except for some of its kinds."""
        left_out = {_STREAM_OF.get(kind, kind) for kind in but}
        for stream in self._reached:
            if stream[0] == source and stream[1] not in left_out:
                self._reach(stream, until_ns)

    def resume(self, source: str) -> None:
        """A source that had ended has started again."""
        for stream, reached_ns in self._reached.items():
            if stream[0] == source and reached_ns == math.inf:
                self._reached[stream] = -math.inf

    def release(self) -> Iterator[Record | int]:
        """Records and ticks, as far as all sources have got."""
        until_ns, waiting = min(self._reached.values()), self._waiting
        while waiting and (
            waiting[0][0] < until_ns or (self.size_bytes > self.room_bytes and len(waiting) > _FEW)
        ):
            utc_ns, _, _, _, record = heapq.heappop(waiting)
            self._is_sorted = False
            self.size_bytes -= RECORD_BYTES + record.samples_bytes
            if utc_ns // TICK_NS > self._released_ns // TICK_NS:
                yield from self._ticks(utc_ns)
            self._record_ns = self._released_ns = utc_ns
            yield record
        yield from self._ticks(min(until_ns, self.horizon_ns))

    def release_speeds(self) -> list[SpeedReading]:
        """The speeds with which `release` would begin, without the ticks among them."""
        waiting, speeds = self._waiting, []
        if len(waiting) <= _MOST_SORTED and self.has_due:
            if not self._is_sorted:
                waiting.sort()
                self._is_sorted = True
            due = bisect_left(waiting, (min(self._reached.values()),))
            for _, _, _, _, record in waiting[:due]:
                if not isinstance(record, SpeedReading):
                    break
                speeds.append(record)
        if speeds:
            del waiting[: len(speeds)]
            self.size_bytes -= RECORD_BYTES * len(speeds)
            self._record_ns = self._released_ns = speeds[-1].utc_ns
        return speeds

    def _forget(self, source: str) -> int:
        """The source's clock was ahead, and has come back."""
        before = len(self._waiting)
        self._waiting = sorted(entry for entry in self._waiting if entry[1] != source)
        self.size_bytes = sum(RECORD_BYTES + entry[-1].samples_bytes for entry in self._waiting)
        self._reached |= {stream: -math.inf for stream in self._reached if stream[0] == source}
        self._latest[source] = 0
        return before - len(self._waiting)

    def _reach(self, stream: tuple[str, str], utc_ns: float) -> None:
        self._reached[stream] = max(self._reached[stream], utc_ns)
        if math.isfinite(utc_ns):
            self._latest[stream[0]] = max(self._latest[stream[0]], int(utc_ns))

    def _ticks(self, until_ns: float) -> Iterator[int]:
        if self._record_ns is not None:
            until_ns = min(until_ns, self._record_ns + TICKING_NS)
            while (tick_ns := (self._released_ns // TICK_NS + 1) * TICK_NS) <= until_ns:
                self._released_ns = tick_ns
                yield tick_ns
