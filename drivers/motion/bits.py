"""A DBC signal's raw value from a frame's bytes.

cantools does this too, but spends longer on a frame than all the rest of the driver's work on it.
"""

import struct
from collections.abc import Callable
from typing import Literal

from drivers.motion.can_libraries import Message, Signal

Reader = Callable[[bytes], float | None]  # None: the frame's multiplexer selects other signals

_FLOATS = {16: "<e", 32: "<f", 64: "<d"}


def reader(message: Message, signal: Signal, depth: int = 0) -> Reader:
    """For frames of at least the message's length. Raises ValueError if the signal is no such."""
    read = _plain(message, signal)
    if signal.multiplexer_ids is None:
        return read
    switches = [each for each in message.signals if each.name == signal.multiplexer_signal]
    if not switches or depth > len(message.signals):
        raise ValueError("has no multiplexer")
    switch, chosen = reader(message, switches[0], depth + 1), frozenset(signal.multiplexer_ids)
    return lambda data: read(data) if switch(data) in chosen else None


def _plain(message: Message, signal: Signal) -> Reader:
    bits, first = signal.length, signal.start // 8
    order: Literal["big", "little"] = "big" if signal.byte_order == "big_endian" else "little"
    before = 7 - signal.start % 8 if order == "big" else signal.start % 8  # in its first byte
    end = first + (before + bits + 7) // 8
    if bits < 1 or first < 0 or end > message.length:
        raise ValueError(f"does not lie within the message's {message.length} bytes")
    shift = -(before + bits) % 8 if order == "big" else before
    mask, sign = (1 << bits) - 1, 1 << bits - 1 if signal.is_signed and not signal.is_float else 0
    from_bytes = int.from_bytes

    def integer(data: bytes) -> int:
        return ((from_bytes(data[first:end], order) >> shift & mask) ^ sign) - sign

    def within_a_byte(data: bytes) -> int:
        return ((data[first] >> shift & mask) ^ sign) - sign

    if not signal.is_float:
        return integer if end > first + 1 else within_a_byte
    if bits not in _FLOATS:
        raise ValueError(f"is a float of {bits} bits")
    unpack = struct.Struct(_FLOATS[bits]).unpack
    return lambda data: float(unpack(integer(data).to_bytes(bits // 8, "little"))[0])
