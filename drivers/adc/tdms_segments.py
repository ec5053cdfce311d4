"""A walk through a TDMS file's segments, made before npTDMS sees them.

npTDMS trusts every count in the file, so a damaged one can keep it busy for minutes. It does not
report a cut in a segment's description. And of a start time that a later segment states anew, it
keeps only the last.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.utc import NS

_LEAD_IN_BYTES = 28
_HAS_DESCRIPTION, _NEW_OBJECTS, _HAS_SAMPLES, _BIG_ENDIAN = 0x02, 0x04, 0x08, 0x40
_NO_SAMPLES, _SAME_AS_BEFORE = 0xFFFF_FFFF, 0
_DAQMX_SCALER_BYTES = {0x1269: 20, 0x126A: 17}
_STRING, _TIMESTAMP, _INTEGERS = 0x20, 0x44, range(1, 9)
_TYPE_BYTES = dict(enumerate((0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 16)))
_TYPE_BYTES |= {0x19: 4, 0x1A: 8, 0x1B: 16, 0x21: 1, _TIMESTAMP: 16, 0x8000C: 8, 0x10000D: 16}
_SECONDS_1904_TO_1970 = 2_082_844_800
_MOST_SCALE_TERMS = 100_000


@dataclass
class _Channel:
    scans_a_chunk: int = 0
    bytes_a_chunk: int = 0
    is_daqmx: bool = False  # such channels share their bytes
    scans: int = 0


@dataclass
class Segments:
    is_cut: bool = False
    # By a channel's path: each start time that it states, after how many of its samples.
    starts: dict[str, list[tuple[int, int]]] = field(default_factory=dict)


class _Description:
    def __init__(self, data: bytes, order: str) -> None:
        self._data, self._at, self.order = data, 0, order

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._data):
            raise ValueError("a segment's description runs past its end")
        return self._data[self._at - count : self._at]

    def numbers(self, form: str) -> tuple[Any, ...]:
        return struct.unpack(self.order + form, self.take(struct.calcsize("<" + form)))

    def count(self) -> int:
        return int(self.numbers("I")[0])

    def text(self) -> str:
        return self.take(self.count()).decode(errors="replace")


def walk_segments(path: Path) -> Segments:
    """Raises ValueError for damage."""
    found, size, place = Segments(), path.stat().st_size, 0
    channels: dict[str, _Channel] = {}
    active: dict[str, _Channel] = {}
    with path.open("rb") as file:
        while place + _LEAD_IN_BYTES <= size:
            file.seek(place)
            lead_in = file.read(_LEAD_IN_BYTES)
            if not lead_in.startswith(b"TDSm"):
                raise ValueError(f"no segment starts at byte {place:,}")
            flags, order = lead_in[4], ">" if lead_in[4] & _BIG_ENDIAN else "<"
            length, described = struct.unpack(order + "12xQQ", lead_in)
            present = min(length, size - place - _LEAD_IN_BYTES)
            if described > length:
                raise ValueError("a segment is shorter than its description")
            place += _LEAD_IN_BYTES + length
            if described > present:
                break
            if flags & _HAS_DESCRIPTION:
                active = {} if flags & _NEW_OBJECTS else active
                _describe(_Description(file.read(described), order), channels, active, found)
            if flags & _HAS_SAMPLES:
                _count_scans(list(active.values()), present - described)
    found.is_cut = place != size
    return found


def _describe(
    text: _Description, channels: dict[str, _Channel], active: dict[str, _Channel], found: Segments
) -> None:
    for _ in range(text.count()):
        name, index = text.text(), text.count()
        channel = active[name] = channels.setdefault(name, _Channel())
        if index == _NO_SAMPLES:
            del active[name]
        elif index != _SAME_AS_BEFORE:
            _read_index(text, index, channel)
        for _ in range(text.count()):
            if (start_ns := _read_property(text)) is not None:
                starts = found.starts.setdefault(name, [])
                if starts and starts[-1][0] == channel.scans:
                    starts.pop()
                if not starts or starts[-1][1] != start_ns:
                    starts.append((channel.scans, start_ns))


def _read_index(text: _Description, index: int, channel: _Channel) -> None:
    kind, _, channel.scans_a_chunk = text.numbers("IIQ")
    channel.is_daqmx = index in _DAQMX_SCALER_BYTES
    if channel.is_daqmx:
        text.take(text.count() * _DAQMX_SCALER_BYTES[index])
        widths = [text.count() for _ in range(text.count())]
        channel.bytes_a_chunk = channel.scans_a_chunk * sum(widths)
    elif kind == _STRING:
        (channel.bytes_a_chunk,) = text.numbers("Q")
    else:
        channel.bytes_a_chunk = channel.scans_a_chunk * _type_bytes(kind)
    if channel.scans_a_chunk > channel.bytes_a_chunk or channel.bytes_a_chunk >> 36:
        raise ValueError("a channel announces more samples than it has bytes")


def _read_property(text: _Description) -> int | None:
    """The time, if the property is a start time."""
    name, kind = text.text(), text.count()
    value = text.take(text.count() if kind == _STRING else _type_bytes(kind))
    is_size = name == "NI_Number_Of_Scales" or (name.startswith("NI_") and name.endswith("_Size"))
    if is_size and kind in _INTEGERS:
        if int.from_bytes(value, "big" if text.order == ">" else "little") > _MOST_SCALE_TERMS:
            raise ValueError(f"{name} is impossibly large")
    elif name == "wf_start_time" and kind == _TIMESTAMP:
        fraction, seconds = struct.unpack("<Qq", value if text.order == "<" else value[::-1])
        microseconds = (fraction * 10**9 + 2**63 >> 64) // 1000
        return int((seconds - _SECONDS_1904_TO_1970) * NS + microseconds * 1000)
    return None


def _type_bytes(kind: int) -> int:
    if kind not in _TYPE_BYTES:
        raise ValueError(f"it holds values of the unknown type {kind}")
    return _TYPE_BYTES[kind]


def _count_scans(channels: list[_Channel], sample_bytes: int) -> None:
    sizes = [channel.bytes_a_chunk for channel in channels]
    chunk_bytes = max(sizes) if any(channel.is_daqmx for channel in channels) else sum(sizes)
    for channel in channels if chunk_bytes else ():
        channel.scans += sample_bytes // chunk_bytes * channel.scans_a_chunk
