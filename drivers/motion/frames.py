"""CAN frames, and the two forms of text that carry them: candump's log and the slcan protocol."""

import re
from binascii import unhexlify
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

import msgspec

if TYPE_CHECKING:
    import can

Kind = Literal["data", "remote", "error"]

_ERROR_FLAG = 0x2000_0000
FD_BYTES = (*range(9), 12, 16, 20, 24, 32, 48, 64)
_CANDUMP = re.compile(
    rb"\s*\((-?\d{1,12})\.(\d{1,9})\)\s+(\S+\s+[0-9A-Fa-f]{3,8})"
    rb"(?:#(?:([0-9A-Fa-f]{0,16})(?:_[0-9A-Fa-f]|)|([Rr])\d?|#[0-9A-Fa-f]([0-9A-Fa-f]{0,128}))"
    rb"(?:\s+[RTrt]|)"  # an empty choice is matched faster than "?"
    rb"|\s+\[(\d\d?)\]((?:\s+[0-9A-Fa-f]{2}){0,64})(?:\s+'.*')?)\s*"  # from `candump -ta`
)
_SLCAN = re.compile(
    rb"(?:([trdb])([0-7][0-9A-Fa-f]{2})|([TRDBx])([01][0-9A-Fa-f]{7}))([0-9A-Fa-f]+)"
)


class Frame(msgspec.Struct, frozen=True, gc=False):
    stamp_ns: int | None
    bus: str
    identifier: int
    extended: bool
    data: bytes
    kind: Kind = "data"


def from_candump(line: bytes) -> Frame | None:
    match = _CANDUMP.fullmatch(line)
    if not match:
        return None
    seconds, decimals, sender, classic, remote, fd, length, spaced = match.groups()
    try:
        bus, identifier, extended, error = _sender(sender)
        data = bytes.fromhex(spaced.decode()) if spaced else unhexlify(classic or fd or b"")
    except ValueError:  # half a byte, or part of an identifier
        return None
    if length and int(length) != len(data):
        return None
    stamp_ns = int(seconds + decimals.ljust(9, b"0"))
    kind: Kind = "error" if error else "remote" if remote else "data"
    return Frame(stamp_ns, bus, identifier, extended, data, kind)


@lru_cache(maxsize=4096)
def _sender(text: bytes) -> tuple[str, int, bool, bool]:
    """The bus, the identifier, whether that is extended, and whether it marks an error."""
    bus, name = text.split()
    number = int(name, 16)
    error = bool(number & _ERROR_FLAG)
    return (
        bus.decode(errors="replace"),
        number & ~_ERROR_FLAG,
        len(name) == 8 or number > 0x7FF,
        error,
    )


def to_candump(frame: Frame) -> str:
    digits, body = str(frame.stamp_ns or 0), frame.data.hex().upper()
    if len(digits) < 11:
        digits = digits.zfill(10 + digits.startswith("-"))
    name = _name(frame.identifier, frame.extended)
    if frame.kind != "data":
        name, body = (name, "R") if frame.kind == "remote" else (_name(_ERROR_FLAG, True), "")
    elif len(body) > 16:
        body = "#0" + body
    return f"({digits[:-9]}.{digits[-9:]}) {frame.bus} {name}#{body}\n"


@lru_cache(maxsize=4096)
def _name(identifier: int, extended: bool) -> str:
    return f"{identifier:08X}" if extended else f"{identifier:03X}"


def from_message(message: "can.Message", bus: str) -> Frame:
    """python-can's float resolves a quarter of a microsecond, so the stamp is rounded to one."""
    time_s, identifier = message.timestamp, message.arbitration_id
    return Frame(
        round(time_s * 1e6) * 1000 if -1e11 < time_s < 1e11 else 10**20,
        bus,
        identifier & 0x1FFF_FFFF,
        message.is_extended_id or identifier > 0x7FF,
        bytes(message.data),
        "error" if message.is_error_frame else "remote" if message.is_remote_frame else "data",
    )


def from_slcan(line: bytes) -> Frame | None:
    """The stamp is the adapter's count of milliseconds within a minute, if it sends one."""
    match = _SLCAN.fullmatch(line)
    if not match:
        return None
    short, standard, long, extended, rest = match.groups()
    letter, code = (short or long).lower(), int(rest[:1], 16)
    end = 1 if letter == b"r" else 1 + 2 * FD_BYTES[code]
    stamp = rest[end:]
    if len(rest) != end + (4 if stamp else 0) or (code > 8 and letter not in b"db"):
        return None
    return Frame(
        int(stamp, 16) * 1_000_000 if stamp else None,
        "slcan",
        int(standard or extended, 16),
        long is not None,
        unhexlify(rest[1:end]),
        "remote" if letter == b"r" else "data",
    )


def after_noise(line: bytes) -> Frame | None:
    """A whole slcan frame at the end of a line whose start is damaged."""
    start = max(line.rfind(letter) for letter in (b"t", b"T"))
    return from_slcan(line[start:]) if start > 0 else None
