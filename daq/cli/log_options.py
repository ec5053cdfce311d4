"""The options of every command that takes a log.

@takes_logs
def command(path: Path, logs: LogFlags, as_json: JsonFlag = False) -> None:
    for record in read_records(path, logs.for_log(path), health): ...
"""

import datetime
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.options import IgnoreChecksums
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


def takes_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the shared options in place of the command's parameter `logs`."""

    @functools.wraps(command)
    def with_options(ignore_checksums: bool = False, **arguments: Any) -> None:
        given = {name: arguments.pop(name, None) or [] for name in _OPTIONS}
        given["date"] = [_day(text) for text in given["date"]]
        command(**arguments, logs=LogFlags(given, ignore_checksums))

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [each.replace(kind=keyword) for name, each in own.items() if name != "logs"]
    parameters += [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    parameters.append(
        inspect.Parameter("ignore_checksums", keyword, default=False, annotation=IgnoreChecksums)
    )
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def _day(text: str) -> datetime.date | None:
    try:
        return datetime.datetime.strptime(f"{text}Z", "%Y-%m-%d%z").date() if text else None
    except ValueError as error:
        raise InputError("--date", f"{text!r} is no date", "Write it as 2025-06-01.") from error
