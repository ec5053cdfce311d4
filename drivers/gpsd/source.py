"""The `gpsd` driver."""

import ipaddress
import time
from collections.abc import AsyncGenerator, Iterable
from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from drivers.gnss.host_check import HostCheck
from drivers.gpsd import reports
from drivers.gpsd.decoder import GpsdDecoder
from drivers.host_clock import HOST, Reading, arrived, system_offset_ns
from drivers.lines import Lines
from drivers.links import LinkedSource
from drivers.records import Record
from drivers.source import Chunk, Decoder, Health, Source
from drivers.utc import NS

PULSE = "gpsd's pulse"

_HOST, _PORT = "127.0.0.1", 2947
_WATCH = b'?WATCH={"enable":true,"json":true,"pps":true};\n'
_BEST_PULSE_S = 10e-6  # gpsd's precision leaves out the delay of the interrupt
_PULSE_AGE_NS = 3 * NS


class GpsdSource(Source, frozen=True, kw_only=True, tag="gpsd"):
    host: str | None = None
    port: Annotated[int, msgspec.Meta(ge=1, le=65_535)] | str | None = None  # or tcp://host:port
    device: str | None = None  # one of gpsd's receivers, as gpsd names it

    def __post_init__(self) -> None:
        if self.file and (self.host or self.port):
            raise ValueError("give either 'file', or gpsd's 'host' and 'port'")
        self._address()

    def _address(self) -> tuple[str, int]:
        if not isinstance(self.port, str) or self.port.isdecimal():
            text = f"[{self.host}]" if ":" in (self.host or "") else self.host or _HOST
            text += f":{self.port or _PORT}"
        else:
            text = self.port.rpartition("://")[2]
        with suppress(ValueError):
            address = urlsplit(f"//{text}")
            if address.hostname:
                return address.hostname, address.port or _PORT
        raise ValueError(
            f"{text!r} is not gpsd's address. Give 'port' as a number or as tcp://host:port; a "
            "serial device belongs in 'device'"
        )

    def gives(self) -> frozenset[str]:
        return frozenset({"fix"})

    def decoder(self, health: Health) -> Decoder:
        return _Checked(GpsdDecoder(health, self.file, self.device), health)

    def times_by_arrival(self) -> bool:
        return False

    async def stream(self, health: Health) -> AsyncGenerator[Chunk, None]:
        host, port = self._address()
        url = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
        # Another PC's gpsd tells how the pulse stands to that PC's clock, which is no use here.
        lines = Lines(Health(), reports.MAX_LINE_BYTES) if _is_this_pc(host) else None
        async with LinkedSource(port=url).open() as link:
            link.write(_WATCH)
            yield arrived(b"")
            async for chunk in link.chunks():
                for _, line in lines.feed(chunk.data) if lines else ():
                    if b'"PPS"' in line and (reading := pulse_reading(line)):
                        HOST.readings[PULSE] = reading
                yield chunk


class _Checked:
    """gpsd does not say when a receiver has yet to learn the leap seconds, but arrival shows it."""

    def __init__(self, decoder: GpsdDecoder, health: Health) -> None:
        self._decoder, self._host = decoder, HostCheck(health, may_lag=True)

    def feed(self, chunk: Chunk) -> Iterable[Record]:
        fixes = self._decoder.feed(chunk)
        return fixes if chunk.arrival_ns is None else [self._host.judged(f, chunk) for f in fixes]


def pulse_reading(line: bytes) -> Reading | None:
    """None for any other report, and for a pulse from before the system's clock was last set."""
    try:
        pulse = reports.read(line, reports.Pps)
    except ValueError:
        return None
    at_ns = pulse.clock_sec * NS + pulse.clock_nsec - system_offset_ns()
    if not 0 <= time.monotonic_ns() - at_ns < _PULSE_AGE_NS:
        return None
    offset_ns = pulse.real_sec * NS + pulse.real_nsec - at_ns
    bound_ns = round(max(2.0**pulse.precision, _BEST_PULSE_S) * NS)
    return Reading(at_ns, offset_ns - bound_ns, offset_ns + bound_ns)


def _is_this_pc(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
