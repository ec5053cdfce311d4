"""A logger's export as a log of speeds, with positions where it has them."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import cells, speed_faults
from drivers.tables.header import Column
from drivers.tables.speed_columns import (
    SET_COLUMN,
    SPEED_NAMES,
    find_position,
    find_speed,
    find_update_mark,
    full_name,
    listed,
    speed_unit,
)
from drivers.tables.speed_faults import Floats, Mask
from drivers.tables.table import Rows, Table, open_table
from drivers.tables.time_columns import TIME_NAMES, Dating, as_days_if_so, dating, find_time
from drivers.tables.times import NO_TIME, SET_DATE, Calendar, TimeReader
from drivers.text import decode, read_blocks
from drivers.units import Unit, find_unit, unit_names, units_of
from drivers.utc import EARLIEST_NS

SET_UNIT = "Give it with --unit, or as 'unit' in a station file"
SET_TIME_COLUMN = "Choose with --time-column, or as 'time_column' in a station file"

_SET_START = "otherwise give their start there, as 'time_offset_s'"
_NOT_VALID = {"0", "0.0", "0,0", "false", "no", "invalid", "falsch"}
_VALIDITY_NAMES = ("valid", "speed valid", "fix type", "gps fix")
_START = re.compile(r'^\W*start[ _]?time\W+(\w.*?)[\s",;]*$', re.IGNORECASE | re.MULTILINE)
_UNIT_TOLERANCE = 0.05  # a knot is 15 % more than a mile an hour
_FASTEST_MPS = 400.0
_RANGES = {
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 360),
    "heading_deg": (0, 360),
    "height_m": (-1000, 100_000),
    "satellites": (0, 255),
}


@dataclass(frozen=True)
class Choices:
    """What the user says of an export, where it would otherwise be ambiguous."""

    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    calendar: Calendar = field(default_factory=Calendar)

    def __post_init__(self) -> None:
        if self.unit is not None and not find_unit("speed", self.unit):
            raise ValueError(f"{self.unit!r} is no unit of speed. Give {unit_names('speed')}")


@dataclass(frozen=True)
class Speeds:
    """The rows that hold a new, valid speed, in order of time."""

    utc_ns: NDArray[np.int64]
    speeds_mps: Floats
    resolution_mps: float | None
    position: dict[str, Floats]  # by the fields of a fix; NaN where a row has none
    column: str


def read_speed_table(path: Path) -> tuple[NDArray[np.int64], Floats, int]:
    """UTC in ns, speeds in m/s, and how many rows were left out."""
    health = Health()
    speeds = read_speeds(path, Choices(), health)
    return speeds.utc_ns, speeds.speeds_mps, health.counters.total()


class Export:
    """A logger's table whose header has been read."""

    def __init__(self, path: Path, choices: Choices, health: Health) -> None:
        self._choices, self._health = choices, health
        named = [name for name in (choices.column, choices.time_column) if name]
        expected = (*named, *TIME_NAMES, *SPEED_NAMES)
        self.table = open_table(path, expected, choices.calendar, health, is_log=True)
        # Car Scanner gives each reading a row, with the name of what was read in the column PID.
        self._is_listing = all(self.table.find(name) for name in ("pid", "value", "units"))
        self.columns = self._listed_columns() if self._is_listing else list(self.table.columns)

    def _listed_columns(self) -> list[Column]:
        names = ["pid", "units"]
        seen: dict[tuple[str, ...], None] = {}
        for rows in self.table.blocks(labels=names, may_be_empty=names):
            seen |= dict.fromkeys(zip(*rows.labels.values(), strict=True))
        index = self.table.require("value").index
        return [Column(name, unit, index) for name, unit in islice(seen, 1000)]

    def speed_column(self) -> Column:
        wanted, path = self._choices.column, self.table.path
        if wanted and not self._is_listing:
            return self.table.require(wanted)
        if wanted:
            column = next((column for column in self.columns if column.is_called(wanted)), None)
        else:
            column = find_speed(path, self.columns, self._health)
        if column is None:
            cause = f"has no speed {wanted!r}" if wanted else self._lacks("speed with its unit")
            raise InputError(path, cause, f"{SET_COLUMN}: {listed(self.columns)}.")
        return column

    def time_column(self) -> Column:
        wanted = self._choices.time_column
        column = self.table.require(wanted) if wanted else find_time(self.table, SET_TIME_COLUMN)
        if column:
            return as_days_if_so(self.table, column, self._health)
        remedy = f"{SET_TIME_COLUMN}: {listed(self.table.columns)}."
        raise InputError(self.table.path, self._lacks("UTC"), remedy)

    def _lacks(self, what: str) -> str:
        return f"is not a GNSS log, and as a table it has no column of {what}"

    def rows(self, speed: Column, time: Column, marks: list[Column], more: list[Column]) -> Rows:
        """The speed is under the name "speed", and the other columns are under their labels."""
        table, name = self.table, self.table.columns[speed.index].label
        labels = [column.label for column in marks]
        if self._is_listing:
            table.keep_rows("pid", speed.name)
        lenient = [column.label for column in more]
        may_be_empty = [name, time.label, *labels]
        rows = table.read(
            [name, *lenient], labels, [time.label], may_be_empty=may_be_empty, lenient=lenient
        )
        return replace(rows, numbers={**rows.numbers, "speed": rows.numbers[name]})


@dataclass
class _Kept:
    """The rows that are still kept. A day's log is large, so no column is held twice for long."""

    health: Health
    lines: NDArray[np.int64]
    times_ns: NDArray[np.int64]
    values: Floats
    position: dict[str, Floats]

    def keep(self, rows: Mask | NDArray[np.intp]) -> None:
        self.lines = self.lines[rows]
        self.times_ns = self.times_ns[rows]
        self.values = self.values[rows]
        for name in self.position:
            self.position[name] = self.position[name][rows]

    def leave_out(self, unfit: Mask, counter: str, why: str = "") -> None:
        if count := int(unfit.sum()):
            self.health.count(counter, count)
            if why:
                where = f"(from line {self.lines[unfit].min()})"
                self.health.warn(counter, f"{count:,} rows {why}, and are left out {where}")
            self.keep(~unfit)


def read_speeds(path: Path, choices: Choices, health: Health) -> Speeds:
    """Every row that is left out is counted in `health`."""
    export = Export(path, choices, health)
    table, time, speed = export.table, export.time_column(), export.speed_column()
    start_ns = _start_ns(table, time, choices.calendar, health)
    update = find_update_mark(table.columns, speed)
    kept = _valid_rows(export, speed, time, update, health)
    timed = kept.times_ns != NO_TIME
    if (kept.times_ns > EARLIEST_NS).any():  # a logger that has no fix yet writes 0 or 1970
        timed &= kept.times_ns > EARLIEST_NS
    kept.leave_out(~timed, "rows_without_time", "have no time")
    if not len(kept.lines):
        remedy = f"Check the column {full_name(speed)!r}. {SET_COLUMN}."
        raise InputError(path, "has no row with a time and a valid speed", remedy)
    kept.keep(_in_order(kept.times_ns, kept.lines, health))
    _check_time_steps(time, kept.times_ns, kept.values, health)
    kept.leave_out(np.append(False, np.diff(kept.times_ns) == 0), "rows_that_repeat_a_time")
    if not update:
        held = _held(kept.times_ns, kept.values, kept.position)
        kept.leave_out(held, "rows_between_readings", "hold a speed that is only repeated")
    unit = _unit(path, speed, choices.unit, kept.times_ns, kept.values, kept.position, health)
    _refuse_impossible(path, speed, unit, kept.values)
    dropped = speed_faults.dropouts(kept.times_ns, kept.values * unit.factor)
    kept.leave_out(dropped, "rows_without_fix", "jump to a speed of zero and back")

    kept.times_ns += start_ns
    if kept.times_ns[0] < EARLIEST_NS and "date" not in health.warnings:
        cause = f"the times in {time.label!r} have no date, so they count from 1970"
        health.warn("date", f"{cause}. {SET_DATE}, if they count from midnight; {_SET_START}")
    step = speed_faults.resolution(kept.values)
    return Speeds(
        kept.times_ns,
        kept.values * unit.factor,
        step and step * unit.factor,
        kept.position,
        full_name(speed),
    )


def _valid_rows(
    export: Export, speed: Column, time: Column, update: Column | None, health: Health
) -> _Kept:
    """Those with a new speed that the logger does not mark as missing."""
    columns = export.table.columns
    checks = [each for each in columns if any(map(each.is_called, _VALIDITY_NAMES))]
    places = find_position(columns)
    marks = [*checks, update] if update else checks
    rows = export.rows(speed, time, marks, [column for column, _ in places.values()])
    values = rows.numbers["speed"]
    position = _position({name: rows.numbers.pop(c.label) * k for name, (c, k) in places.items()})
    kept = _Kept(health, rows.lines, rows.times[time.label], values, position)
    invalid = np.isnan(values) | speed_faults.markers(np.nan_to_num(values))
    for column in checks:
        invalid |= _is_false(rows, column)
    if update:
        between = _is_false(rows, update)
        kept.leave_out(between, "rows_between_readings")
        invalid = invalid[~between]
    kept.leave_out(invalid, "rows_without_speed", "have no valid speed")
    return kept


def _held(times_ns: NDArray[np.int64], values: Floats, position: dict[str, Floats]) -> Mask:
    held = speed_faults.repeated_rows(times_ns, values)
    if position and not held.any():
        place = position["latitude_deg"], position["longitude_deg"]
        return speed_faults.rows_of_an_old_fix(values, *place)
    return held


def _refuse_impossible(path: Path, speed: Column, unit: Unit, values: Floats) -> None:
    usual = np.quantile(np.abs(values), 0.75)
    if usual * unit.factor > _FASTEST_MPS:
        cause = f"{full_name(speed)!r} reads {usual:,.0f} {unit.name}, which no vehicle does"
        raise InputError(path, cause, f"Check its decimal mark and its unit. {SET_UNIT}.")


def _check_time_steps(
    time: Column, times_ns: NDArray[np.int64], values: Floats, health: Health
) -> None:
    """Many different speeds at one time show that the times have lost digits."""
    clashes = np.count_nonzero((np.diff(times_ns) == 0) & (np.diff(values) != 0))
    if clashes > 0.2 * len(values):
        health.warn(
            "step",
            f"the times in {time.label!r} are too coarse to tell the rows apart, so only the first "
            "row of each is used. A spreadsheet saves only the digits that it shows",
        )


def _is_false(rows: Rows, column: Column) -> Mask:
    return np.array([mark.casefold() in _NOT_VALID for mark in rows.labels[column.label]])


def _start_ns(table: Table, time: Column, calendar: Calendar, health: Health) -> int:
    """What to add to elapsed times, from a line like OBDLink's `# StartTime = ...`."""
    start = _START.search(decode(next(read_blocks(table.path))[:2048]))
    written = cells.time_or_none(start[1]) if start else None
    if not (start and written and written.day):
        return 0
    if dating(time, table.head()[time]) != Dating.ELAPSED:
        return 0
    table.calendar = Calendar()
    try:
        return TimeReader(Column("start", "", 0), calendar, health, tuple).read(start[1], None)
    except ValueError as error:
        health.warn("date", "{}, so the times count from 1970. {}".format(*error.args).rstrip("."))
        return 0


def _in_order(
    times_ns: NDArray[np.int64], lines: NDArray[np.int64], health: Health
) -> NDArray[np.intp]:
    steps_ns = np.diff(times_ns)
    if (steps_ns < 0).any() and (steps_ns > 0).any():  # if it only goes back, the newest is first
        line = lines[np.argmax(steps_ns < 0) + 1]
        health.warn("order", f"the time goes back at line {line}, so the rows were sorted")
    return np.argsort(times_ns, kind="stable")


def _position(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Loggers write -1 for an unknown heading, and 0, 0 for an unknown place."""
    if columns:
        nowhere = (columns["latitude_deg"] == 0) & (columns["longitude_deg"] == 0)
        for name, values in columns.items():
            low, high = _RANGES[name]
            values[nowhere | (values < low) | (values > high)] = np.nan
    return columns


def _unit(
    path: Path,
    speed: Column,
    given: str | None,
    times_ns: NDArray[np.int64],
    values: Floats,
    position: dict[str, Floats],
    health: Health,
) -> Unit:
    """The user's or the header's, checked against the positions; or else the one that they show."""
    stated = find_unit("speed", given) if given else speed_unit(speed)
    factor = None
    if position:
        place = position["latitude_deg"], position["longitude_deg"]
        factor = speed_faults.factor_from_position(times_ns, values, *place)
    fitting = (u for u in units_of("speed") if abs((factor or 0) / u.factor - 1) < _UNIT_TOLERANCE)
    shown, name = (
        min(fitting, key=lambda u: abs(u.factor - (factor or 0)), default=None),
        full_name(speed),
    )
    if stated is None:
        if shown is None:
            cause = f"the column {name!r} is no speed with its unit, since it names none"
            raise InputError(path, cause, f"{SET_UNIT}: {unit_names('speed')}.")
        health.warn("unit", f"{name!r} names no unit. The positions show it to be {shown.name}")
        return shown
    if factor and not 0.8 < factor / stated.factor < 1.25:
        if shown:
            cause = (
                f"{name!r} is read as {stated.name}, but the positions show it to be {shown.name}"
            )
            raise InputError(path, cause, f"Correct the unit. {SET_UNIT}.")
        ratio = stated.factor / factor
        health.warn("unit", f"{name!r} is {ratio:.3g} times the speed that the positions show")
    return stated
