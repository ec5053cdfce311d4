"""Tells new records from late and repeated ones by their numbers, and counts those missing."""

from typing import Literal

from drivers.records import Record

Arrival = Literal["new", "late", "repeated"]
_STREAMS, _GAPS = 32, 200


class Numbering:
    """One source's. What it sent before the first record that came here is not missing."""

    def __init__(self) -> None:
        self.missing = 0
        # By boot and kind: the numbers from the first seen to the last, and the gaps below that.
        self._streams: dict[tuple[str, str], tuple[range, list[range]]] = {}

    def take(self, record: Record) -> Arrival:
        key, seq = (record.boot, record.kind), record.seq
        seen, gaps = self._streams.pop(key, (range(seq, seq), [range(seq)]))
        self._streams[key] = range(seen.start, max(seen.stop, seq + 1)), gaps
        if len(self._streams) > _STREAMS:
            del self._streams[next(iter(self._streams))]
        del gaps[:-_GAPS]  # their records stay counted as missing
        if seq >= seen.stop:
            self.missing += seq - seen.stop
            if seq > seen.stop:
                gaps.append(range(seen.stop, seq))
            return "new"
        for index, gap in enumerate(gaps):
            if seq in gap:
                gaps[index : index + 1] = filter(
                    None, (range(gap.start, seq), range(seq + 1, gap.stop))
                )
                if seq > seen.start:
                    self.missing -= 1
                return "late"
        return "repeated"
