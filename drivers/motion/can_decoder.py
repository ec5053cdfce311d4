"""Lines of candump or slcan to records."""

from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.lines import Lines
from drivers.motion.assembler import Assembler
from drivers.motion.can_logs import LINE_LIMIT_BYTES
from drivers.motion.frames import Frame, after_noise, from_candump, from_slcan
from drivers.motion.grouping import Values
from drivers.motion.handover import LOSS
from drivers.motion.sensor_time import SensorClock, SensorTime
from drivers.motion.signals import Decoded, Signals
from drivers.motion.stamps import ForeignClock, Stamp, in_log, on_arrival
from drivers.motion.vbox_frames import VBOX_REMEDY, VboxFrames
from drivers.records import Record
from drivers.source import Chunk, Health
from drivers.utc import NS

_SLCAN_WRAP_NS = 60 * NS
_ERRORS_BEFORE_WARNING = 10


@dataclass(frozen=True)
class Reception:
    stamps: Literal["log", "kernel", "adapter", "slcan"]
    file: str | None = None
    offset_ns: int = 0
    bus: str | None = None
    address: int | None = None
    clock: SensorClock | None = None
    vbox_id: int | None = None


class CanDecoder:
    def __init__(
        self, reception: Reception, signals: Signals, assembler: Assembler, health: Health
    ) -> None:
        self._reception, self._signals, self._assembler = reception, signals, assembler
        self._health, self._lines = health, Lines(health, LINE_LIMIT_BYTES)
        self._slcan = reception.stamps == "slcan"
        wrap_ns = _SLCAN_WRAP_NS if self._slcan else None
        self._adapter = ForeignClock("adapter", health, wrap_ns, like_utc=not self._slcan)
        self._sensor = SensorTime(reception.clock, health, wrap_ns) if reception.clock else None
        self._vbox = None if reception.vbox_id is None else VboxFrames(reception.vbox_id, health)
        self._disputed: set[str] = set()  # proprietary messages that several addresses send
        self._senders: dict[str, tuple[str, int | None]] = {}
        self._frames = self._clock_steps = 0

    def feed(self, chunk: Chunk) -> list[Record]:
        # An slcan adapter answers a command that it refuses with a bell, and no line end.
        lines = self._lines.feed(chunk.data.replace(b"\a", b"\r") if self._slcan else chunk.data)
        if chunk.mark == "close":
            lines += self._lines.close()
        parse, decode, frames = from_slcan if self._slcan else from_candump, self._signals.decode, 0
        vbox = self._vbox
        fixes: list[Record] = []
        for number, line in lines:
            if frame := parse(line) or self._salvage(number, line):
                frames += 1
                if frame.kind != "data":
                    self._health.count(f"{frame.kind}_frames")
                elif vbox and vbox.takes(frame) and self._reception.bus in (None, frame.bus):
                    stamp = self._stamp(frame, chunk)
                    fixes += vbox.read(frame, stamp.utc_ns, chunk) if stamp else []
                elif decoded := decode(frame):
                    self._receive(frame, decoded, chunk)
        if frames:
            self._frames += frames
            self._health.count("frames", frames)
            self._check_bit_rate()
            if vbox:
                vbox.check_presence(self._frames)
        records = fixes + self._assembler.take(chunk)
        if chunk.mark == "close":
            self._close(by_clock_step=chunk.clock_steps != self._clock_steps)
        self._clock_steps = chunk.clock_steps
        return records

    def _check_bit_rate(self) -> None:
        """An adapter at the wrong rate understands no frame, and reports each as an error."""
        if self._health.counters["error_frames"] == self._frames >= _ERRORS_BEFORE_WARNING:
            self._health.warn("errors", "only error frames arrive. Check the bit rate and wiring")
        else:
            self._health.warn("errors", None)

    def _salvage(self, number: int, line: bytes) -> Frame | None:
        if loss := LOSS.fullmatch(line):
            self._health.count("losses")
            if loss[1]:
                self._health.count("dropped_frames", int(loss[1]))
            self._assembler.mark_loss()
            return None
        self._health.count("rejected_lines")
        if self._reception.file and "line" not in self._health.warnings:
            self._health.warn("line", f"line {number} is the first that holds no whole frame")
        return after_noise(line) if self._slcan else None

    def _receive(self, frame: Frame, decoded: Decoded, chunk: Chunk) -> None:
        message, address, values = decoded
        if not self._is_chosen(message, frame.bus, address, values):
            self._health.count("other_senders_frames")
        elif stamp := self._stamp(frame, chunk):
            if self._sensor:
                stamp = self._sensor.stamp(message, values, stamp, frame.stamp_ns is not None)
            if message in self._disputed:
                values = dict.fromkeys(values, "ambiguous_sender")
            if stamp:
                self._assembler.add(stamp, values)

    def _is_chosen(self, message: str, bus: str, address: int | None, values: Values) -> bool:
        """Two senders of one message are two instruments. The first with a reading is kept."""
        if self._senders.get(message) == (bus, address):
            return True
        wanted = self._reception
        if wanted.bus not in (None, bus) or (
            address is not None and wanted.address not in (None, address)
        ):
            return False
        if message not in self._senders and any(isinstance(v, float) for v in values.values()):
            self._senders[message] = bus, address
        kept_bus, kept_address = self._senders.get(message, (bus, address))
        if kept_bus != bus:
            advice = f"{message} is on the buses {kept_bus} (used) and {bus}. Set 'bus'"
            self._health.warn("bus", advice)
        elif kept_address != address:
            advice = f"{message} comes from the addresses {kept_address} (used) and {address}"
            self._health.warn("address", f"{advice}. Set 'source_address'")
            if message in self._signals.proprietary:  # either may be the one that the DBC describes
                self._disputed.add(message)
        return (kept_bus, kept_address) == (bus, address)

    def _stamp(self, frame: Frame, chunk: Chunk) -> Stamp | None:
        if self._reception.stamps == "log":
            return in_log(frame.stamp_ns or 0, self._reception.offset_ns, self._health)
        arrival = on_arrival(chunk)
        if frame.stamp_ns is None:
            return arrival
        if self._reception.stamps == "kernel":
            return replace(arrival, utc_ns=frame.stamp_ns, raw_ns=frame.stamp_ns)
        return self._adapter.stamp(frame.stamp_ns, arrival)

    def _close(self, by_clock_step: bool) -> None:
        self._adapter.reset()
        if self._sensor:
            self._sensor.reset(by_clock_step)
        file, counters = self._reception.file, self._health.counters
        if file and not self._frames:
            remedy = "Give a candump, ASC, BLF, TRC or MF4 log."
            raise InputError(file, "holds no CAN frame", remedy)
        if file and self._vbox and not self._vbox.fixes:
            raise InputError(file, f"is a CAN log in which {self._vbox.absence}", VBOX_REMEDY)
        if file and not (self._assembler.samples or self._vbox):
            counts = ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in counters.items())
            remedy = "Check that the DBC file is this bus's, and the keys 'bus' and 'j1939'."
            for topic, warning in self._health.warnings.items():
                if topic.startswith("sender of"):
                    remedy = f"{warning[0].upper()}{warning[1:]}."
            raise InputError(file, f"holds none of the mapped signals ({counts})", remedy)
