"""The present time as the sources tell it. A file's or a receiver's need not be the PC's."""

import time

from drivers.records import Record, Status
from drivers.utc import NS

_STALE_NS = 60 * NS  # a source that is silent for so long no longer counts, if another speaks


class DataClock:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, int]] = {}  # by source: its time, and when it said so

    @property
    def is_set(self) -> bool:
        return bool(self._latest)

    def note(self, record: Record) -> None:
        if not isinstance(record, Status):
            if "time_unresolved" not in record.flags:
                self._latest[record.source] = record.utc_ns, time.monotonic_ns()
        elif self._latest and record.complete_until_ns:
            self._latest[f"{record.source}/status"] = record.complete_until_ns, time.monotonic_ns()

    def now_ns(self) -> int:
        """No source has sent, or promised, anything later. The clock must be set."""
        now_ns, heard_ns = time.monotonic_ns(), max(at_ns for _, at_ns in self._latest.values())
        fresh = (each for each in self._latest.values() if each[1] > heard_ns - _STALE_NS)
        return max(utc_ns + now_ns - at_ns for utc_ns, at_ns in fresh)
