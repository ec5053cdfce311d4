"""The `can` driver. It listens, and never sends a frame."""

from collections.abc import AsyncGenerator, Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec
from msgspec.structs import replace

from drivers.errors import InputError, suggest
from drivers.links import LinkedSource
from drivers.motion.assembler import Assembler
from drivers.motion.can_adapters import SLCAN_BITRATES, bus_chunks, pcan_bitrate, slcan_chunks
from drivers.motion.can_decoder import CanDecoder, Reception
from drivers.motion.can_libraries import can
from drivers.motion.can_logs import read_log, time_zone
from drivers.motion.dbc import read_dbc
from drivers.motion.mapping import Axes, Mapping, Positive, Scalar, WheelSpeed, signed
from drivers.motion.sensor_time import SensorClock
from drivers.motion.signals import CHECK, OBD, Signals
from drivers.motion.socketcan import socketcan_chunks
from drivers.motion.stamps import TICKS_NS, TimeOffset
from drivers.motion.vbox_frames import FIRST_IDENTIFIER
from drivers.source import Chunk, Decoder, Health, Source
from drivers.text import read_text
from drivers.utc import DAY_NS, NS

DBC_LIMIT_BYTES = 16 << 20


class Clock(msgspec.Struct, frozen=True, kw_only=True):
    """A signal in which the sensor counts time, or counts its samples."""

    signal: str
    period_s: Positive | None = None  # of one count; a signal in s, ms or us needs none
    utc: bool | None = None  # whether it is the time of day in UTC; if left out, that is found


class CanSource(Source, frozen=True, kw_only=True, tag="can"):
    interface: str | None = None
    channel: str | int | None = None
    bitrate: Annotated[int, msgspec.Meta(ge=1000, le=1_000_000)] | None = None
    baud: Annotated[int, msgspec.Meta(ge=50, le=20_000_000)] = 115200  # of an slcan port
    acknowledge: bool = False
    options: dict[str, str | int | float | bool] | None = None  # more for python-can
    dbc: str | None = None
    dbc_text: str | None = None  # read from `dbc`, so that a recording holds it
    j1939: bool = False
    source_address: Annotated[int, msgspec.Meta(ge=0, le=255)] | None = None
    bus: str | int | None = None  # one of a log's channels
    time_zone: str | None = None
    time_offset_s: TimeOffset = 0.0
    clock: Clock | None = None
    acceleration: Axes | None = None
    angular_rate: Axes | None = None
    speed: WheelSpeed | None = None
    temperature: Scalar | None = None
    vbox_id: Annotated[int, msgspec.Meta(ge=0, le=0x1FFF_FFFD)] | None = None  # of its first frame

    def __post_init__(self) -> None:
        if bool(self.file) == bool(self.interface) or bool(self.interface) == (
            self.channel is None
        ):
            raise ValueError("give either 'file', or 'interface' with 'channel'")
        if self.interface and self.interface not in can.VALID_INTERFACES:
            remedy = suggest(self.interface, can.VALID_INTERFACES)
            raise ValueError(f"python-can has no interface {self.interface!r}. {remedy}")
        if self.interface == "slcan":
            self._port()
            if self.bitrate not in SLCAN_BITRATES:
                rates = ", ".join(str(rate) for rate in SLCAN_BITRATES if rate)
                raise ValueError(f"slcan has no bitrate {self.bitrate}. Choose from: {rates}")
        if not self.file and (self.time_zone or self.time_offset_s or self.bus is not None):
            raise ValueError("'time_zone', 'time_offset_s' and 'bus' are for a 'file' only")
        if self.time_zone is not None:
            time_zone(self.time_zone)
        if self._vbox_id() is not None and not (self.mapping.tables or self.clock):
            return
        self.mapping.check()
        if not self.dbc and (self.clock or set(self.mapping.names()) != {OBD}):
            raise ValueError("the key 'dbc' is missing. Name the DBC file that defines the signals")

    @property
    def mapping(self) -> Mapping:
        return Mapping(self.acceleration, self.angular_rate, self.speed, self.temperature)

    def resolved(self, folder: Path) -> Self:
        source = super().resolved(folder)
        if self.interface == "slcan":
            port = self._port().resolved(folder)
            source = replace(source, channel=port.port, baud=port.baud)
        if self.dbc:
            path = folder / self.dbc
            source = replace(source, dbc=str(path), dbc_text=read_text(path, DBC_LIMIT_BYTES))
        self._bus_options()
        source.decoder(Health())  # a wrong name is refused now, and not when frames come
        return source

    def _vbox_id(self) -> int | None:
        """A source that names no signals at all is a VBOX with the standard identifiers."""
        if self.vbox_id is None and not (self.dbc or self.mapping.tables):
            return FIRST_IDENTIFIER
        return self.vbox_id

    def _port(self) -> LinkedSource:
        port, at, baud = str(self.channel).rpartition("@")  # as python-can writes a baud rate
        if at and baud.isdecimal():
            return LinkedSource(port=port, baud=int(baud))
        return LinkedSource(port=str(self.channel), baud=self.baud)

    def gives(self) -> frozenset[str]:
        return self.mapping.kinds if self._vbox_id() is None else self.mapping.kinds | {"fix"}

    def decoder(self, health: Health) -> Decoder:
        path = self.dbc or ""
        database = read_dbc(self.dbc_text or "", path)
        names = dict.fromkeys(self.mapping.names(), CHECK) | self.mapping.measured()
        if self.clock:
            names[self.clock.signal] = ""
        signals = Signals(database, path, names, self.j1939, health, self.source_address)
        try:
            assembler = Assembler(self.mapping.channels(signals.describe), health)
        except ValueError as error:
            cause, _, remedy = str(error).rpartition(". ")
            raise InputError(path, cause, f"{remedy}.") from error
        reception = Reception(
            self._stamps(),
            self.file,
            round(self.time_offset_s * NS),
            None if self.bus is None else str(self.bus),
            self.source_address,
            self._sensor_clock(self.clock, signals) if self.clock else None,
            self._vbox_id(),
        )
        return CanDecoder(reception, signals, assembler, health)

    def _stamps(self) -> Literal["log", "kernel", "adapter", "slcan"]:
        if self.interface == "slcan":
            return "slcan"
        return "log" if self.file else "kernel" if self.interface == "socketcan" else "adapter"

    def _sensor_clock(self, clock: Clock, signals: Signals) -> SensorClock:
        unit, step = signals.describe(clock.signal)
        tick_ns = clock.period_s * NS if clock.period_s else TICKS_NS.get(unit.strip().casefold())
        if not tick_ns:
            cause = f"the clock's signal {clock.signal!r} is not in s, ms or us"
            raise InputError(self.dbc or "", cause, "Give 'period_s', the time of one count.")
        step_ns = (step or 0) * tick_ns
        wrap_ns = round(step_ns * 2 ** signals.bits(clock.signal))
        utc = clock.utc
        if 0 < wrap_ns < DAY_NS:
            if utc:
                cause = f"the clock's signal {clock.signal!r} has too few bits for a time of day"
                raise InputError(self.dbc or "", cause, "Leave out 'utc', or correct its unit.")
            utc = False
        # A sample has the time of its first signal.
        leads = [signed(table.names[0] or "")[1] for table in self.mapping.tables.values()]
        apart = all(lead.rpartition(".")[0] != clock.signal.rpartition(".")[0] for lead in leads)
        may_count = clock.period_s is not None
        return SensorClock(clock.signal, tick_ns, wrap_ns, apart, utc, step_ns, may_count)

    def read(self, health: Health) -> Iterator[Chunk]:
        identifiers = read_dbc(self.dbc_text or "", self.dbc or "").identifiers
        return map(Chunk, read_log(Path(self.file or ""), self.time_zone, health, identifiers))

    def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        if self.interface == "slcan":
            return slcan_chunks(self._port(), self.bitrate, self.acknowledge, health)
        if self.interface == "socketcan":
            return socketcan_chunks(self._bus_options())
        return bus_chunks(self.interface or "", self._bus_options(), self.acknowledge, health)

    def _bus_options(self) -> dict[str, object]:
        options: dict[str, object] = {"channel": self.channel, **(self.options or {})}
        options |= {"bitrate": self.bitrate} if self.bitrate else {}
        if self.interface == "pcan" and isinstance(bitrate := options.get("bitrate"), int):
            options["bitrate"] = pcan_bitrate(bitrate)
        return options

    def delay_s(self) -> float:
        return 1.0
