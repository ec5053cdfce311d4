"""Racelogic VBB logs to fixes and edges. Layout: Racelogic's own reader, VBB-to-Python.

A file is a header and then records, each led by a byte that gives its type. Records define
channels and groups of channels; a sample record is a time stamp and one value for each channel of
a group. Nothing has a checksum.
"""

import struct
from typing import Any, NamedTuple

from drivers.errors import InputError
from drivers.gnss import vbox
from drivers.gnss.gps_time import leap_seconds
from drivers.gnss.timeline import Timeline
from drivers.records import Fix, Record
from drivers.source import Chunk, Health
from drivers.units import find_unit
from drivers.utc import DAY_NS, EARLIEST_NS, END_NS, NS, midnight_ns, time_of_day_ns

MAX_VALUE_BYTES = 1 << 20

_GROUP_NAME, _ITEM, _CHANNEL, _GROUP, _SAMPLE, _DUMP = 5, 6, 7, 8, 9, 13
_NUMBERS = dict(enumerate("BHhIiQqfd", 1))  # struct's code for each type of value
_NOTHING, _DATE, _TEXT, _BYTES = 0, 11, 12, 13
_STAMP_NS = 100_000
_TICKS_TO_1970 = 621_355_968 * 10**9  # .NET counts 100 ns from the year 1
_RESUME_STAMPS = 600_000  # after damage, a sample is believed if it comes within a minute
_USED = frozenset(
    {"satellites", "time", "latitude", "longitude", "velocity", "heading", "height"}
    | {"solution type", "event 1 time", "event 2 time"}
)
_DAMAGE_REMEDY = "Copy it from the logger again, or export it as VBO."


def is_vbb(head: bytes) -> bool:
    return head.startswith(b"VBB") and head[3:4] < b"\t"


class _IncompleteError(Exception):
    """The rest of the record is in a later chunk."""


class _Channel(NamedTuple):
    name: str
    unit: str
    code: str
    scale: float
    offset: float


class _Group(NamedTuple):
    layout: struct.Struct
    used: dict[str, tuple[int, float, float]]  # place, scale and offset; empty if it has no speed


class VbbDecoder:
    def __init__(self, health: Health, file: str, first_day_ns: int | None = None) -> None:
        self._health, self._file, self._stated_day_ns = health, file, first_day_ns
        self._samples, self._timeline = vbox.Samples(health, first_day_ns), Timeline(health)
        self._buffer, self._at, self._dropped = b"", 0, 0
        self._version, self._order = 0, ">"
        self._channels: dict[int, _Channel] = {}
        self._members: dict[int, tuple[int, ...]] = {}
        self._groups: dict[int, _Group] = {}
        self._near_ns: int | None = None  # a recent instant, which dates a time of day
        self._utc_less_gps_s: float | None = None
        self._stamp: int | None = None  # of the last sample
        self._damaged = self._any_fix = False

    def feed(self, chunk: Chunk) -> list[Record]:
        self._dropped += self._at
        self._buffer, self._at = self._buffer[self._at :] + chunk.data, 0
        records: list[Record] = []
        while self._at < len(self._buffer):
            start = self._at
            try:
                records += self._record()
            except _IncompleteError:
                self._at = start
                break
            except ValueError as error:
                self._note_damage(start, str(error))
        if chunk.mark == "close":
            self._close()
        return records

    def _note_damage(self, start: int, cause: str) -> None:
        place = f"byte {self._dropped + start:,}"
        if self._stamp is None:
            raise InputError(self._file, f"is a damaged VBB log: {cause}", _DAMAGE_REMEDY, place)
        if not self._damaged:
            self._health.warn("damage", f"it is damaged at {place}, and samples there are skipped")
        following = self._buffer.find(_SAMPLE, start + 1)
        self._damaged, self._at = True, len(self._buffer) if following < 0 else following
        self._health.count("skipped_bytes", self._at - start)

    def _close(self) -> None:
        if not self._any_fix:
            cut = self._at < len(self._buffer) or not self._groups
            cause = (
                "ends before its first speed" if cut else "has no channel 'velocity' with a time"
            )
            raise InputError(self._file, cause, _DAMAGE_REMEDY if cut else "Log the channel Speed.")
        if self._at < len(self._buffer):
            self._health.count("cut_messages")

    def _record(self) -> list[Record]:
        if not self._version:
            self._header()
            return []
        (kind,) = self._take("B")
        if kind == _SAMPLE:
            return self._sample()
        if self._damaged:
            raise ValueError("not a sample")
        if kind == _GROUP_NAME:
            self._take("B")
            self._text()
        elif kind == _ITEM:
            self._take("B")
            self._item(self._text(), self._value())
        elif kind == _CHANNEL:
            self._channel()
        elif kind == _GROUP:
            number, count = self._take("BH")
            self._members[number] = self._take(f"{count}H")
            self._groups.pop(number, None)
        elif kind == _DUMP:
            self._take("H")
            self._text()
            self._value()
        else:
            raise ValueError(f"no record has the type {kind}")
        return []

    def _header(self) -> None:
        self._order = ">"
        version, flags = self._take("3xBI")
        if version not in (1, 2):
            cause = f"is a VBB log of version {version}, and only 1 and 2 are known"
            raise InputError(self._file, cause, "Export it as VBO.")
        self._order = ">" if flags & 1 else "<"
        self._near_ns, _ = self._date(version), self._date(version)  # created, and last saved
        self._version = version

    def _item(self, name: str, value: object) -> None:
        if name == "Date" and isinstance(value, int):  # the header's is that of a later copy
            self._near_ns = value if EARLIEST_NS < value < END_NS else self._near_ns
        elif name == "GNSS Offset" and isinstance(value, int | float) and abs(value) < 86_400:
            self._utc_less_gps_s = value

    def _channel(self) -> None:
        (number,) = self._take("Hx")
        name, _, unit = self._text(), self._text(), self._text()
        kind, scale, offset = self._take("Bdd")
        self._text()
        # Scales were single precision before they were stored: 0.001 is 0.00100000005.
        scale = float(f"{scale:.7g}")
        self._channels[number] = _Channel(name.lower(), unit, _NUMBERS.get(kind, ""), scale, offset)

    def _group(self, number: int) -> _Group:
        channels = [self._channels.get(member) for member in self._members.get(number, (-1,))]
        known = [channel for channel in channels if channel and channel.code]
        if len(known) < len(channels):
            raise ValueError(f"the group {number} of channels is not defined")
        used: dict[str, tuple[int, float, float]] = {}
        for place, channel in enumerate(known):
            if channel.name in _USED:
                used.setdefault(channel.name, (place, channel.scale, channel.offset))
        # A second antenna or a module may have a speed too. The first group that has one is used.
        if "velocity" not in used or any(group.used for group in self._groups.values()):
            used = {}
        else:
            place, scale, offset = used["velocity"]
            if not (unit := find_unit("speed", known[place].unit)):
                cause = f"its velocity has the unknown unit {known[place].unit[:20]!r}"
                raise InputError(self._file, cause, "Export it as VBO.")
            used["velocity"] = place, scale * unit.factor, offset * unit.factor
        layout = struct.Struct(self._order + "".join(channel.code for channel in known))
        return self._groups.setdefault(number, _Group(layout, used))

    def _sample(self) -> list[Record]:
        stamp, number = self._take("IB")
        if self._damaged and not 0 <= stamp - (self._stamp or 0) < _RESUME_STAMPS:
            raise ValueError("not a sample")
        layout, used = self._groups.get(number) or self._group(number)
        data = self._bytes(layout.size)
        self._stamp, self._damaged = stamp, False
        if not used:
            return []
        row = layout.unpack(data)
        values = {
            name: row[place] * scale + offset for name, (place, scale, offset) in used.items()
        }
        try:
            records = self._records(values, stamp)
        except (ValueError, OverflowError):
            self._health.count("malformed_rows")
            return []
        self._any_fix |= bool(records)
        return records

    def _records(self, values: dict[str, float], stamp: int) -> list[Record]:
        if self._near_ns is None and self._stated_day_ns is None:
            remedy = "Give the day with --date, or date = ... in the station file."
            raise InputError(self._file, "has no date", remedy)
        # A record's stamp is GPS time, and the channel "time" is that with the logger's offset.
        by_stamp_ns = (stamp * _STAMP_NS + round((self._utc_less_gps_s or 0) * NS)) % DAY_NS
        of_day_ns = 1000 * round(values["time"] * 1e6) if "time" in values else by_stamp_ns
        latitude, west = values.get("latitude"), values.get("longitude")
        sample = vbox.Sample(
            of_day_ns=of_day_ns,
            satellites=int(values["satellites"]) & vbox.SATELLITE_BITS
            if "satellites" in values
            else None,
            speed_mps=values["velocity"],
            latitude_deg=None if latitude is None else latitude / 60,
            longitude_deg=None if west is None else -west / 60,
            heading_deg=values.get("heading"),
            height_m=values.get("height"),
            solution=values.get("solution type"),
            events_s=(values.get("event 1 time", 0), values.get("event 2 time", 0)),
        )
        records = self._samples.records(sample, "VBB", self._near_ns)
        if records and isinstance(fix := records[-1], Fix):
            self._near_ns = fix.utc_ns if fix.valid else self._near_ns
            records[-1] = self._timeline.check(fix)
            if not self._on_utc(fix.utc_ns, of_day_ns - by_stamp_ns):
                records = list(map(vbox.untraceable, records))
        return records

    def _on_utc(self, utc_ns: int, apart_ns: int) -> bool:
        """The offset is a user's setting. It must be the day's, and the one that was applied."""
        leaps_s = leap_seconds(utc_ns)
        on_utc = self._utc_less_gps_s == -leaps_s and abs(apart_ns) <= _STAMP_NS
        if not on_utc and self._utc_less_gps_s not in (None, -leaps_s):
            self._health.warn(
                "offset",
                f"the logger took UTC as {self._utc_less_gps_s:+g} s from GPS time, but it was "
                f"{-leaps_s} s. Its times are left as they are; time_offset_s shifts them",
            )
        return on_utc

    def _bytes(self, size: int) -> bytes:
        if self._at + size > len(self._buffer):
            raise _IncompleteError
        self._at += size
        return self._buffer[self._at - size : self._at]

    def _take(self, codes: str) -> tuple[Any, ...]:
        codes = self._order + codes
        return struct.unpack(codes, self._bytes(struct.calcsize(codes)))

    def _counted(self) -> bytes:
        """Bytes after their number, which is written seven bits at a time."""
        size = 0
        for place in range(4):
            (byte,) = self._take("B")
            size = (
                size << 7 | byte & 127 if self._order == ">" else size | (byte & 127) << 7 * place
            )
            if byte < 128 and size <= MAX_VALUE_BYTES:
                return self._bytes(size)
        raise ValueError(f"a value is longer than {MAX_VALUE_BYTES:,} bytes")

    def _text(self) -> str:
        return self._counted().decode(errors="replace")

    def _value(self) -> object:
        (kind,) = self._take("B")
        if kind in _NUMBERS:
            return self._take(_NUMBERS[kind])[0]
        if kind in (_TEXT, _BYTES):
            return self._counted()
        if kind == _DATE:
            return self._date(self._version)
        if kind != _NOTHING:
            raise ValueError(f"no value has the type {kind}")
        return None

    def _date(self, version: int) -> int | None:
        """It may be in local time, which is near enough to tell the day. None if it is not set."""
        if version == 1:
            year, month, day, hour, minute, second = self._take("H5B")
            try:
                return midnight_ns(year, month, day) + time_of_day_ns(hour, minute, second)
            except ValueError:
                return None
        utc_ns: int = (self._take("Q")[0] % 2**62 - _TICKS_TO_1970) * 100
        return utc_ns if EARLIEST_NS < utc_ns < END_NS else None
