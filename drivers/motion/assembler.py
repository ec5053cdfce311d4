"""Named values, from whatever driver, to records in order of time."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from drivers.bounds import LARGEST_READING
from drivers.motion.grouping import Group, Values
from drivers.motion.mapping import Channel
from drivers.motion.records import COUNTS, GAP, Acceleration
from drivers.motion.stamps import Stamp
from drivers.records import Record, Speed, Temperature
from drivers.source import Chunk, Health
from drivers.utc import NS, Utc

BLOCK_NS = NS // 50
_LOWEST = -LARGEST_READING
_BLOCK_SAMPLES = 1024
_WAIT_NS = NS // 4  # for the rest of a sample
_UPSIDE_DOWN_MPS2, _UPSIDE_DOWN_NS = -5.0, NS
_NO_GYRO = Channel((None, None, None), ())
_AXES = (
    "forward_mps2",
    "left_mps2",
    "up_mps2",
    "about_forward_radps",
    "about_left_radps",
    "about_up_radps",
)


class Assembler:
    def __init__(self, channels: dict[str, Channel], health: Health) -> None:
        self._health = health
        self._channels = {name: channels[name] for name in channels.keys() - {"angular_rate"}}
        if force := channels.get("acceleration"):
            gyro = channels.get("angular_rate", _NO_GYRO)
            inputs, checks = force.inputs + gyro.inputs, force.checks + gyro.checks
            self._channels["acceleration"] = Channel(inputs, checks, force.counts)
            self._axes = [axis for axis, each in zip(_AXES, inputs, strict=True) if each]
        self._groups = {name: Group(c.names, health) for name, c in sorted(self._channels.items())}
        self._block: list[tuple[Stamp, list[float]]] = []
        self._block_fault = ""
        self._last: Stamp | None = None
        self._gap = False
        self._after_loss: set[str] = set()  # the quantities whose next reading follows one
        self._ready: list[Record] = []
        self._now_ns = 0
        self._upright_ns: int | None = None  # when `up` last read what it should
        self.samples = self._counted = 0

    def add(self, stamp: Stamp, values: Values) -> None:
        self._now_ns = stamp.utc_ns
        for quantity, group in self._groups.items():
            if not group.names.isdisjoint(values):
                self._keep(quantity, group.add(stamp, values))
            if group.waiting_ns is not None and abs(stamp.utc_ns - group.waiting_ns) > _WAIT_NS:
                self._keep(quantity, group.close())
        if self._block and stamp.utc_ns - self._block[0][0].utc_ns > 2 * BLOCK_NS:
            self._end_block()

    def mark_gap(self) -> None:
        self._end_block()
        self._gap = self._last is not None

    def mark_loss(self) -> None:
        """Values were dropped here. The next record of each quantity says so."""
        for quantity, group in self._groups.items():
            self._keep(quantity, group.close())
        self.mark_gap()
        self._after_loss = set(self._groups)

    def take(self, chunk: Chunk) -> list[Record]:
        """The records that no earlier one can follow, once `chunk` has been added."""
        if chunk.mark:
            for quantity, group in self._groups.items():
                self._keep(quantity, group.close())
            self._end_block()
        if chunk.mark == "close":
            self.mark_gap()
        if self.samples > self._counted:
            self._health.count("samples", self.samples - self._counted)
            self._counted = self.samples
        waiting = [group.waiting_ns for group in self._groups.values()]
        waiting += [stamp.utc_ns for stamp, _ in self._block[:1]]
        until_ns = min((time_ns for time_ns in waiting if time_ns is not None), default=math.inf)
        ready = sorted(self._ready, key=attrgetter("utc_ns"))
        self._ready = [record for record in ready if until_ns < record.utc_ns <= self._now_ns]
        return [record for record in ready if not until_ns < record.utc_ns <= self._now_ns]

    def _keep(self, quantity: str, samples: Iterable[tuple[Stamp, Values]]) -> None:
        for stamp, values in samples:
            channel = self._channels[quantity]
            numbers, fault = _convert(channel, values)
            self.samples += 1
            if fault:
                self._health.count("invalid_samples")
            if quantity == "acceleration":
                self._extend_block(stamp, numbers, fault)
            else:
                reading = _reading(quantity, channel, stamp, numbers, fault)
                if quantity in self._after_loss:
                    self._after_loss.remove(quantity)
                    reading = replace(reading, flags=(*reading.flags, GAP))
                self._ready.append(reading)

    def _extend_block(self, stamp: Stamp, numbers: list[float], fault: str) -> None:
        last = self._last or stamp
        if stamp.utc_ns < last.utc_ns:
            self._health.count("time_steps_back")
        elif self._last and stamp.utc_ns == last.utc_ns and stamp.clock == "logger":
            self._health.count("repeated_times")
        if stamp.utc_ns < last.utc_ns or stamp.anchor != last.anchor or stamp.clock != last.clock:
            self.mark_gap()
        block = self._block
        if block and (fault != self._block_fault or stamp.utc_ns - block[0][0].utc_ns >= BLOCK_NS):
            self._end_block()
        self._block.append((stamp, numbers))
        self._last, self._block_fault = stamp, fault
        # Do not wait for a sample that will not fit.
        next_ns = 2 * stamp.utc_ns - last.utc_ns
        if next_ns - self._block[0][0].utc_ns >= BLOCK_NS or len(self._block) == _BLOCK_SAMPLES:
            self._end_block()

    def _end_block(self) -> None:
        if not self._block:
            return
        stamps, rows = zip(*self._block, strict=True)
        channel, first = self._channels["acceleration"], stamps[0]
        flags = _flags(first, self._block_fault)
        if self._gap:
            flags += (GAP,)
        if channel.counts:
            flags += (COUNTS,)
        axes: dict[str, Any] = dict(zip(self._axes, zip(*rows, strict=True), strict=False))
        if axes.get("up_mps2") and not channel.counts:
            self._check_sign(first.utc_ns, axes["up_mps2"][0])
        forward, pitch = channel.inputs[0], channel.inputs[4]
        self._ready.append(
            Acceleration(
                utc_ns=Utc(first.utc_ns),
                clock=first.clock,
                u_time_s=first.u_time_s,
                valid=not self._block_fault,
                flags=flags,
                offsets_ns=tuple([stamp.utc_ns - first.utc_ns for stamp in stamps]),
                raw_stamps_ns=tuple([stamp.raw_ns for stamp in stamps]),
                resolution_mps2=forward.resolution if forward else None,
                resolution_radps=pitch.resolution if pitch else None,
                u_stamp_s=first.u_stamp_s,
                u_rate=first.u_rate,
                **axes,
            )
        )
        self._block, self._gap = [], False

    def _check_sign(self, utc_ns: int, up_mps2: float) -> None:
        """Gravity is known, and some makers report it with the opposite sign."""
        if self._upright_ns is None or up_mps2 > _UPSIDE_DOWN_MPS2:
            self._upright_ns = utc_ns
            self._health.warn("up", None)
        elif utc_ns - self._upright_ns > _UPSIDE_DOWN_NS:
            message = "'up' reads -g, where it should read +g. Check the signs of all three axes"
            self._health.warn("up", message)


def _convert(channel: Channel, values: Values) -> tuple[list[float], str]:
    """The numbers in SI, or the reason why there are none."""
    for name, when_set in channel.checks:
        check = values[name]
        if isinstance(check, str) or bool(check) != when_set:
            return [], check if isinstance(check, str) else "marked_invalid"
    numbers = []
    for each in channel.inputs:
        if each is not None:
            value = values[each.name]
            if isinstance(value, str):
                return [], value
            number = value * each.factor + each.offset
            if not (_LOWEST < value < LARGEST_READING and _LOWEST < number < LARGEST_READING):
                return [], "not_available"
            numbers.append(number)
    return numbers, ""


def _reading(
    quantity: str, channel: Channel, stamp: Stamp, numbers: list[float], fault: str
) -> Speed | Temperature:
    """The fields that records share are named in each, since ** doubles the cost of making one."""
    mean = None if fault else math.fsum(numbers) / len(numbers)
    utc_ns, flags = Utc(stamp.utc_ns), _flags(stamp, fault)
    if quantity == "speed":
        return Speed(
            utc_ns=utc_ns,
            clock=stamp.clock,
            u_time_s=stamp.u_time_s,
            valid=not fault,
            flags=flags,
            device_time_ns=stamp.raw_ns,
            speed_mps=mean,
            speed_resolution_mps=channel.inputs[0].resolution if channel.inputs[0] else None,
        )
    return Temperature(
        utc_ns=utc_ns,
        clock=stamp.clock,
        u_time_s=stamp.u_time_s,
        valid=not fault,
        flags=flags,
        device_time_ns=stamp.raw_ns,
        temperature_c=mean,
    )


def _flags(stamp: Stamp, fault: str) -> tuple[str, ...]:
    flags = ("untraceable",) if stamp.u_time_s is None else ()
    return (fault, *flags) if fault else flags
