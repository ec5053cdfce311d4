"""The `text` driver: a serial sensor that prints lines of numbers, or a table of them in a file."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from drivers.errors import InputError
from drivers.links import LinkedSource
from drivers.motion.assembler import Assembler
from drivers.motion.mapping import Axes, Described, Mapping, Positive, Scalar, WheelSpeed
from drivers.motion.stamps import TICKS_NS, TimeOffset
from drivers.motion.text_decoder import Layout, TextDecoder
from drivers.source import Chunk, Decoder, Health
from drivers.tables import Calendar, Table, open_table
from drivers.units import unit_in_name
from drivers.utc import NS

_TIME = "\0time"  # no column's name
_NO_TIME = 1e19  # in any unit: the decoder rejects it, and no product of it overflows


class TextSource(LinkedSource, frozen=True, kw_only=True, tag="text"):
    columns: tuple[str, ...] = ()  # names for the columns of lines that have no header
    time: str | None = None
    time_unit: str | None = None
    time_wrap: Annotated[float, msgspec.Meta(gt=0, le=2.0**63)] | None = (
        None  # the count at which the time starts again from 0
    )
    rate_hz: Positive | None = None  # for a time that counts samples, or a file with no time
    time_offset_s: TimeOffset = 0.0
    time_zone: str | None = None  # of a file's times, where they name none
    date: datetime.date | None = None  # of a file's first row, where its times leave that open
    acceleration: Axes | None = None
    angular_rate: Axes | None = None
    speed: WheelSpeed | None = None
    temperature: Scalar | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.mapping.check()
        if self.file and not (self.time or self.rate_hz):
            raise ValueError("a file needs 'time', the name of its column of times, or 'rate_hz'")
        if self.time_unit not in (None, *TICKS_NS):
            raise ValueError("'time_unit' is one of s, ms, us and ns")
        if self.time_unit and self.rate_hz:
            raise ValueError("give 'time_unit' or 'rate_hz', not both")
        if self.port and (self.time_offset_s or self.time_zone or self.date):
            raise ValueError("'time_offset_s', 'time_zone' and 'date' are for a 'file' only")
        Calendar(self.time_zone, self.date)
        if self.port and bool(self.time) != bool(self.time_unit or self.rate_hz):
            raise ValueError("on a port, 'time' goes with 'time_unit' or, for a count, 'rate_hz'")
        for name in (*self.mapping.names(), *filter(None, [self.time])):
            if self.columns and name not in self.columns and not name.isdecimal():
                raise ValueError(f"{name!r} is not among the 'columns'")

    @property
    def mapping(self) -> Mapping:
        return Mapping(self.acceleration, self.angular_rate, self.speed, self.temperature)

    def gives(self) -> frozenset[str]:
        return self.mapping.kinds

    def decoder(self, health: Health) -> Decoder:
        table, names = self._table(health) if self.file else None, tuple(self.mapping.names())

        def describe(name: str, quantity: str) -> Described:
            stated = table.require(self._in_file(table, name)).unit if table else ""
            ending = unit_in_name(quantity, name)
            return Described(stated or (ending.name if ending else ""))

        try:
            assembler = Assembler(self.mapping.channels(describe), health)
        except ValueError as error:
            cause, _, remedy = str(error).rpartition(". ")
            raise InputError(self.file or self.port or "", cause, f"{remedy}.") from error
        if table:
            offset_ns = round(self.time_offset_s * NS)
            layout = Layout(names, (*names, _TIME), _TIME, 1, offset_ns=offset_ns)
        else:
            wrap_ns = round(self.time_wrap * self._tick_ns()) if self.time_wrap else None
            layout = Layout(
                names, self.columns, self.time, self._tick_ns(), wrap_ns, joins_midway=True
            )
        return TextDecoder(layout, assembler, health)

    def read(self, health: Health) -> Iterator[Chunk]:
        """The table reader makes every dialect plain, so the decoder sees one."""
        table = self._table(health)
        names = [self._in_file(table, name) for name in self.mapping.names()]
        time = [self._in_file(table, self.time)] if self.time else []
        # A count in a stated unit is a number. Any other time is the table reader's to interpret.
        counted = time if self.time_unit or self.rate_hz or self.time_wrap else []
        done, wraps, last = 0, 0, -np.inf
        for rows in table.blocks(names + counted, (), [] if counted else time, may_be_empty=names):
            if time and not counted:
                times_ns = rows.times[time[0]].tolist()
            else:
                ticks = rows.numbers[time[0]] if time else np.arange(len(rows), dtype=float) + done
                ticks = np.clip(ticks, -_NO_TIME, _NO_TIME)
                if self.time_wrap:
                    turns = wraps + np.cumsum(np.diff(ticks, prepend=last) < -self.time_wrap / 2)
                    wraps, last, ticks = int(turns[-1]), ticks[-1], ticks + turns * self.time_wrap
                times_ns = np.clip(ticks * self._tick_ns(), -_NO_TIME, _NO_TIME).round().tolist()
            done += len(rows)
            cells = zip(*(rows.numbers[name].tolist() for name in names), times_ns, strict=True)
            yield Chunk("".join(",".join(map(repr, row)) + "\n" for row in cells).encode())

    def _table(self, health: Health) -> Table:
        expected = [*self.mapping.names(), *filter(None, [self.time])]
        names = [name for name in expected if not name.isdecimal()]
        return open_table(Path(self.file or ""), names, Calendar(self.time_zone, self.date), health)

    def _in_file(self, table: Table, name: str) -> str:
        """A column's own name, for one that is given by its number or through `columns`."""
        if table.find(name):
            return name
        number = self.columns.index(name) + 1 if name in self.columns else 0
        number = int(name) if name.isdecimal() else number
        return table.columns[number - 1].label if 0 < number <= len(table.columns) else name

    def _tick_ns(self) -> float:
        return NS / self.rate_hz if self.rate_hz else TICKS_NS[self.time_unit or "s"]

    def has_own_time(self) -> bool:
        return bool(self.time)

    def delay_s(self) -> float:
        return 1.0
