"""The options of every command that takes a log.

@takes_logs
def command(path: Path, logs: LogFlags, as_json: JsonFlag = False) -> None:
    for record in read_records(path, logs.for_log(path), health): ...
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.options import IgnoreChecksums
from daq.cli.shared_options import sharing
from daq.replay.log_options import LogOptions, share_out
from drivers.errors import InputError


def _option(flag: str, metavar: str, text: str) -> Any:
    return Annotated[list[str] | None, typer.Option(flag, metavar=metavar, help=text)]


_OPTIONS = {
    "column": _option("--column", "NAME", "The column to read, where a table has several."),
    "unit": _option("--unit", "UNIT", "The unit of a table's speed: km/h, m/s, mph, kn."),
    "time_column": _option("--time-column", "NAME", "A table's column of times."),
    "time_zone": _option(
        "--time-zone", "ZONE", "For times that name no zone: +02:00, Europe/Berlin."
    ),
    "date": _option("--date", "YYYY-MM-DD", "The log's first day, where it leaves that open."),
    "source": _option("--source", "NAME", "One source of a recording or a station file."),
}


@dataclass(frozen=True)
class LogFlags:
    """Each option may be given once for all of a command's logs, or once for each in turn."""

    given: dict[str, list[Any]]
    ignore_checksums: bool

    def for_logs(self, paths: Sequence[Path]) -> list[LogOptions]:
        return share_out(paths, self.given, self.ignore_checksums)

    def for_log(self, path: Path) -> LogOptions:
        return self.for_logs([path])[0]


def _flags(ignore_checksums: bool, **lists: list[Any] | None) -> LogFlags:
    given = {name: values or [] for name, values in lists.items()}
    given["date"] = [_day(text) for text in given["date"]]
    return LogFlags(given, ignore_checksums)


takes_logs = sharing(
    "logs",
    {name: (annotation, None) for name, annotation in _OPTIONS.items()}
    | {"ignore_checksums": (IgnoreChecksums, False)},
    _flags,
)


def _day(text: str) -> datetime.date | None:
    try:
        return datetime.datetime.strptime(f"{text}Z", "%Y-%m-%d%z").date() if text else None
    except ValueError as error:
        raise InputError("--date", f"{text!r} is no date", "Write it as 2025-06-01.") from error
