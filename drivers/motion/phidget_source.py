"""The `phidget` driver: a Phidget accelerometer on USB, through the Phidget22 library."""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from contextlib import suppress
from typing import Annotated, Any

import msgspec

from drivers.errors import InputError, import_extra
from drivers.host_clock import arrived
from drivers.motion.assembler import Assembler
from drivers.motion.handover import LOST, Handover
from drivers.motion.mapping import Axes, Described, Mapping
from drivers.motion.text_decoder import SATURATED, Layout, TextDecoder
from drivers.motion.text_source import TextSource
from drivers.source import Chunk, Decoder, Health, Source

_COLUMNS = ("time", "x", "y", "z")  # milliseconds, and g
_ATTACH_MS = 2000
_SATURATION = (0x1007, 0x1009, 0x1012, 0x1013)  # the library's error events
_LOSS = (0x0004, 0x1002, 0x1003)


class PhidgetSource(Source, frozen=True, kw_only=True, tag="phidget"):
    serial_number: Annotated[int, msgspec.Meta(ge=0, lt=2**31)] | None = None
    hub_port: Annotated[int, msgspec.Meta(ge=0, le=255)] | None = None
    interval_ms: Annotated[int, msgspec.Meta(ge=1, le=1000)] | None = None  # or the shortest
    acceleration: Axes = Axes(forward="x", left="y", up="z")

    def __post_init__(self) -> None:
        self.mapping.check()
        if not set(self.mapping.names()) <= set(_COLUMNS[1:]):
            raise ValueError("a Phidget's axes are 'x', 'y' and 'z', each with or without a minus")

    @property
    def mapping(self) -> Mapping:
        return Mapping(self.acceleration)

    def _as_text(self) -> TextSource:
        axes = msgspec.structs.replace(self.acceleration, unit=self.acceleration.unit or "g")
        return TextSource(
            file=self.file, columns=_COLUMNS, time="time", time_unit="ms", acceleration=axes
        )

    def read(self, health: Health) -> Iterator[Chunk]:
        return self._as_text().read(health)

    def gives(self) -> frozenset[str]:
        return self.mapping.kinds

    def decoder(self, health: Health) -> Decoder:
        if self.file:
            return self._as_text().decoder(health)
        assembler = Assembler(self.mapping.channels(lambda *_: Described("g")), health)
        layout = Layout(tuple(self.mapping.names()), _COLUMNS, "time", 1e6)
        return TextDecoder(layout, assembler, health)

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        """A detachment ends the stream, so each attachment is set up afresh."""
        failure = import_extra("Phidget22.PhidgetException", "phidget").PhidgetException
        try:
            channel = import_extra("Phidget22.Devices.Accelerometer", "phidget").Accelerometer()
        except (OSError, RuntimeError) as error:
            remedy = "Install libphidget22 for this system."
            raise InputError("Phidget22", f"its library does not load ({error})", remedy) from error
        handover = Handover(health)
        try:
            await asyncio.to_thread(self._attach, channel, _Events(handover))
            yield arrived(b"")
            async for chunk in handover.chunks():
                yield chunk
        except failure as error:
            raise OSError(f"cannot open the Phidget accelerometer: {error.description}") from error
        finally:
            with suppress(failure):
                await asyncio.to_thread(channel.close)

    def _attach(self, channel: Any, events: "_Events") -> None:
        if self.serial_number is not None:
            channel.setDeviceSerialNumber(self.serial_number)
        if self.hub_port is not None:
            channel.setHubPort(self.hub_port)
        channel.setOnDetachHandler(events.detached)
        channel.setOnErrorHandler(events.error)
        channel.openWaitForAttachment(_ATTACH_MS)
        shortest_ms = channel.getMinDataInterval()
        if self.interval_ms and self.interval_ms < shortest_ms:
            cause = f"cannot sample every {self.interval_ms} ms"
            raise InputError("the Phidget", cause, f"Set interval_ms to {shortest_ms} or more.")
        events.interval_ms = self.interval_ms or shortest_ms
        channel.setDataInterval(events.interval_ms)
        events.limits_g = list(
            zip(channel.getMinAcceleration(), channel.getMaxAcceleration(), strict=True)
        )
        channel.setAccelerationChangeTrigger(0)  # any other value holds samples back
        channel.setOnAccelerationChangeHandler(events.sample)

    def delay_s(self) -> float:
        return 1.0


class _Events:
    """These run on the library's threads, which lose events behind a slow handler.

    Some devices report saturation in place of a sample. Others report it and then send the sample
    too, and a report that repeats may be held back, so each sample is also held against the range.
    """

    def __init__(self, handover: Handover) -> None:
        self._handover = handover
        self._last_ms: float | None = None
        self._saturated = False  # whether that was reported since the last sample
        self.interval_ms = 0
        self.limits_g: list[tuple[float, float]] = []

    def sample(self, _channel: object, acceleration: list[float], time_ms: float) -> None:
        # If no sample is missing, the report was of this one.
        is_next = self._last_ms is None or time_ms - self._last_ms < 1.5 * self.interval_ms
        in_range = all(
            low < value < high
            for value, (low, high) in zip(acceleration, self.limits_g, strict=False)
        )
        if (self._saturated and is_next) or not in_range:
            self._put_saturated(time_ms)
        else:
            self._handover.put((",".join(map(repr, (time_ms, *acceleration))) + "\n").encode())
        self._last_ms, self._saturated = time_ms, False

    def _put_saturated(self, time_ms: float) -> None:
        self._handover.put(f"{time_ms!r}{f',{SATURATED}' * 3}\n".encode())

    def error(self, _channel: object, code: int, description: str) -> None:
        if code in _SATURATION:
            if self._last_ms is not None and not self._saturated:  # no sample may come for a while
                self._put_saturated(self._last_ms)
            self._saturated = True
        elif code in _LOSS:
            self._handover.put(LOST)
        else:
            self._handover.put(
                f"error: {' '.join(filter(str.isalpha, description.split()))}\n".encode()
            )

    def detached(self, _channel: object) -> None:
        self._handover.fail(ConnectionError("the Phidget was unplugged"))
