"""A u-blox receiver as it comes from the factory: its settings, and the commands that change them.

It starts with NMEA at 1 Hz, at its generation's baud rate. It keeps what it is told in RAM, and
forgets it at a restart. It reports no event until it is asked to.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from simulators import gnss_wire
from simulators.gnss_wire import sentence, ubx

UART1, UART2, USB = 1, 2, 3


class Model(NamedTuple):
    module: str
    hardware: str
    baud: int
    fastest_hz: int  # it accepts any period from 25 ms, but keeps no higher rate than this
    ports: tuple[int, ...]
    old_commands: bool  # CFG-PRT, CFG-MSG and CFG-RATE
    valset: bool
    rate_answer_s: float = 0.0  # how long it takes to acknowledge a new rate


MODELS = {
    "M8": Model("NEO-M8N", "00080000", 9600, 10, (UART1, USB), True, False),
    "M8U": Model("NEO-M8U", "00080000", 9600, 2, (UART1, USB), True, False),  # with HNR-PVT
    "M9": Model("NEO-M9N", "00190000", 38400, 25, (UART1, USB), True, True),
    "F9": Model("ZED-F9P", "00190000", 38400, 20, (UART1, UART2, USB), True, True),
    "M10": Model("MAX-M10S", "000A0000", 9600, 10, (UART1,), False, True, 1.6),
    "F10": Model("NEO-F10N", "000A0000", 38400, 10, (UART1,), False, True),
}

# In the order in which they are sent: class and id, and the key of their rate on the I2C port.
_MESSAGES = {
    "HNR-PVT": (b"\x28\x00", None),
    "NAV-PVT": (b"\x01\x07", 0x20910006),
    "RMC": (b"\xf0\x04", 0x209100AB),
    "VTG": (b"\xf0\x05", 0x209100B0),
    "GNS": (b"\xf0\x0d", 0x209100B5),
    "GGA": (b"\xf0\x00", 0x209100BA),
    "GSA": (b"\xf0\x02", 0x209100BF),
    "GSV": (b"\xf0\x03", 0x209100C4),
    "GLL": (b"\xf0\x01", 0x209100C9),
    "GST": (b"\xf0\x07", 0x209100D3),
    "ZDA": (b"\xf0\x08", 0x209100D8),
    "TIM-TM2": (b"\x0d\x03", 0x20910178),
    # These can be set, but the simulator does not send them.
    "NAV-DOP": (b"\x01\x04", 0x20910038),
    "NAV-VELNED": (b"\x01\x12", 0x20910042),
    "NAV-TIMEUTC": (b"\x01\x21", 0x2091005B),
    "NAV-TIMELS": (b"\x01\x26", 0x20910060),
    "NAV-SAT": (b"\x01\x35", 0x20910015),
    "NAV-EOE": (b"\x01\x61", 0x2091015F),
}
_AT_FACTORY = "RMC", "VTG", "GGA", "GSA", "GSV", "GLL"
_PRT, _MSG, _RATE, _HNR, _VALSET = (bytes((6, each)) for each in (0, 1, 8, 0x5C, 0x8A))
_VERSION, _MARK = b"\x0a\x04", b"\x0d\x03"
_PORT_LAYOUT = struct.Struct("<B3xIIHH4x")
_SHORTEST_MS = 25


class Solution(NamedTuple):
    utc_ns: int
    speed_mps: float | None  # None without a fix
    latitude_deg: float
    leap: bool = False  # whether this is second 60
    error_s: int = 0  # of its UTC, until it has learnt the leap seconds


class Answer(NamedTuple):
    data: bytes
    after_s: float = 0.0


class Ublox:
    """`port` is the one of its ports that the host is wired to. The others are not simulated."""

    def __init__(self, model: str = "M9", port: int = UART1) -> None:
        self.model, self.port = MODELS[model], port
        self.restart()

    def restart(self) -> None:
        self.baud = self.model.baud
        self.every = dict.fromkeys(_AT_FACTORY, 1)  # how many epochs apart each message is
        self.sends_ubx = self.port != UART2
        self.sends_nmea = True
        self._period_ms, self._hnr_hz, self._epochs = 1000, 10, 0
        self._input = b""
        self._greeting = sentence("GNTXT,01,01,02,u-blox AG - www.u-blox.com")

    @property
    def period_ms(self) -> int:
        if self.every.get("HNR-PVT"):
            return 1000 // self._hnr_hz
        return max(self._period_ms, 1000 // self.model.fastest_hz)

    def epoch(self, solution: Solution, mark: bytes = b"") -> bytes:
        """`mark` is the TIM-TM2 of this epoch, if there was an edge."""
        utc_ns, speed_mps, latitude_deg, leap, error_s = solution
        due = [name for name in _MESSAGES if (n := self.every.get(name)) and not self._epochs % n]
        self._epochs += 1
        printed_ns = utc_ns + error_s * gnss_wire.NS
        data, self._greeting = self._greeting, b""
        for name in due:
            if name == "NAV-PVT" and self.sends_ubx:
                data += gnss_wire.nav_pvt(utc_ns, speed_mps, latitude_deg, leap, error_s)
            elif name == "HNR-PVT" and self.sends_ubx:
                data += gnss_wire.hnr_pvt(utc_ns, speed_mps, latitude_deg)
            elif name == "TIM-TM2" and self.sends_ubx:
                data += mark
            elif "-" not in name and self.sends_nmea:
                data += gnss_wire.nmea(name, printed_ns, speed_mps, latitude_deg, leap)
        return data

    def receive(self, data: bytes, last_mark: bytes = b"") -> Iterator[Answer]:
        """Obeys whole commands, and passes over all else. A new baud rate holds at once."""
        self._input += data
        while (start := self._input.find(b"\xb5\x62")) >= 0 and len(self._input) >= start + 8:
            end = start + 8 + int.from_bytes(self._input[start + 4 : start + 6], "little")
            if end > len(self._input) and end - start < 1024:
                return
            frame = self._input[start:end]
            identity, payload = frame[2:4], frame[6:-2]
            if frame != ubx(identity, payload):
                self._input = self._input[start + 1 :]
                continue
            self._input = self._input[end:]
            period_ms = self._period_ms
            answer = self._answer(identity, payload, last_mark)
            if answer and self.sends_ubx:
                has_new_rate = period_ms != self._period_ms
                yield Answer(answer, self.model.rate_answer_s if has_new_rate else 0.0)

    def _answer(self, identity: bytes, payload: bytes, last_mark: bytes) -> bytes:
        if identity == _VERSION:
            texts = [("ROM CORE", 30), (self.model.hardware, 10), (f"MOD={self.model.module}", 30)]
            return ubx(_VERSION, b"".join(text.encode().ljust(n, b"\0") for text, n in texts))
        if identity == _MARK:
            return last_mark
        if identity[0] != 6:
            return b""
        reply, accepted = b"", False
        if identity == _VALSET:
            accepted = self.model.valset and self._set_values(payload[4:])
        elif identity == _PRT and not payload and self.model.old_commands:
            protocols = self.sends_ubx | self.sends_nmea << 1
            reply = ubx(_PRT, _PORT_LAYOUT.pack(self.port, 0x8C0, self.baud, 7, protocols))
            accepted = True
        elif self.model.old_commands:
            accepted = self._obey_old(identity, payload)
        return reply + ubx(bytes((5, accepted)), identity)

    def _obey_old(self, identity: bytes, payload: bytes) -> bool:
        has_hnr = self.model.module == "NEO-M8U"
        if identity == _PRT and len(payload) == _PORT_LAYOUT.size:
            port, _, baud, _, protocols = _PORT_LAYOUT.unpack(payload)
            if port == self.port:
                self.baud = baud or self.baud
                self.sends_ubx, self.sends_nmea = bool(protocols & 1), bool(protocols & 2)
            return port in self.model.ports
        if identity == _MSG and len(payload) == 3:
            name = next((name for name, each in _MESSAGES.items() if each[0] == payload[:2]), None)
            if name is None or (name == "HNR-PVT" and not has_hnr):
                return False
            self.every[name] = payload[2]
            return True
        if identity == _RATE and (period_ms := int.from_bytes(payload[:2], "little")) >= 25:
            self._period_ms = period_ms
            return True
        if identity == _HNR and has_hnr and len(payload) == 4 and 1 <= payload[0] <= 30:
            self._hnr_hz = payload[0]
            return True
        return False

    def _set_values(self, items: bytes) -> bool:
        """One key that it does not know, or one value out of range, and none is taken."""
        changes = []
        while items:
            key = int.from_bytes(items[:4], "little")
            size = {1: 1, 2: 1, 3: 2, 4: 4}.get(key >> 28, 8)
            value, items = int.from_bytes(items[4 : 4 + size], "little"), items[4 + size :]
            port, name = _KEYS.get(key, (0, ""))
            if not name or (port and port not in self.model.ports):
                return False
            if name == "period" and value < _SHORTEST_MS:
                return False
            changes += [(name, value)] if port in (0, self.port) else []
        for name, value in changes:
            if name == "period":
                self._period_ms = value
            elif name == "baud":
                self.baud = value
            elif name == "ubx":
                self.sends_ubx = bool(value)
            elif name == "nmea":
                self.sends_nmea = bool(value)
            elif name in _MESSAGES:
                self.every[name] = value
        return True


_KEYS = {  # the port that a key concerns, or 0, and what it sets
    0x30210001: (0, "period"),
    0x30210002: (0, "measurements for each solution"),
    0x40520001: (UART1, "baud"),
    0x40530001: (UART2, "baud"),
    **{0x10720001 + (port << 17): (port, "ubx") for port in (UART1, UART2, USB)},
    **{0x10720002 + (port << 17): (port, "nmea") for port in (UART1, UART2, USB)},
    **{
        key + port: (port, name)
        for name, (_, key) in _MESSAGES.items()
        for port in (UART1, UART2, USB)
        if key
    },
}
