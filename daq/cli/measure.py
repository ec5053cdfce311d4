"""What the three `measure` commands share: their options, and how they print."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from daq.cli.log_options import LogFlags
from daq.config.toml import convert
from daq.instruments.vehicle_tests import conventions, tables
from daq.instruments.vehicle_tests.measuring import Measuring
from daq.instruments.vehicle_tests.repeats import Repeated
from daq.instruments.vehicle_tests.results import RunResult, Shown
from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    MeterSettings,
)
from daq.replay.log_options import flag_of
from daq.replay.scope import Selection
from daq.results import Result
from daq.terminal.display import Display
from daq.terminal.output import out, print_budget, print_table, warn
from drivers.errors import InputError

_Settings = TypeVar("_Settings", bound=MeterSettings)
_LEAST_SHARE = 0.005
_GAP = 3  # characters between two columns


def number(text: str, metavar: str = "N") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


Log = Annotated[Path, typer.Argument(help="A GNSS log, a logger's export or a recording.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the runs, as .png, .svg or .pdf.")
]
Calibration = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="A speed trap's recording or results for this meter."),
]
Scale = Annotated[float | None, number("The limit of the meter's error of scale.")]
Antenna = Annotated[float | None, number("Above the axis about which the body pitches.")]
Grade = Annotated[float | None, number("The surveyed slope. Uphill is positive.")]
Uphill = Annotated[float | None, number("The heading on which the slope has that sign.")]
Noise = Annotated[float | None, number("Of one reading. It is learnt from the log if left out.")]
Correlation = Annotated[float | None, number("The correlation time of that noise.")]


def settings_of(kind: type[_Settings], **keys: object) -> _Settings:
    """The options are checked as the keys of a station file are, and named as options."""
    given = {key: value for key, value in keys.items() if value is not None}
    try:
        settings = convert(given, kind, "the options")
    except InputError as error:
        cause = re.sub(r"'(\w+)'", lambda key: flag_of(key[1]), error.cause)
        where = flag_of(error.place) if error.place else "the options"
        raise InputError(where, cause, "See --help.") from None
    return settings.with_calibration(Path())


def measured(measuring: Measuring, logs: LogFlags, as_json: bool) -> Iterator[Result]:
    """JSON is printed as it comes. If there is no valid result, it says what came closest."""
    display, valid = Display(as_json), False
    for result in measuring.results(logs.for_log(measuring.path)):
        if as_json:
            display.result(result)
        valid |= result.valid
        yield result
    if not valid:
        warn(f"{measuring.path}: {measuring.closest()}")


def show_runs(
    log: Path,
    settings: AccelerationSettings | BrakeSettings,
    logs: LogFlags,
    selection: Selection,
    plot: Path | None,
    as_json: bool,
) -> None:
    repeated, invalid = Repeated(), []
    for result in measured(Measuring(log, settings, selection), logs, as_json):
        if not result.valid:
            invalid.append(result)
        elif isinstance(result, RunResult) and (plot or not as_json):
            repeated.add(result)
    if not as_json:
        print_listings(tables.of_runs(settings.heading(), repeated))
        if repeated.runs:
            last = repeated.runs[-1]
            print_budget_of(last.figures()[0], f" of the run at {tables.clock(last)}")
            out.print(f"± is for 95 % coverage. {conventions.of_test(settings)}")
        print_invalid(invalid)
    if plot and repeated.runs:
        from daq.instruments.vehicle_tests.plots import save_runs

        save_runs(plot, settings.heading(), repeated)
    elif plot:
        warn(f"{plot} is not written, since there is no valid run")


def print_listings(listings: Iterable[tables.Listing]) -> None:
    for listing in listings:
        headings, rows = listing.texts()
        widths = [max(map(len, column)) + _GAP for column in zip(headings, *rows, strict=True)]
        # Columns that do not fit go into a further table, since a folded figure is hard to read.
        parts = [[0]]
        for column in range(1, len(headings)):
            if len(parts[-1]) > 1 and sum(widths[i] for i in (*parts[-1], column)) >= out.width:
                parts.append([0])
            parts[-1].append(column)
        for part in parts:
            cells = [[row[column] for column in part] for row in (headings, *rows)]
            print_table(cells[0], cells[1:], listing.title if part is parts[0] else "")


def print_budget_of(figure: Shown, whose: str = "") -> None:
    title = f"Budget of the {figure.label}{whose}"
    print_budget(figure.budget, figure.unit, figure.scale, title, least_share=_LEAST_SHARE)


def print_invalid(results: Iterable[Result]) -> None:
    for result in results:
        out.print(f"{tables.clock(result)}  INVALID: {result.reason}", style="red")
