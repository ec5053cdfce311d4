"""Frames to named values, through a DBC file, with J1939's and OBD-II's own rules."""

import re
from functools import lru_cache

import msgspec

from drivers.errors import InputError, suggest
from drivers.motion import j1939 as j1939_rules
from drivers.motion.bits import Reader, reader
from drivers.motion.can_libraries import Database, Message, Signal
from drivers.motion.dbc import Dbc
from drivers.motion.frames import Frame
from drivers.motion.grouping import Value
from drivers.motion.mapping import Described
from drivers.source import Health

OBD = "obd"  # stands for the speed in replies to OBD-II service 01, PID 0D
CHECK = "check"  # in place of a quantity, for a signal that only says whether others are valid
_NO_VALUE = re.compile(r"\b(sna|n/?a|not.?available|unavailable|invalid|error|fault|init)\b", re.I)
_ALL_WELL = re.compile(r"\b(no|not|without)\W+(error|fault|invalid)", re.I)

# A message's name, its sender's address if it has one, and its values.
Decoded = tuple[str, int | None, dict[str, Value]]


@lru_cache(maxsize=4)
def load_dbc(text: str, path: str) -> Database:
    """The whole file as cantools reads it. A station uses `read_dbc`, which passes over faults."""
    database = Database(strict=False)  # real files have signals that overlap
    try:
        database.add_dbc_string(text.replace("\u00a0", " "))  # pasted from a manual
    except Exception as error:  # cantools passes on whatever its parser raises
        cause = f"is not a valid DBC file ({' '.join(str(error).split())[:160]})"
        raise InputError(path, cause, "Correct that line, or export the file again.") from error
    return database


def find_signal(database: Database, name: str, path: str) -> tuple[Message, Signal]:
    message_name, _, signal_name = name.rpartition(".")
    messages = {message.name: message for message in database.messages}
    if isinstance(database, Dbc):
        lost = name if message_name in messages else message_name
        if line := database.faults.get(lost):
            cause = f"the line that describes {lost!r} is not valid DBC"
            raise InputError(path, cause, "Correct it, or export the file again.", f"line {line}")
    if not message_name:
        full = [
            f"{m.name}.{s.name}" for m in messages.values() for s in m.signals if s.name == name
        ]
        remedy = f"Write {full[0]!r}." if full else "Write it as message.signal."
        raise InputError(path, f"{name!r} names no message", remedy)
    if message_name not in messages:
        raise InputError(path, f"has no message {message_name!r}", suggest(message_name, messages))
    signals = {signal.name: signal for signal in messages[message_name].signals}
    if signal_name not in signals:
        cause = f"the message {message_name!r} has no signal {signal_name!r}"
        raise InputError(path, cause, suggest(signal_name, signals))
    return messages[message_name], signals[signal_name]


class _Wanted(msgspec.Struct, frozen=True):
    name: str
    read: Reader
    scale: float
    offset: float
    faults: dict[float, str]  # raw values that are no measurement
    highest: int | None  # of the raw values that are one


class _Route(msgspec.Struct, frozen=True):
    """What is done with the frames of one identifier."""

    counter: str = ""  # if set, they are only counted there
    message: str = ""
    length: int = 0
    wanted: tuple[_Wanted, ...] = ()
    address: int | None = None


class Signals:
    """`names` maps each wanted `message.signal` to its quantity, to CHECK, or to "" for a clock."""

    def __init__(
        self,
        database: Database,
        path: str,
        names: dict[str, str],
        j1939: bool,
        health: Health,
        source_address: int | None = None,
    ) -> None:
        self._health, self._obd, self._force_j1939 = health, OBD in names, j1939
        self._signals = {name: find_signal(database, name, path) for name in names if name != OBD}
        if isinstance(database, Dbc) and database.faults:
            lines = ", ".join(map(str, sorted(database.faults.values())[:10]))
            health.warn("dbc", f"the DBC file has faults in lines that are not used here: {lines}")
        self._groups = j1939_rules.Groups(filter(self._is_j1939, database.messages), source_address)
        self._plain: dict[tuple[int, bool], list[Message]] = {}
        for message in database.messages:
            if not self._is_j1939(message):
                key = message.frame_id, message.is_extended_frame
                self._plain.setdefault(key, []).append(message)
        self._wanted: dict[str, list[_Wanted]] = {}
        self.proprietary: set[str] = set()  # messages whose layout is each sender's own
        for name, (message, signal) in self._signals.items():
            read, is_j1939 = _reader(message, signal, path), self._is_j1939(message)
            wanted = _want(name, read, signal, names[name], is_j1939)
            self._wanted.setdefault(message.name, []).append(wanted)
            if is_j1939 and j1939_rules.is_proprietary(message.frame_id):
                self.proprietary.add(message.name)
        self._heard: set[str] = set()
        self._route = lru_cache(maxsize=4096)(self._find_route)

    def describe(self, name: str, _quantity: str = "") -> Described:
        if name == OBD:
            return Described("km/h", 1.0)
        signal = self._signals[name][1]
        return Described(signal.unit or "", None if signal.is_float else abs(signal.scale))

    def bits(self, name: str) -> int:
        return self._signals[name][1].length

    def decode(self, frame: Frame) -> Decoded | None:
        if self._obd and _is_obd_reply(frame):
            data = frame.data
            if len(data) >= 4 and 3 <= data[0] <= 7 and data[1:3] == b"\x41\x0d":
                return OBD, frame.identifier & 0xFF, {OBD: float(data[3])}
            self._health.count("unused_frames")
            return None
        route, data = self._route(frame.identifier, frame.extended), frame.data
        if route.counter:
            self._health.counters[route.counter] += 1
            return None
        if len(data) < route.length and not (data := self._filled(data, route)):
            return None
        values: dict[str, Value] = {}
        for each in route.wanted:
            if (number := each.read(data)) is not None:
                beyond = each.highest is not None and number > each.highest
                fault = "not_available" if beyond else each.faults.get(number)
                values[each.name] = fault or number * each.scale + each.offset
        if not values:
            self._health.count("unused_frames")
            return None
        return route.message, route.address, values

    def _filled(self, data: bytes, route: _Route) -> bytes:
        """A short frame at its full length, or nothing if a wanted signal lies in what it lacks."""
        zeros, ones = data.ljust(route.length, b"\0"), data.ljust(route.length, b"\xff")
        if any(each.read(zeros) != each.read(ones) for each in route.wanted):
            self._health.count("short_frames")
            return b""
        self._health.warn(
            f"length of {route.message}",
            f"{route.message} has {len(data)} bytes, and {route.length} in the DBC file. Its "
            "signals fit and are read, but check that the file is this vehicle's",
        )
        return zeros

    def _is_j1939(self, message: Message) -> bool:
        return message.is_extended_frame and (self._force_j1939 or message.protocol == "j1939")

    def _find_route(self, identifier: int, extended: bool) -> _Route:
        listed = describing = self._plain.get((identifier, extended), [])
        address = None
        if extended and not listed:
            listed, address = self._groups.listed(identifier), j1939_rules.sender(identifier)
            describing = self._groups.describing(identifier)
        for message in describing:
            if wanted := self._wanted.get(message.name):
                self._heard.add(message.name)
                self._health.warn(f"sender of {message.name}", None)
                return _Route("", message.name, message.length, tuple(wanted), address)
        mapped = [message for message in listed if message.name in self._wanted]
        if describing or not mapped:
            return _Route("unused_frames" if listed else "unknown_frames")
        for message in mapped:
            if message.name not in self._heard:
                self._health.warn(
                    f"sender of {message.name}",
                    f"the DBC file describes {message.name} for the address "
                    f"{j1939_rules.sender(message.frame_id)}, but it comes from {address}. "
                    f"If that is the same sensor, set source_address = {address}",
                )
        return _Route("other_senders_frames")


def _is_obd_reply(frame: Frame) -> bool:
    if frame.extended:
        return frame.identifier >> 8 == 0x18DAF1
    return 0x7E8 <= frame.identifier <= 0x7EF


def _want(name: str, read: Reader, signal: Signal, quantity: str, j1939: bool) -> _Wanted:
    faults: dict[float, str] = {}
    highest, bits = None, signal.length
    if quantity and bits >= 8 and not signal.is_float:
        if quantity in ("acceleration", "angular_rate"):
            lowest = -(1 << bits - 1) if signal.is_signed else 0
            faults = {lowest: "saturated", lowest + (1 << bits) - 1: "saturated"}
        choices = signal.choices.items() if signal.choices else ()
        faults |= {
            raw: "not_available"
            for raw, text in choices
            if _NO_VALUE.search(str(text)) and not _ALL_WELL.search(str(text))
        }
    if quantity and j1939 and bits >= 2 and not (signal.is_signed or signal.is_float):
        # The top of every range is kept for "error" and "not available".
        highest = (0xFB << bits - 8) - 1 if bits >= 8 else (1 << bits) - 3
    return _Wanted(name, read, float(signal.scale), float(signal.offset), faults, highest)


def _reader(message: Message, signal: Signal, path: str) -> Reader:
    try:
        return reader(message, signal)
    except ValueError as error:
        cause = f"the signal '{message.name}.{signal.name}' {error}"
        raise InputError(path, cause, "Correct its SG_ line.") from error
