"""DBC files, read one statement at a time.

cantools refuses a whole file for one faulty line, and real files have many. Here a faulty line
costs only the message or signal that it describes, and matters only if a station uses that.
Comments, nodes and most attributes are not read at all.
"""

import math
import re
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from drivers.errors import InputError
from drivers.motion.can_libraries import BaseConversion, Database, Message, Signal

_EXTENDED = 0x8000_0000
_LARGEST_STANDARD, _LARGEST_EXTENDED = 0x7FF, 0x1FFF_FFFF
_J1939_FORMAT, _J1939_FORMAT_NUMBER = "J1939PG", 3
_MOST_SWITCH_VALUES = 1 << 20  # in all the ranges of a file

_NUMBER = r"\s*+([-+]?(?:\d{1,40}\.?\d{0,60}|\.\d{1,60})(?:[eE][-+]?\d{1,4})?)\s*+"
_ID = r"(0[xX][0-9A-Fa-f]{1,8}|[0-9]{1,10})\s++"
_COMMENT = re.compile(r'^[ \t]*+(?:CM_\s[^"\n]*+"(?:[^"\\]|\\.)*+"\s*+;|//.*)', re.MULTILINE)
_KEYWORD = re.compile(r'"[^"\n]*+"|(?:^|(?<=;))[ \t]*+([A-Z]{2}[A-Z_]*_)(?=[\s:]|\Z)', re.MULTILINE)
_MESSAGE = re.compile(_ID + r"([^\s:]++)\s*+:\s*+(\d{1,5})(?!\S)")
_SIGNAL = re.compile(
    r"([^\s:]++)\s*+(M|m\d{0,10}M?)?\s*+:\s*+(\d{1,6})\s*+\|\s*+(\d{1,5})\s*+@\s*+([01])\s*+([-+])"
    rf'\s*+\({_NUMBER},{_NUMBER}\)\s*+(?:\[[^\]\n]*+\]\s*+)?(?:"([^"\n]*+)")?'
)
_ABOUT_A_SIGNAL = re.compile(_ID + r"([^\s:]++)[\s:]*+(.*)", re.DOTALL)
_CHOICE = re.compile(r'(?<![\w.])(-?\d{1,20})(?:\.0*)?\s*+"([^"]*+)"')
_SWITCHED = re.compile(r"(\S++)((?:[\s,]++\d{1,10}\s*+-\s*+\d{1,10})++)\s*+(?:;|\Z)")
_ATTRIBUTE = re.compile(rf'"(\w++)"\s*+(?:BO_\s++{_ID}|SG_\s++{_ID}(\S++)\s++)"?([^";\s]++)')


class Dbc(Database):
    """`faults` has the first faulty line of each `message` or `message.signal` that was lost."""

    def __init__(self) -> None:
        super().__init__(strict=False)
        self.faults: dict[str, int] = {}
        self.identifiers: dict[str, int] = {}  # by a message's name; bit 31 marks one of 29 bits


class _Layout(Message):
    def refresh(self, strict: bool | None = None) -> None:
        """Builds none of cantools' decoders, which are slow to build and which we do not use."""


@dataclass
class _Signal:
    line: int
    name: str
    fields: tuple[str, ...] | None  # the groups of `_SIGNAL` after the name; None if it is faulty
    is_float: bool = False
    choices: dict[int, str] = field(default_factory=dict)
    switch: str | None = None
    switch_values: list[int] = field(default_factory=list)


@dataclass
class _Message:
    name: str
    identifier: int  # with `_EXTENDED`
    length: int
    signals: dict[str, _Signal] = field(default_factory=dict)
    frame_format: str | None = None


@lru_cache(maxsize=4)
def read_dbc(text: str, path: str) -> Dbc:
    reading = _Reading()
    for line, keyword, body in _statements(text.replace("\u00a0", " ")):  # pasted from a manual
        reading.add(line, keyword, body)
    if text.strip() and not (reading.messages or reading.dbc.faults or "VERSION" in text):
        cause = "is not a valid DBC file (no line starts with BO_)"
        raise InputError(path, cause, "Export the bus's database in the DBC format.")
    return reading.finish()


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """Each one's line, keyword and the rest. It ends at the next keyword, semicolon or not."""
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    starts = [match for match in _KEYWORD.finditer(text) if match[1]]
    ends = [match.start() for match in starts[1:]] + [len(text)]
    line, counted = 1, 0
    for match, end in zip(starts, ends, strict=False):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if body := text[match.end() : end].strip():
            yield line, match[1], body


def _identifier(text: str) -> int:
    """Some files leave out the flag of a 29-bit identifier."""
    number = int(text, 16 if "x" in text.lower() else 10)
    return number | _EXTENDED if number > _LARGEST_STANDARD else number


class _Reading:
    def __init__(self) -> None:
        self.dbc = Dbc()
        self.messages: list[_Message] = []
        self._by_identifier: dict[int, list[_Message]] = {}
        self._open: _Message | None = None  # to which the next signal belongs
        self._formats: list[str] = []
        self._default_format = ""
        self._switch_values = 0

    def add(self, line: int, keyword: str, body: str) -> None:
        if keyword == "BO_":
            self._add_message(line, body)
        elif keyword == "SG_" and self._open:
            self._add_signal(self._open, line, body)
        elif keyword in ("VAL_", "SIG_VALTYPE_", "SG_MUL_VAL_"):
            if match := _ABOUT_A_SIGNAL.match(body):
                for message in self._by_identifier.get(_identifier(match[1]), ()):
                    if signal := message.signals.get(match[2]):
                        self._annotate(signal, line, keyword, match[3])
        elif keyword == "BA_":
            self._add_attribute(body)
        elif keyword.startswith("BA_DEF_") and '"VFrameFormat"' in body:
            value = body.partition('"VFrameFormat"')[2]
            if keyword == "BA_DEF_":
                self._formats = re.findall(r'"([^"]*)"', value)
            else:
                self._default_format = value.partition(";")[0].strip().strip('"')

    def _add_message(self, line: int, body: str) -> None:
        match, self._open = _MESSAGE.match(body), None
        if match and _identifier(match[1]) & ~_EXTENDED <= _LARGEST_EXTENDED:
            self._open = _Message(match[2], _identifier(match[1]), int(match[3]))
            self.messages.append(self._open)
            twins = self._by_identifier.setdefault(self._open.identifier, [])
            twins[:] = [*twins[-7:], self._open]
        elif "VECTOR__INDEPENDENT_SIG_MSG" not in body:  # CANdb++'s home for unused signals
            name = re.search(r"(?<!\w)[^\W\d]\w*", body)
            self.dbc.faults.setdefault(name[0] if name else f"line {line}", line)

    def _add_signal(self, message: _Message, line: int, body: str) -> None:
        match = _SIGNAL.match(body)
        fields = match.groups("")[1:] if match else None
        if fields and not math.isfinite(float(fields[5]) + float(fields[6])):
            fields = None
        name = match[1] if match else re.split(r"[\s:]", body)[0]
        if name in message.signals and message.signals[name].fields != fields:
            fields = None  # nothing says which of the two is meant
        message.signals[name] = _Signal(line, name, fields)

    def _annotate(self, signal: _Signal, line: int, keyword: str, rest: str) -> None:
        if keyword == "VAL_":
            signal.choices = {int(raw): text for raw, text in _CHOICE.findall(rest)}
        elif keyword == "SIG_VALTYPE_" and re.match(r"[012]\b", rest):
            signal.is_float = rest[0] != "0"
        elif keyword == "SG_MUL_VAL_" and (values := self._ranges(rest)):
            signal.switch = rest.split()[0]
            signal.switch_values += values
        else:
            signal.line, signal.fields = line, None

    def _ranges(self, text: str) -> list[int]:
        match = _SWITCHED.match(text)
        pairs = re.findall(r"(\d+)\s*-\s*(\d+)", match[2]) if match else []
        ranges = [range(int(low), int(high) + 1) for low, high in pairs]
        if self._switch_values + sum(map(len, ranges)) > _MOST_SWITCH_VALUES:
            return []
        self._switch_values += sum(map(len, ranges))
        return [value for each in ranges for value in each]

    def _add_attribute(self, body: str) -> None:
        if not (match := _ATTRIBUTE.match(body)):
            return
        attribute, of_message, of_signal, signal_name, value = match.groups()
        for message in self._by_identifier.get(_identifier(of_message or of_signal), ()):
            if attribute == "VFrameFormat":
                message.frame_format = value
            elif attribute == "SystemMessageLongSymbol":
                message.name = value
            elif attribute == "SystemSignalLongSymbol" and signal_name in message.signals:
                message.signals[signal_name].name = value

    def _is_j1939(self, message: _Message) -> bool:
        value = message.frame_format or self._default_format
        if not re.fullmatch(r"[0-9]{1,3}", value):
            return value == _J1939_FORMAT
        if not self._formats:
            return int(value) == _J1939_FORMAT_NUMBER
        return self._formats[int(value) : int(value) + 1] == [_J1939_FORMAT]

    def finish(self) -> Dbc:
        for message in self.messages:
            layout = _Layout(
                frame_id=message.identifier & ~_EXTENDED,
                name=message.name,
                length=message.length,
                signals=list(self._signals(message)),
                is_extended_frame=bool(message.identifier & _EXTENDED),
                protocol="j1939" if self._is_j1939(message) else None,
                strict=False,
            )
            self.dbc.messages.append(layout)
            self.dbc.identifiers[message.name] = message.identifier
        return self.dbc

    def _signals(self, message: _Message) -> Iterator[Signal]:
        marks = {name: each.fields[0] for name, each in message.signals.items() if each.fields}
        # Some files mark the multiplexer with a small m.
        switches = [name for name, mark in marks.items() if mark.endswith("M") or mark == "m"]
        for name, signal in message.signals.items():
            switch, values = signal.switch, signal.switch_values
            if own := marks.get(name, "").strip("mM"):
                switch = switch or (switches[0] if len(switches) == 1 else "")
                values = [*values, int(own)]
            if signal.fields is None or (switch is not None and switch not in marks):
                self.dbc.faults.setdefault(f"{message.name}.{signal.name}", signal.line)
                continue
            _, start, bits, order, sign, scale, offset, unit = signal.fields
            yield Signal(
                name=signal.name,
                start=int(start),
                length=int(bits),
                byte_order="little_endian" if order == "1" else "big_endian",
                is_signed=sign == "-",
                conversion=BaseConversion.factory(
                    float(scale),
                    float(offset),
                    OrderedDict(signal.choices) or None,
                    signal.is_float,
                ),
                unit=unit or None,
                is_multiplexer=name in switches,
                multiplexer_ids=sorted(set(values)) if switch else None,
                multiplexer_signal=message.signals[switch].name if switch else None,
            )
