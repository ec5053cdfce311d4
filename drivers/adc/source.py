"""The `adc` driver."""

import datetime
from collections.abc import AsyncGenerator, Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from drivers.adc import cards
from drivers.adc.decoder import FrameDecoder
from drivers.adc.files import read_file
from drivers.adc.gate import LOOK_S, Gate
from drivers.adc.records import LARGEST_SAMPLE, MOST_CHANNELS, RATES_HZ, Waveform
from drivers.adc.thermometers import Thermometers
from drivers.links import LinkedSource
from drivers.records import Record
from drivers.source import Chunk, Decoder, Health
from drivers.tables import Calendar
from drivers.utc import NS, date_ns

_TEMPERATURE_EVERY_NS = 10 * NS


class AdcSource(LinkedSource, frozen=True, kw_only=True, tag="adc"):
    ni: str | None = None  # physical channels, as "Dev1/ai0:15"
    audio: str | None = None  # part of a sound card's name
    rate_hz: Annotated[float, msgspec.Meta(ge=RATES_HZ[0], le=RATES_HZ[1])] | None = None
    channels: Annotated[int, msgspec.Meta(ge=1, le=MOST_CHANNELS)] | tuple[str, ...] | None = None
    group: str | None = None
    start: datetime.datetime | None = None
    time_zone: str | None = None  # of a file's times, where they name none
    date: datetime.date | None = None  # of a table's first row, where its times leave that open
    range_v: Annotated[float, msgspec.Meta(gt=0, le=1000)] = 10.0
    terminals: cards.Terminals | None = None  # of NI's inputs
    channel_delay_s: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None  # if multiplexed
    full_scale: tuple[float, float] | None = None
    fill_value: float = -9999.0  # in all channels of a scan that was skipped; this is LabJack's
    record: Literal["always", "vehicles"] = "always"
    margin_s: Annotated[float, msgspec.Meta(ge=1, le=30)] = 4.0
    thermometers: Thermometers | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.file, self.port, self.ni, self.audio))) != 1:
            raise ValueError("give exactly one of 'file', 'port', 'ni' and 'audio'")
        if self.port:
            super().__post_init__()
        if (self.ni or self.audio) and not self.rate_hz:
            raise ValueError("a converter that is named by 'ni' or 'audio' needs 'rate_hz'")
        if bool(self.audio) != isinstance(self.channels, int):
            raise ValueError("'channels' is a count, which 'audio' needs, or names from a 'file'")
        for key in ("start", "group", "time_zone", "date", *(() if self.audio else ("channels",))):
            if getattr(self, key) and not self.file:
                raise ValueError(f"{key!r} is only for a 'file'")
        if self.terminals and not self.ni:
            raise ValueError("'terminals' is only for 'ni'")
        if self.port and self.rate_hz:
            raise ValueError("the framed stream gives its own rate, so leave out 'rate_hz'")
        low, high = self.full_scale or (0, 1)
        if not -LARGEST_SAMPLE <= low < high <= LARGEST_SAMPLE:
            raise ValueError("'full_scale' is the lowest reading, then the highest")
        _ = self.start_ns, Calendar(self.time_zone, self.date)

    @property
    def start_ns(self) -> int | None:
        if self.start is None:
            return None
        offset = self.start.utcoffset()
        if offset is None:
            raise ValueError("'start' needs a zone, as in 2025-06-01T12:00:00Z")
        midnight = self.start.replace(hour=0, minute=0, second=0, microsecond=0)
        of_day = self.start - midnight - offset
        return date_ns(self.start.date()) + of_day // datetime.timedelta(microseconds=1) * 1000

    def gives(self) -> frozenset[str]:
        return frozenset({"waveform", "temperature"})

    def decoder(self, health: Health) -> Decoder:
        return AdcDecoder(self, health)

    def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        rate_hz = self.rate_hz or 0.0
        if self.ni:
            frames = cards.ni_frames(self.ni, rate_hz, self.range_v, self.terminals)
            return cards.in_thread(frames, health)
        if self.audio and isinstance(self.channels, int):
            return cards.in_thread(cards.audio_frames(self.audio, self.channels, rate_hz), health)
        return super().stream(health)

    def read(self, health: Health) -> Iterator[Chunk]:
        names = self.channels if isinstance(self.channels, tuple) else None
        # With a `start` the file's own zone plays no part, and needs no warning.
        calendar = Calendar(self.time_zone or ("UTC" if self.start else None), self.date)
        path = Path(self.file or "")
        return map(Chunk, read_file(path, health, self.rate_hz, self.group, names, calendar))

    def delay_s(self) -> float:
        held_s = self.margin_s + 2 * LOOK_S if self.record == "vehicles" else 0.0
        return super().delay_s() + held_s

    def keeps_raw(self) -> bool:
        """The blocks hold every sample as it came, so the frames would only double the size."""
        return False


class AdcDecoder:
    def __init__(self, source: AdcSource, health: Health) -> None:
        self._frames = FrameDecoder(
            health,
            bool(source.file),
            source.start_ns,
            source.fill_value,
            source.full_scale,
            source.channel_delay_s,
        )
        self._gate = Gate(health, source.margin_s) if source.record == "vehicles" else None
        self._thermometers = source.thermometers
        self._read_ns = -_TEMPERATURE_EVERY_NS

    def feed(self, chunk: Chunk) -> Iterator[Record]:
        for block, kept in self._blocks(chunk):
            if kept:
                yield block
            if self._thermometers and abs(block.utc_ns - self._read_ns) >= _TEMPERATURE_EVERY_NS:
                self._read_ns = block.utc_ns
                yield from self._thermometers.read(block)

    def _blocks(self, chunk: Chunk) -> Iterator[tuple[Waveform, bool]]:
        for block in self._frames.feed(chunk):
            yield from self._gate.feed(block) if self._gate else [(block, True)]
        if self._gate and chunk.mark == "close":
            yield from self._gate.close()
