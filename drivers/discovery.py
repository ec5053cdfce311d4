"""Finds what is attached to serial ports, by listening at each baud rate.

Nothing is written to a device unless it has first been heard to speak NMEA or UBX. It is then
asked for its version, its port and its last time mark, which changes nothing in it.
"""

import asyncio
import glob
import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from drivers.gnss.dialogue import EPOCH_S, PORT, Dialogue, ubx_frame
from drivers.gnss.framer import Framer, Packet, Sentence, Ubx
from drivers.gnss.source import GnssSource
from drivers.host_clock import arrived
from drivers.records import Fix
from drivers.source import Chunk, Health, Source
from drivers.triggers.alge import AlgeSource

USUAL_PORTS = "/dev/ttyACM*", "/dev/ttyUSB*", "/dev/serial/by-id/*", "/dev/serial0"
SILENT = "it is silent, as a timer is between impulses"

_STABLE_NAMES = "/dev/trackdaq/*", "/dev/serial/by-path/*"  # u-blox receivers share one "by-id"
_CONSOLES = Path("/sys/class/tty/console/active")
_VERSION, _MARK = b"\x0a\x04", b"\x0d\x03"
_MOVING_MPS = 2.0
_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_LEAST_TEXT_BYTES = 20


@dataclass(frozen=True)
class Attached:
    port: str
    protocol: str = ""  # NMEA, UBX, SBF, NovAtel binary, Racelogic, ALGE or text; empty if unknown
    baud: int | None = None
    ublox: str | None = None  # the module's name, if it answers as a u-blox does
    moving: bool = False
    has_had_edges: bool = False  # on its event input
    fault: str = ""  # why the protocol is not known

    @property
    def is_receiver(self) -> bool:
        return self.protocol not in ("", "ALGE", "text")


def ports_matching(patterns: Iterable[str]) -> list[str]:
    """Each device once.

    A pattern's matches get the names that they keep over a reboot. They leave out the system's
    console, whose baud rate must not be changed.
    """
    consoles = _consoles()
    stable = {
        os.path.realpath(name): name
        for pattern in reversed(_STABLE_NAMES)
        for name in sorted(glob.glob(pattern), reverse=True)  # noqa: PTH207
    }
    ports: dict[str, str] = {}
    for pattern in patterns:
        if pattern in USUAL_PORTS or any(sign in pattern for sign in "*?["):
            for name in sorted(glob.glob(str(Path(pattern).absolute()))):  # noqa: PTH207
                device = os.path.realpath(name)
                if Path(device).name not in consoles:
                    ports.setdefault(device, stable.get(device, name))
        elif pattern != "none":
            # A station file's paths count from its own folder, which may be another.
            name = pattern if "://" in pattern else str(Path(pattern).absolute())
            ports.setdefault(os.path.realpath(name), name)
    return list(ports.values())


def _consoles() -> list[str]:
    with suppress(OSError):
        return _CONSOLES.read_text().split()
    return []


async def discover(ports: Iterable[str]) -> list[Attached]:
    return await asyncio.gather(*map(_identify, ports))


async def _identify(port: str) -> Attached:
    chunks: list[Chunk] = []
    try:
        source = GnssSource(port=port, baud=38400)
        async with source.open() as link:
            talk = Dialogue(link, Health(), chunks.append)
            if link.baud is None:
                found = await talk.makes_sense(2 * EPOCH_S, poll=False)
            else:
                found = await talk.find_baud(poll=False)
            if not found:
                return _other_device(port, talk.noise)
            frame, module, mark = talk.frames[0], None, None
            if isinstance(frame, Packet):
                protocol = frame.protocol
            else:
                protocol = "NMEA" if isinstance(frame, Sentence) else "UBX"
                link.write(ubx_frame(PORT))
                module = _module(await talk.poll(_VERSION))
                if not module and _holds_ubx(chunks):
                    module = "receiver"
            if module:
                mark = await talk.poll(_MARK, EPOCH_S)
            if not any(isinstance(each, Fix) for each in _decoded(source, chunks)):
                await talk.wait(EPOCH_S)
            fixes = [each for each in _decoded(source, chunks) if isinstance(each, Fix)]
            return Attached(
                port,
                protocol,
                link.baud,
                module,
                moving=any(fix.valid and (fix.speed_mps or 0) > _MOVING_MPS for fix in fixes),
                has_had_edges=bool(mark and any(mark[2:4])),
            )
    except (OSError, ValueError) as error:
        return Attached(port, fault=str(error))


def _module(version: bytes | None) -> str | None:
    if not version:
        return None
    texts = (version[at : at + 30].partition(b"\0")[0] for at in range(40, len(version), 30))
    names = [text[4:].decode("ascii", "replace") for text in texts if text.startswith(b"MOD=")]
    return names[0] if names and names[0].isprintable() else "receiver"


def _holds_ubx(chunks: list[Chunk]) -> bool:
    frames = Framer(Counter()).feed(b"".join(chunk.data for chunk in chunks))
    return any(isinstance(frame, Ubx) for frame in frames)


def _other_device(port: str, noise: dict[int | None, bytes]) -> Attached:
    for baud, data in noise.items():
        if _decoded(AlgeSource(port=port), [arrived(data)]):
            return Attached(port, "ALGE", baud)
        if len(data) >= _LEAST_TEXT_BYTES and len(data.translate(None, _TEXT)) < len(data) / 20:
            return Attached(port, "text", baud)
    if noise:
        return Attached(port, fault="it sends data in no known protocol, at any usual baud rate")
    return Attached(port, fault=SILENT)


def _decoded(source: Source, chunks: list[Chunk]) -> list[object]:
    decoder = source.decoder(Health())
    return [each for chunk in (*chunks, Chunk(b"", mark="close")) for each in decoder.feed(chunk)]
