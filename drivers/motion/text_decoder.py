"""Lines of numbers to records. A line of names sets which column is which."""

import re
from dataclasses import dataclass
from decimal import Decimal

from drivers.lines import Lines
from drivers.motion.assembler import Assembler
from drivers.motion.grouping import Value
from drivers.motion.handover import LOST
from drivers.motion.stamps import ForeignClock, Stamp, in_log, on_arrival
from drivers.records import Record
from drivers.source import Chunk, Health

SATURATED = "saturated"  # in place of a number

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?")
_NO_NUMBER = {"": "not_available", "nan": "not_available", "inf": SATURATED, "ovf": SATURATED}
_RATE_LIMIT = 0.05  # a sensor's clock may be an RC oscillator, or a count of nominal periods


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]  # the columns that are wanted
    columns: tuple[str, ...] = ()  # all of a line's, unless a header or their numbers name them
    time: str | None = None
    tick_ns: float = 1e9
    wrap_ns: int | None = None
    offset_ns: int | None = None  # for a file, whose times are taken as they are
    joins_midway: bool = False  # a port opens in mid-line, where 9.81 may be the end of -19.81


class TextDecoder:
    def __init__(self, layout: Layout, assembler: Assembler, health: Health) -> None:
        self._layout, self._assembler, self._health = layout, assembler, health
        self._lines = Lines(health, 4096)
        self._clock = ForeignClock("sensor", health, layout.wrap_ns, _RATE_LIMIT)
        self._wanted = (*layout.names, *filter(None, [layout.time]))
        self._places = self._find(layout.columns)
        self._width = len(layout.columns)
        self._joined = False  # whether the next line is seen from its start

    def feed(self, chunk: Chunk) -> list[Record]:
        for _, line in self._lines.feed(chunk.data):
            self._line(line, chunk)
        if chunk.mark == "close":
            if self._lines.close():  # it may be cut in the middle of a number
                self._health.count("rejected_lines")
            self._clock.reset()
            self._joined = False
        return self._assembler.take(chunk)

    def _find(self, columns: tuple[str, ...] | list[str]) -> list[int] | None:
        places = {name.casefold(): index for index, name in enumerate(columns)}
        try:
            return [
                places[name.casefold()] if name.casefold() in places else _numbered(name)
                for name in self._wanted
            ]
        except ValueError:
            return None

    def _line(self, line: bytes, chunk: Chunk) -> None:
        if line == LOST.strip():
            self._health.count("losses")
            self._assembler.mark_gap()
            return
        cells = _SEPARATOR.split(line.decode(errors="replace").strip())
        first, self._joined = not self._joined, True
        if not any(map(_NUMBER.fullmatch, cells)) and set(cells) - {*_NO_NUMBER, SATURATED}:
            self._health.count("text_lines")
            if not self._layout.columns and (places := self._find(cells)):
                self._places = places
                self._width = 0 if self._wanted[0].isdecimal() else len(cells)
        elif first and self._layout.joins_midway:
            self._health.count("skipped_on_opening")
        elif not self._row(cells, chunk):
            self._health.count("rejected_lines")
            if not self._assembler.samples:
                message = (
                    f"lines like {line[:60].decode(errors='replace')!r} do not fit the mapping"
                )
                self._health.warn("lines", f"{message}. Check 'columns' and 'baud'")

    def _row(self, cells: list[str], chunk: Chunk) -> bool:
        places = self._places
        if places is None or len(cells) <= max(places) or self._width not in (0, len(cells)):
            return False
        values: dict[str, Value] = {}
        for name, place in zip(self._layout.names, places, strict=False):
            cell = cells[place]
            if _NUMBER.fullmatch(cell):
                values[name] = float(cell)
            elif fault := (SATURATED if cell == SATURATED else _NO_NUMBER.get(cell.casefold())):
                values[name] = fault
            else:
                return False
        stamp = self._stamp(cells[places[-1]], chunk) if self._layout.time else on_arrival(chunk)
        if stamp:
            self._health.warn("lines", None)
            self._assembler.add(stamp, values)
        return stamp is not None

    def _stamp(self, cell: str, chunk: Chunk) -> Stamp | None:
        if not _NUMBER.fullmatch(cell) or abs(float(cell) * self._layout.tick_ns) >= 2**63:
            return None
        raw_ns = round(Decimal(cell) * Decimal(self._layout.tick_ns))
        if self._layout.offset_ns is not None:
            return in_log(raw_ns, self._layout.offset_ns, self._health)
        return self._clock.stamp(raw_ns, on_arrival(chunk))


def _numbered(name: str) -> int:
    if not 1 <= int(name) <= 4096:
        raise ValueError(name)
    return int(name) - 1
