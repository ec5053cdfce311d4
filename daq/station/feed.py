"""One source within a station: its chunks recorded and decoded, and its records numbered."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import msgspec

from daq.config.station import Station
from daq.ledger import accounts_of
from daq.status import Reporter
from drivers.records import Record
from drivers.source import Chunk, KeepChunk, Source


class Outlet(NamedTuple):
    """Where a station's output goes."""

    record: Callable[[Record], None]
    chunk: KeepChunk = lambda source, chunk: None


class Feed:
    def __init__(self, source: Source, reporter: Reporter, outlet: Outlet) -> None:
        self.source, self.reporter, self.health = source, reporter, reporter.health
        self._outlet = outlet
        self._decoder = source.decoder(self.health)
        self._sent: defaultdict[str, int] = defaultdict(int)
        self._readings: defaultdict[str, int] = defaultdict(int)
        self.complete_until_ns: int | None = None
        self.promised_ns = 0  # the furthest that a status has gone

    @property
    def ended(self) -> bool:
        return self.reporter.state in ("ended", "stopped")

    def decode(self, chunk: Chunk) -> Iterable[Record]:
        if self.source.keeps_raw() and (chunk.data or chunk.mark):
            self._outlet.chunk(self.reporter.source, chunk)
        return self._decoder.feed(chunk)

    def send(self, record: Record) -> None:
        by, kind = self.reporter, record.kind
        seq = self._sent[kind]
        self._sent[kind] = seq + 1
        self._readings[kind] += record.readings
        self._outlet.record(
            msgspec.structs.replace(
                record, station=by.station, source=by.source, boot=by.boot, seq=seq
            )
        )

    def report(self) -> None:
        self.promised_ns = max(self.promised_ns, self.complete_until_ns or 0)
        by = self.reporter
        ledger = accounts_of(by.source, by.boot, self._sent, self._readings, self.health.counters)
        self._outlet.record(by.status(self._sent, self.complete_until_ns, ledger))

    def enter(self, state: str, message: str = "") -> None:
        """Report a change of state at once. There is none after the end."""
        if not self.ended and (state, message) != (self.reporter.state, self.reporter.message):
            self.reporter.state, self.reporter.message = state, message
            self.report()


def feeds_of(station: Station, boot: str, outlet: Outlet) -> list[Feed]:
    return [
        Feed(source, Reporter(station.name, name, boot), outlet)
        for name, source in station.own_sources.items()
    ]
