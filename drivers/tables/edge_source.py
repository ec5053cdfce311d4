"""The `edge_table` driver: gate times from any timer or spreadsheet.

The table has a column of times and a column of gates, or else a column of times for each gate.
"""

import math
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import msgspec

from drivers.errors import InputError
from drivers.records import Edge, Record
from drivers.source import Health
from drivers.tables.cells import is_figure
from drivers.tables.header import Column, key, words
from drivers.tables.source import TableSource
from drivers.tables.table import Table, open_table
from drivers.tables.time_columns import (
    TIME_NAMES,
    Dating,
    as_days_if_so,
    dating,
    find_time,
    time_rank,
)
from drivers.tables.times import NO_TIME, SET_DATE, epoch_unit_ns, stated_unit_ns
from drivers.utc import EARLIEST_NS, NS

_GATE_WORDS = ("gate", "photocell", "beam", "barrier", "channel", "ch", "line", "input", "sensor")
_GATE_COLUMNS = tuple(word + end for word in _GATE_WORDS for end in ("", " id", " name", " no"))
_EXPECTED = (*TIME_NAMES, *_GATE_COLUMNS, "a", "b", "gate a", "gate b", "start", "finish", "stop")
_BESIDE_A_GATE = {*_GATE_WORDS, "time", "timestamp", "utc", "at", "s", "ms", "us", "ns"}
_NOT_A_GATE = {
    *("run", "pass", "lap", "no", "nr", "n", "number", "id", "bib", "index", "row", "record"),
    *("speed", "v", "distance", "interval", "duration", "elapsed", "difference", "diff", "dt"),
}
_SLOPE_COLUMNS = ("edge", "slope", "rising", "state", "level")
_FALLING = {"falling", "fall", "f", "0", "false", "low", "off", "clear", "cleared"}
_FEW_GATES, _MOST_GATES = 8, 64
_FIRST_NAMED_LINE = 1000


def gate_line(name: str) -> int:
    """The number under which a gate's edges travel: 2 for `2`, `C2` or `Gate 2`, and 0 for `A`.

    A longer name gives a number of its own, so a recording needs no list of names.
    """
    parts = words(name)
    bare = "".join(word for word in parts if word not in _BESIDE_A_GATE) or "".join(parts)
    if match := re.fullmatch(r"(?:c|ch|t|gate)?([0-9]{1,9})", bare):
        return int(match[1])
    if match := re.fullmatch(r"(?:t|gate)?([a-z])", bare):
        return ord(match[1]) - ord("a")
    return _FIRST_NAMED_LINE + zlib.crc32(bare.encode())


class _Impulse(NamedTuple):
    time_ns: int
    gate: str
    rising: bool
    step_s: float  # of its time's last digit


class EdgeTableSource(TableSource, frozen=True, kw_only=True, tag="edge_table"):
    gates: tuple[str, ...] = ()  # if left out, all that the table has
    rate_accuracy: Annotated[float, msgspec.Meta(ge=0, le=1)] = 10e-6

    @property
    def lines(self) -> tuple[int, ...]:
        return tuple(map(gate_line, self.gates))

    def resolved(self, folder: Path) -> Self:
        """With the gates that the table has, so that a speed trap's wrong gate is refused."""
        source = super().resolved(folder)
        gates = source.gates or tuple(dict.fromkeys(i.gate for i in _impulses(source, Health())))
        return msgspec.structs.replace(source, gates=gates)

    def gives(self) -> frozenset[str]:
        return frozenset({"edge"})

    def waits_for_events(self) -> bool:
        return True

    def records(self, health: Health) -> Iterator[Record]:
        impulses = _impulses(self, health)
        # A spreadsheet drops trailing zeros, and may add a float's noise to the odd cell.
        step_s = sorted(impulse.step_s for impulse in impulses)[len(impulses) // 4]
        if step_s > 0.01:
            cause = f"the times are in steps of {step_s:g} s"
            health.warn("step", f"{cause}. A spreadsheet saves only the decimals that it shows")
        if impulses[0].time_ns + self.time_offset_s * NS < EARLIEST_NS:
            health.warn("date", f"the times have no date, so they count from 1970. {SET_DATE}")
        seen = set()
        for time_ns, gate, rising, _ in impulses:
            if (edge := (time_ns, gate_line(gate), rising)) in seen:
                health.count("repeated_rows")
            elif stamp := self.stamp(time_ns, "timer", health):
                seen.add(edge)
                yield Edge(
                    **stamp,
                    line=edge[1],
                    rising=rising,
                    u_stamp_s=step_s / math.sqrt(12),
                    u_rate=self.rate_accuracy / math.sqrt(3),
                )


def _impulses(source: EdgeTableSource, health: Health) -> list[_Impulse]:
    path, named = Path(source.file or ""), [*source.gates, *filter(None, [source.time_column])]
    table = open_table(path, (*named, *_EXPECTED), source.calendar, health)
    for column in table.columns:
        as_days_if_so(table, column, health)
    gate = table.find(*_GATE_COLUMNS) or _column_of_names(table, source.lines)
    clock = table.require(source.time_column) if source.time_column else None
    if gate and (clock := clock or find_time(table, "Set time_column")):
        impulses = _from_rows(table, clock, gate, source.lines, health)
    else:
        impulses = _from_columns(table, _gate_columns(table, source.gates), health)
    _check_gates(path, {impulse.gate for impulse in impulses})
    return sorted(impulses)


def _column_of_names(table: Table, lines: Sequence[int]) -> Column | None:
    """Beside a single column of times, the one column that names a few gates again and again."""
    heads = table.head()
    clocks = [c for c, head in heads.items() if dating(c, head) or time_rank(c.name) is not None]
    if len(clocks) != 1:
        return None
    found = []
    for column, head in heads.items():
        names = {cell.strip() for cell in head}
        is_other = set(words(column.name)) & {*_NOT_A_GATE, *_SLOPE_COLUMNS}
        if column in clocks or is_other or len(head) < len(heads[clocks[0]]):
            continue
        is_named = all(name.isdecimal() or not is_figure(name) for name in names)
        if is_named and 1 < len(names) <= _FEW_GATES and set(lines) <= set(map(gate_line, names)):
            found.append(column)
    if len(found) > 1:
        labels = ", ".join(repr(column.label) for column in found[:20])
        remedy = f"Call the right one 'gate': {labels}."
        raise InputError(table.path, "has several columns that may name the gates", remedy)
    return found[0] if found else None


def _from_rows(
    table: Table, clock: Column, gate: Column, lines: Sequence[int], health: Health
) -> list[_Impulse]:
    slope = table.find(*_SLOPE_COLUMNS)
    labels = [clock.label, gate.label, *([slope.label] if slope else [])]
    rows = table.read((), labels, [clock.label], may_be_empty=labels)
    slopes = rows.labels[slope.label] if slope else [""] * len(rows)
    impulses = []
    for time_ns, text, name, way in zip(
        rows.times[clock.label].tolist(),
        rows.labels[clock.label],
        rows.labels[gate.label],
        slopes,
        strict=True,
    ):
        if time_ns == NO_TIME or not name:
            health.count("incomplete_rows")
        elif lines and gate_line(name) not in lines:
            health.count("other_gates_rows")
        else:
            rising = key(way) not in _FALLING
            impulses.append(_Impulse(time_ns, name, rising, _step_s(clock, text)))
    return impulses


def _from_columns(table: Table, columns: Sequence[Column], health: Health) -> list[_Impulse]:
    labels = [column.label for column in columns]
    rows = table.read((), labels, labels, may_be_empty=labels)
    impulses = []
    for column in columns:
        times = zip(rows.times[column.label].tolist(), rows.labels[column.label], strict=True)
        for time_ns, text in times:
            if time_ns == NO_TIME:
                health.count("empty_cells")
            else:
                impulses.append(_Impulse(time_ns, column.label, True, _step_s(column, text)))
    return impulses


def _gate_columns(table: Table, wanted: Sequence[str]) -> list[Column]:
    """The columns of clock times, or if there are none, those of seconds."""
    if wanted:
        by_line = {gate_line(column.label): column for column in table.columns}
        return [table.find(n) or by_line.get(gate_line(n)) or table.require(n) for n in wanted]
    kinds = {
        column: kind
        for column, head in table.head().items()
        if (kind := dating(column, head)) is not None
        and not set(words(column.name)) & _NOT_A_GATE
        and (kind or not column.unit or stated_unit_ns("", column.unit))
    }
    best = max(kinds.values(), default=Dating.ELAPSED)
    return [column for column, kind in kinds.items() if kind == best]


def _step_s(column: Column, text: str) -> float:
    match = re.search(
        r"(?::\d\d?|^[+-]?\d*)[.,](\d+)(?:[eE]([+-]?\d{1,3}))?|:\d\d:\d\d:(\d+)", text
    )
    places = len(match[1] or match[3]) - int(match[2] or 0) if match else 0
    unit_ns = NS
    if ":" not in text:
        whole = int(re.sub(r"\D", "", re.split("[.,]", text)[0])[:30] or 0)
        unit_ns = stated_unit_ns(column.name, column.unit) or epoch_unit_ns(whole)
    return 10.0 ** -min(max(places, 0), 20) * unit_ns / NS


def _check_gates(path: Path, names: set[str]) -> None:
    if not names:
        remedy = "Give it the columns 'time' and 'gate', or a column of times for each gate."
        raise InputError(path, "holds no gate's time", remedy)
    if len(names) > _MOST_GATES:
        cause = f"names {len(names):,} gates, and the limit is {_MOST_GATES}"
        raise InputError(path, cause, "Check which column is called 'gate'.")
    by_line: dict[int, str] = {}
    for name in sorted(names):
        other = by_line.setdefault(gate_line(name), name)
        if any(map(str.isdigit, other)) != any(map(str.isdigit, name)):
            cause = f"the gates {other!r} and {name!r} cannot be told apart"
            raise InputError(path, cause, "Name all gates by letters, or all by numbers.")
