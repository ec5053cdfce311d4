"""What the user says of a log, where the log itself leaves something open."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from daq.replay.paths import Holds, holds, stations_in
from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import Calendar
from drivers.tables.speed_columns import (
    SET_COLUMN,
    find_speed,
    full_name,
    listed,
    speed_unit,
    speeds_from,
)
from drivers.tables.speeds import Choices, Export


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    time_zone: str | None = None
    date: datetime.date | None = None
    source: str | None = None
    ignore_checksums: bool = False

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[], object]] = {
            "--unit": lambda: Choices(unit=self.unit),
            "--time-zone": lambda: Calendar(zone=self.time_zone),
            "--date": lambda: Calendar(date=self.date),
        }
        for flag, check in checks.items():
            try:
                check()
            except ValueError as error:
                cause, _, remedy = str(error).partition(". ")
                raise InputError(
                    flag, cause, f"{remedy or 'Give one from 1970 to 2200'}."
                ) from None

    @property
    def choices(self) -> Choices:
        return Choices(
            self.column, self.unit, self.time_column, Calendar(self.time_zone, self.date)
        )


def share_out(
    paths: Sequence[Path], given: Mapping[str, Sequence[Any]], ignore_checksums: bool
) -> list[LogOptions]:
    """Each log's options, from the values that each option was given.

    With a value for each log, they go to the logs in turn, and an empty one leaves its log alone.
    A single value goes to the logs that need it or, if none does, to the last that can take it.
    """
    options = [LogOptions(ignore_checksums=ignore_checksums) for _ in paths]
    for name, values in given.items():
        if len(values) not in (0, 1, len(paths)):
            logs = "one log" if len(paths) == 1 else f"{len(paths)} logs"
            cause = f"is given {len(values)} times for {logs}"
            raise InputError(flag_of(name), cause, "Give it once, or once for each log.")
        if len(values) == 1 < len(paths):
            able = [i for i, path in enumerate(paths) if name in options_used(holds(path))]
            needy = [i for i in able if _needs(paths[i], options[i], name, values[0])]
            chosen = needy or able[-1:] or [len(paths) - 1]
            values = [values[0] if index in chosen else None for index in range(len(paths))]
        for index, value in enumerate(values):
            change: dict[str, Any] = {name: value or None}
            options[index] = replace(options[index], **change)
    return list(map(_with_source_as_column, paths, options))


def _with_source_as_column(path: Path, options: LogOptions) -> LogOptions:
    """An export that has several speeds names the source of each, such as "gps" or "obd"."""
    if not options.source or holds(path) is not Holds.TABLE:
        return options
    columns = Export(path, options.choices, Health()).columns
    speeds = speeds_from(columns, options.source)
    if options.column:
        speeds = [column for column in speeds if column.is_called(options.column)]
    if not speeds:
        cause = f"has no speed from the source {options.source!r}"
        raise InputError(path, cause, f"{SET_COLUMN}: {listed(columns)}.")
    chosen = find_speed(path, speeds, Health()) or speeds[0]
    return replace(options, column=full_name(chosen), source=None)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def options_used(content: Holds) -> tuple[str, ...]:
    """The options that can have an effect on such a log."""
    of_tables = ("column", "unit", "time_column", "time_zone", "date")
    return {
        Holds.RECORDING: ("source",),
        Holds.STATION: (*of_tables, "source"),
        Holds.TABLE: (*of_tables, "source"),
        Holds.WAVEFORMS: ("time_zone",),
    }.get(content, ("date",))


def _needs(path: Path, options: LogOptions, name: str, value: Any) -> bool:
    if name == "source":
        if holds(path) is Holds.TABLE:
            return False
        return any(value in station.sources for station in stations_in(path))
    if name in ("time_zone", "date") or holds(path) is not Holds.TABLE:
        return True  # these are used only where the log is silent
    change: dict[str, Any] = {name: value}
    try:
        export = Export(path, replace(options, **change).choices, Health())
        column = export.time_column() if name == "time_column" else export.speed_column()
    except InputError:
        return False  # it lacks the column, or reading it will say what is wrong
    return name != "unit" or speed_unit(column) is None
