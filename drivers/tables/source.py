"""What the drivers share that read a whole table, and turn its rows into records."""

import datetime
import math
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any

import msgspec

from drivers.lines import Lines
from drivers.records import Edge, Fix, Record, Speed
from drivers.source import Chunk, Decoder, Health, Source
from drivers.tables.times import Calendar
from drivers.utc import DAY_NS, END_NS, NS, Utc, decode_utc

_ROWS_A_CHUNK = 200
_RECORDS = msgspec.json.Decoder(Fix | Speed | Edge, dec_hook=decode_utc)


class TableSource(Source, frozen=True, kw_only=True):
    """What a row means depends on the whole table, so the chunks hold records, one a line."""

    time_column: str | None = None
    time_zone: str | None = None
    date: datetime.date | None = None  # of the first row, where the table leaves that open
    time_offset_s: Annotated[float, msgspec.Meta(ge=-5e9, le=5e9)] = 0.0  # added to its times
    sync_accuracy_s: Annotated[float, msgspec.Meta(gt=0, le=86_400)] | None = None  # if set to UTC

    def __post_init__(self) -> None:
        if not self.file:
            raise ValueError("the key 'file' is missing. Name the table")
        _ = self.calendar

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.time_zone, self.date)

    def records(self, health: Health) -> Iterator[Record]:
        """All of the table's, in order of time."""
        raise NotImplementedError

    def stamp(self, time_ns: int, clock: str, health: Health) -> dict[str, Any] | None:
        """The fields that give a record its time. None, and counted, if it is no time."""
        utc_ns = time_ns + round(self.time_offset_s * NS)
        if not -DAY_NS < utc_ns < END_NS:
            health.count("impossible_times")
            return None
        if self.time_offset_s:
            health.warn("date", None)
        limit_s = self.sync_accuracy_s
        return {
            "utc_ns": Utc(utc_ns),
            "clock": clock,
            "u_time_s": limit_s / math.sqrt(3) if limit_s else None,
            "flags": () if limit_s else ("untraceable",),
        }

    def read(self, health: Health) -> Iterator[Chunk]:
        lines = (record.to_bytes() + b"\n" for record in self.records(health))
        while data := b"".join(islice(lines, _ROWS_A_CHUNK)):
            yield Chunk(data)

    def decoder(self, health: Health) -> Decoder:
        return _RecordLines(health)

    def keeps_raw(self) -> bool:
        return False  # the chunks are the records themselves


class _RecordLines:
    def __init__(self, health: Health) -> None:
        self._lines = Lines(health, 4096)

    def feed(self, chunk: Chunk) -> list[Record]:
        return [_RECORDS.decode(line) for _, line in self._lines.feed(chunk.data)]
