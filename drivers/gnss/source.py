"""The `gnss` driver."""

import datetime
import os
import time
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from typing import Annotated

import msgspec

from drivers.errors import suggest
from drivers.gnss.host_check import HostCheck
from drivers.gnss.setup import OUTPUTS, Setup
from drivers.gnss.stream import StreamDecoder
from drivers.gnss.vbb import VbbDecoder, is_vbb
from drivers.gnss.vbo import VboDecoder, is_vbo
from drivers.gnss.watch import WINDOW_S, Watch, check_load
from drivers.gpsd.decoder import GpsdDecoder, is_gpsd_log
from drivers.host_clock import arrived
from drivers.links import Link, LinkedSource
from drivers.records import Fix, Record
from drivers.source import Chunk, Decoder, Health
from drivers.utc import NS, Utc, date_ns

_RESTARTED = (
    "the receiver restarted or fell silent, and lost its settings. They are sent again, but what "
    "happened meanwhile is lost. Check its power supply"
)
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

    def edge_lines(self) -> range:
        return range(3)  # a u-blox counts its two inputs from 0, and a Septentrio from 1

    def decoder(self, health: Health) -> Decoder:
        return GnssDecoder(self, health)

    def waits_for_events(self) -> bool:
        return self.messages is not None and set(self.messages) == {"TIM-TM2"}

    def times_by_arrival(self) -> bool:
        return False

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        async with self.open() as link:
            yield arrived(b"")
            if self.rate_hz:
                check_load("asked", self._asked_bytes_per_s(), self._limiting_baud(link), health)
            setup = Setup(link, self.rate_hz, self.messages, health)
            watch, due = Watch(setup, health), setup.writes
            while True:
                if due:
                    async with aclosing(setup.run(watch.hears_sense)) as chunks:
                        async for chunk in chunks:
                            yield chunk
                watch, due = Watch(setup, health), False
                while not due:
                    start_s, window = time.monotonic(), []
                    async for chunk in link.chunks(WINDOW_S):
                        window.append(chunk.data)
                        yield chunk
                    data, seconds = b"".join(window), time.monotonic() - start_s
                    check_load("received", len(data) / seconds, self._limiting_baud(link), health)
                    due = watch.needs_setup(data, seconds)
                if watch.obeyed:
                    health.count("restarts")
                    health.warn("restart", _RESTARTED)
                    yield arrived(b"", "close")

    def _limiting_baud(self, link: Link) -> int | None:
        """A receiver's own USB port, like TCP, ignores the baud rate."""
        return None if "ttyACM" in os.path.realpath(self.port or "") else link.baud

    def _asked_bytes_per_s(self) -> float:
        outputs = [OUTPUTS[name] for name in self.messages or ("RMC",)]
        return sum(each.epoch_bytes * (1 if each.slow else self.rate_hz or 1) for each in outputs)


class GnssDecoder:
    """Picks the format from a file's first chunk, and compares live time with the host's."""

    def __init__(self, source: GnssSource, health: Health) -> None:
        self._source, self._health = source, health
        self._host = HostCheck(health, may_lag=source.is_tcp)
        self._format: Decoder | None = None
        self._offset_ns = round((source.time_offset_s or 0) * NS)

    def feed(self, chunk: Chunk) -> Iterable[Record]:
        self._format = self._format or self._choose(chunk.data)
        records = list(self._format.feed(chunk))
        if self._source.time_offset_s is not None:
            records = [self._shift(record) for record in records]
            if self._health.complete_until_ns is not None:  # each feed sets it anew
                self._health.complete_until_ns += self._offset_ns
        if records and chunk.arrival_ns is not None:
            records = [self._host.judged(r, chunk) if isinstance(r, Fix) else r for r in records]
        return records

    def _choose(self, head: bytes) -> Decoder:
        source = self._source
        first_day_ns = date_ns(source.date) if source.date else None
        if source.file and is_vbb(head):
            return VbbDecoder(self._health, source.file, first_day_ns)
        if source.file and is_gpsd_log(head):
            return GpsdDecoder(self._health, source.file)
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
