"""Brings a u-blox receiver to a baud rate, a rate and a set of messages, in its RAM only.

Generations differ. An M8 knows only the old commands, and M10 and F10 only CFG-VALSET, which they
refuse whole if it names a port that they lack. So nothing is assumed: the receiver is asked which
port this is, and each kind of setting is sent alone, so that a refusal can be named.
"""

import asyncio
import struct
from collections.abc import AsyncGenerator, Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

from drivers.gnss.dialogue import ANSWER_S, PORT, Dialogue, ubx_frame
from drivers.links import Link
from drivers.source import Chunk, Health

FASTEST_HZ = 40  # no u-blox takes a period under 25 ms

_VALSET, _RATE, _MSG, _HNR = b"\x06\x8a", b"\x06\x08", b"\x06\x01", b"\x06\x5c"
_UART1, _UART2, _USB = 1, 2, 3
_RATE_MEAS, _RATE_NAV = 0x30210001, 0x30210002
_BAUDRATE = {_UART1: 0x40520001, _UART2: 0x40530001}
_UBX_OUTPUT = {_UART1: 0x10740001, _UART2: 0x10760001, _USB: 0x10780001}  # NMEA's key is the next
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4}  # by a key's first digit
_PORT_LAYOUT = struct.Struct("<B3sIIHH4s")  # port, -, mode, baud, protocols in and out, -
_8N1, _UBX_NMEA_RTCM = 0x08D0, 0b111
_SWITCH_S = 0.1  # for a command to leave our port, and for the receiver to change its own


class Output(NamedTuple):
    identity: bytes  # class and id, for CFG-MSG
    key: int | None  # CFG-MSGOUT for UART1; UART2's and USB's are the next two
    epoch_bytes: int  # typical
    slow: bool = False  # once a second is enough


OUTPUTS = {
    "GGA": Output(b"\xf0\x00", 0x209100BB, 78),
    "GLL": Output(b"\xf0\x01", 0x209100CA, 52),
    "GSA": Output(b"\xf0\x02", 0x209100C0, 220, slow=True),
    "GSV": Output(b"\xf0\x03", 0x209100C5, 700, slow=True),
    "RMC": Output(b"\xf0\x04", 0x209100AC, 72),
    "VTG": Output(b"\xf0\x05", 0x209100B1, 40),
    "GST": Output(b"\xf0\x07", 0x209100D4, 50),
    "ZDA": Output(b"\xf0\x08", 0x209100D9, 38),
    "GNS": Output(b"\xf0\x0d", 0x209100B6, 76),
    "NAV-DOP": Output(b"\x01\x04", 0x20910039, 26, slow=True),
    "NAV-PVT": Output(b"\x01\x07", 0x20910007, 100),
    "NAV-VELNED": Output(b"\x01\x12", 0x20910043, 44),
    "NAV-TIMEUTC": Output(b"\x01\x21", 0x2091005C, 28),
    "NAV-TIMELS": Output(b"\x01\x26", 0x20910061, 32),
    "NAV-SAT": Output(b"\x01\x35", 0x20910016, 400, slow=True),
    "NAV-EOE": Output(b"\x01\x61", 0x20910160, 12),
    "TIM-TM2": Output(b"\x0d\x03", 0x20910179, 36),
    "HNR-PVT": Output(b"\x28\x00", None, 80),  # only on receivers that predate CFG-VALSET
}


class _NoAnswerError(Exception):
    """It names the setting."""


class Setup:
    """With neither a rate nor messages, it only finds the baud rate, and writes nothing."""

    def __init__(
        self, link: Link, rate_hz: float | None, messages: Collection[str] | None, health: Health
    ) -> None:
        self._link, self._health, self._baud = link, health, link.baud
        self._rate_hz, self._messages = rate_hz, messages or ()
        self.writes = bool(rate_hz or messages)
        self.answered = False
        self.accepted: dict[str, bool] = {}  # the messages that it agreed to switch on or off
        self.accepted_hz: float | None = None
        self._guessed_ports = [_UART1, _USB]
        self._refused: list[str] = []

    def suspect_uart2(self) -> None:
        """The messages do not come. If the receiver will not name this port, it may be that one."""
        self._guessed_ports = [_UART1, _UART2, _USB]

    async def run(self, baud_likely_right: bool = False) -> AsyncGenerator[Chunk, None]:
        """Yields all that the receiver sends meanwhile."""
        chunks: asyncio.Queue[Chunk | None] = asyncio.Queue()
        talk = Dialogue(self._link, self._health, chunks.put_nowait)
        task = asyncio.create_task(self._run(talk, baud_likely_right))
        task.add_done_callback(lambda _: chunks.put_nowait(None))
        try:
            while chunk := await chunks.get():
                yield chunk
            task.result()
        finally:
            task.cancel()
            await asyncio.wait([task])
            with suppress(asyncio.CancelledError):
                task.exception()

    async def _run(self, talk: Dialogue, baud_likely_right: bool) -> None:
        self.answered, self.accepted, self.accepted_hz, self._refused = False, {}, None, []
        self._health.setting_up, fault = True, None
        try:
            found = await talk.find_baud(self.writes, baud_likely_right)
            if not found and talk.noise:
                fault = "no known protocol comes at any baud rate. Check the device and its cable"
            elif self.writes:
                fault = await self._apply(talk, found)
        finally:
            self._health.setting_up = False
        self._health.warn("setup", fault)
        remedy = "Use that rate in the station file" + (
            ", or check that its input is wired" if self.writes else ""
        )
        warning = f"the receiver talks at {self._link.baud} baud, not at {self._baud}. {remedy}"
        self._health.warn("baud", None if self._link.baud == self._baud else warning)

    async def _apply(self, talk: Dialogue, found: bool) -> str | None:
        """Returns what went wrong."""
        try:
            port = await self._own_port(talk)
            candidates = [port[0]] if port else self._guessed_ports
            ports = [each for each in candidates if await self._enable(talk, each)]
            self.answered = True
            if self._link.baud != self._baud:
                await self._change_baud(talk, ports, port)
            await self._set_messages(talk, ports)
            await self._set_rate(talk, bool(ports))
        except _NoAnswerError as setting:
            self.answered = False
            if not found and not self.accepted:
                return "the receiver neither talks nor answers. Check its power and its cable"
            return (
                f"the receiver did not acknowledge {setting}. Check that it is a u-blox receiver, "
                "and that its input is wired"
            )
        if self.accepted.get("TIM-TM2"):
            # The answer gives the count of edges so far, which the first pass is checked against.
            self._link.write(ubx_frame(OUTPUTS["TIM-TM2"].identity))
        if not self._refused:
            return None
        too_fast = (self._rate_hz or 0) > FASTEST_HZ
        remedy = f"No u-blox gives over {FASTEST_HZ} Hz" if too_fast else "Check its data sheet"
        return f"the receiver refused {' and '.join(self._refused)}. {remedy}"

    async def _own_port(self, talk: Dialogue) -> bytes | None:
        """The settings of the port that we are on, from a receiver that tells them."""
        answer = await talk.poll(PORT)
        if answer is None:  # with UBX switched off on this port, it obeys and says nothing
            for port in _UBX_OUTPUT:
                self._link.write(ubx_frame(_VALSET, _values({_UBX_OUTPUT[port]: 1})))
            self._link.write(ubx_frame(PORT, _port_settings(_USB, 0)))
            if self._link.baud:
                self._link.write(ubx_frame(PORT, _port_settings(_UART1, self._link.baud)))
            await talk.wait(3 * _SWITCH_S)
            answer = await talk.poll(PORT)
        known = answer and len(answer) == _PORT_LAYOUT.size and answer[0] in _UBX_OUTPUT
        return answer if known else None

    async def _enable(self, talk: Dialogue, port: int) -> bool:
        """Lets the wanted protocols out. Returns whether CFG-VALSET is taken for that port."""
        values = {_UBX_OUTPUT[port]: 1}
        if any(map(_is_sentence, self._messages)):
            values[_UBX_OUTPUT[port] + 1] = 1
        return await _ask(talk, "its settings", _VALSET, _values(values))

    async def _change_baud(self, talk: Dialogue, ports: list[int], port: bytes | None) -> None:
        """The answer may come at either rate, so the proof is that it talks at the new one."""
        old, new = self._link.baud or 0, self._baud or 0
        commands = [(_VALSET, _values({_BAUDRATE[each]: new})) for each in ports if each != _USB]
        if not ports:
            commands = [(PORT, _port_settings(port[0] if port else _UART1, new, port))]
        for command in commands * 2:
            self._link.write(ubx_frame(*command))
            await talk.wait(_SWITCH_S + 0.03 * 9600 / old, keep=False)
            if self._link.set_baud(new) and await talk.makes_sense(ANSWER_S, poll=True):
                return
            self._link.set_baud(old)

    async def _set_messages(self, talk: Dialogue, ports: list[int]) -> None:
        if not self._messages:
            return
        per_second = 1 if "HNR-PVT" in self._messages else round(self._rate_hz or 1)
        every = {  # how many epochs apart; 0 is off
            name: 0 if name not in self._messages else per_second if output.slow else 1
            for name, output in OUTPUTS.items()
        }
        keyed = {name: epochs for name, epochs in every.items() if OUTPUTS[name].key}
        if ports and await _ask(talk, "its messages", _VALSET, _outputs(keyed, ports)):
            self.accepted = {name: bool(epochs) for name, epochs in keyed.items()}
        # A receiver refuses even to switch off a message that it lacks, which does no harm.
        for name, epochs in every.items():
            if name in self.accepted or (ports and name not in keyed):
                continue
            identity, payload = (
                (_VALSET, _outputs({name: epochs}, ports))
                if ports
                else (_MSG, OUTPUTS[name].identity + bytes([epochs]))
            )
            if await _ask(talk, f"the setting of {name}", identity, payload):
                self.accepted[name] = bool(epochs)
        self._refused += [name for name in self._messages if name not in self.accepted]

    async def _set_rate(self, talk: Dialogue, by_valset: bool) -> None:
        if not self._rate_hz:
            return
        setting, period_ms = f"a rate of {self._rate_hz:g} Hz", round(1000 / self._rate_hz)
        if self.accepted.get("HNR-PVT"):  # it has a rate of its own
            identity, payload = _HNR, struct.pack("<B3x", round(self._rate_hz))
        elif by_valset:
            identity, payload = _VALSET, _values({_RATE_MEAS: period_ms, _RATE_NAV: 1})
        else:
            identity, payload = _RATE, struct.pack("<HHH", period_ms, 1, 0)
        if await _ask(talk, setting, identity, payload):
            self.accepted_hz = self._rate_hz
        else:
            self._refused.append(setting)


def configure(
    link: Link, rate_hz: float | None, messages: Collection[str] | None, health: Health
) -> AsyncGenerator[Chunk, None]:
    """Sets a receiver up once, and yields all that it sends meanwhile."""
    return Setup(link, rate_hz, messages, health).run()


async def _ask(talk: Dialogue, setting: str, identity: bytes, payload: bytes) -> bool:
    answer = await talk.command(identity, payload)
    if answer is None and talk.has_answered:  # a receiver whose line is full drops answers too
        answer = await talk.command(identity, payload)
    if answer is None:
        raise _NoAnswerError(setting)
    return answer


def _is_sentence(name: str) -> bool:
    return "-" not in name


def _values(values: Mapping[int, int]) -> bytes:
    return b"\x00\x01\x00\x00" + b"".join(  # version 0, to RAM
        struct.pack("<I", key) + value.to_bytes(_VALUE_BYTES[key >> 28], "little")
        for key, value in values.items()
    )


def _outputs(every: Mapping[str, int], ports: list[int]) -> bytes:
    return _values(
        {
            (OUTPUTS[name].key or 0) + port - _UART1: epochs
            for name, epochs in every.items()
            for port in ports
        }
    )


def _port_settings(port: int, baud: int, present: bytes | None = None) -> bytes:
    """CFG-PRT with UBX and NMEA let out, and the rest as it is or as the factory sets it."""
    factory = _PORT_LAYOUT.pack(port, b"", 0 if port == _USB else _8N1, 0, _UBX_NMEA_RTCM, 0, b"")
    _, pin, mode, _, taken, given, flags = _PORT_LAYOUT.unpack(present or factory)
    return _PORT_LAYOUT.pack(port, pin, mode, baud, taken, given | 0b11, flags)
