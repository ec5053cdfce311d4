"""The `gnss` driver."""

import datetime
import os
from collections.abc import AsyncGenerator, Iterable
from typing import Annotated

import msgspec

from drivers import time_sources
from drivers.errors import suggest
from drivers.gnss.setup import OUTPUTS, configure
from drivers.gnss.stream import StreamDecoder
from drivers.gnss.vbb import VbbDecoder, is_vbb
from drivers.gnss.vbo import VboDecoder, is_vbo
from drivers.host_clock import arrived
from drivers.links import LinkedSource
from drivers.records import Fix, Record
from drivers.source import Chunk, Decoder, Health
from drivers.utc import NS, WEEK_NS, Utc, date_ns

_BITS_PER_BYTE = 10  # 8N1
_FULL = 0.9  # of a line's capacity
_WINDOW_NS = 2 * NS
_DISAGREEMENT_NS = 5 * NS
_MAX_OFFSET_S = 1.5e9  # two rollovers


class GnssSource(LinkedSource, frozen=True, kw_only=True, tag="gnss"):
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=100)] | None = None
    messages: tuple[str, ...] | None = None
    ignore_checksums: bool = False
    date: datetime.date | None = None  # of the first fix, where the data gives none
    time_offset_s: Annotated[float, msgspec.Meta(ge=-_MAX_OFFSET_S, le=_MAX_OFFSET_S)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.messages or ():
            if name not in OUTPUTS:
                raise ValueError(f"'messages' holds the unknown {name!r}. {suggest(name, OUTPUTS)}")
        if self.date:
            date_ns(self.date)

    def gives(self) -> frozenset[str]:
        return frozenset({"fix", "edge"})

    def decoder(self, health: Health) -> Decoder:
        return GnssDecoder(self, health)

    def times_by_arrival(self) -> bool:
        return False

    def _limiting_baud(self) -> int | None:
        """A receiver's own USB port, like TCP, ignores the baud rate."""
        return None if self.is_tcp or "ttyACM" in os.path.realpath(self.port or "") else self.baud

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        async with self.open() as link:
            yield arrived(b"")
            load = _LineLoad(self._limiting_baud(), health)
            if self.rate_hz:
                sizes = [OUTPUTS[name].epoch_bytes for name in self.messages or ("RMC",)]
                load.check("asked", self.rate_hz * sum(sizes))
            if self.rate_hz or self.messages:
                async for chunk in configure(link, self.rate_hz, self.messages, health):
                    yield chunk
            async for chunk in link.chunks():
                load.measure(chunk)
                yield chunk


class _LineLoad:
    def __init__(self, baud: int | None, health: Health) -> None:
        self._baud, self._health = baud, health
        self._since_ns: int | None = None
        self._bytes = 0

    def check(self, topic: str, bytes_per_s: float) -> None:
        bits = bytes_per_s * _BITS_PER_BYTE
        message = (
            f"{self._baud} baud cannot safely carry the {bits:.0f} bit/s {topic}, so epochs "
            "may be lost. Raise the baud rate, or switch messages off"
        )
        self._health.warn(topic, message if self._baud and bits > _FULL * self._baud else None)

    def measure(self, chunk: Chunk) -> None:
        now_ns = chunk.arrival_ns or 0
        self._bytes += len(chunk.data)
        if self._since_ns is None or not 0 <= now_ns - self._since_ns < _WINDOW_NS:
            if self._since_ns is not None and now_ns > self._since_ns:
                self.check("received", self._bytes * NS / (now_ns - self._since_ns))
            self._since_ns, self._bytes = now_ns, 0


class GnssDecoder:
    """Picks the format from a file's first chunk, and compares live time with the host's."""

    def __init__(self, source: GnssSource, health: Health) -> None:
        self._source, self._health = source, health
        self._format: Decoder | None = None
        self._offset_ns = round((source.time_offset_s or 0) * NS)

    def feed(self, chunk: Chunk) -> Iterable[Record]:
        self._format = self._format or self._choose(chunk.data)
        records = list(self._format.feed(chunk))
        if self._source.time_offset_s is not None:
            records = [self._shift(record) for record in records]
            if self._health.complete_until_ns is not None:  # each feed sets it anew
                self._health.complete_until_ns += self._offset_ns
        if records and chunk.arrival_ns is not None and isinstance(records[-1], Fix):
            self._health.warn("host", _disagreement(records[-1].utc_ns - chunk.arrival_ns))
        return records

    def _choose(self, head: bytes) -> Decoder:
        source = self._source
        first_day_ns = date_ns(source.date) if source.date else None
        if source.file and is_vbb(head):
            return VbbDecoder(self._health, source.file, first_day_ns)
        if source.file and is_vbo(head):
            return VboDecoder(self._health, source.file, first_day_ns)
        return StreamDecoder(self._health, source.file, source.ignore_checksums, first_day_ns)

    def _shift(self, record: Record) -> Record:
        """Whoever states a logger's offset from UTC vouches for it, to the step of its times."""
        logger = record.clock == "logger"
        flags = [flag for flag in record.flags if not (logger and flag == "untraceable")]
        return msgspec.structs.replace(
            record,
            utc_ns=Utc(record.utc_ns + self._offset_ns),
            u_time_s=0.003 if logger else record.u_time_s,
            flags=(*flags, "time_shifted") if self._offset_ns else tuple(flags),
        )


def _disagreement(ahead_ns: int) -> str | None:
    if abs(ahead_ns) < _DISAGREEMENT_NS:
        return None
    if rollovers := time_sources.rollovers(ahead_ns):
        offset_s = -rollovers * 1024 * WEEK_NS // NS
        return (
            f"the receiver's date is {abs(rollovers) * 1024} weeks from the host's: a GPS week "
            f"rollover. Update its firmware, or set time_offset_s = {offset_s}"
        )
    seconds = abs(ahead_ns) / NS
    size = f"{seconds / 86_400:.0f} days" if seconds > 172_800 else f"{seconds:.0f} s"
    return (
        f"the receiver's time disagrees with the host's: it is {size} "
        f"{'ahead' if ahead_ns > 0 else 'behind'}. Its own time is kept; check both clocks"
    )
