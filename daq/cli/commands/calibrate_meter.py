"""`trackdaq calibrate meter`: a speed meter's calibration from the passes of a recording."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from calibration.speed.summary import SpeedPoint
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.options import FAILED_CHECK, JsonFlag
from daq.cli.selection import selects
from daq.config.located import located
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.instruments.speed_trap.doubts import DOUBTS
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.sealed import trap_results
from daq.instruments.speed_trap.wrong_unit import WRONG_UNIT, refusal
from daq.replay.logs import log_source
from daq.replay.scope import Selection
from daq.results import Result
from daq.terminal.display import Display
from daq.terminal.output import err, out, print_table, warn
from drivers.errors import InputError


@selects
@takes_logs
def command(
    path: Annotated[
        Path,
        typer.Argument(metavar="RECORDING|STATION", help="A recording, or a station of files."),
    ],
    logs: LogFlags,
    selection: Selection,
    log: Annotated[
        Path | None, typer.Option(help="The meter's own log or export, if it was sealed.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="STATION", help="Take the speed trap from this file.")
    ] = None,
    trap: Annotated[
        str | None, typer.Option(help="Which speed trap, if there are several.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a recording, with the log in it.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """A speed meter's error at each speed, and its conformity. Exits 1 unless that is a pass."""
    sealed = log_source(log.absolute(), logs.for_log(log)) if log else None
    if not log and (any(logs.given.values()) or logs.ignore_checksums):
        warn("the options for a log have no effect without --log. Set them in the station file")
    results = partial(trap_results, path, selection, sealed, settings, trap)
    has_pipe = any(each and not each.is_file() for each in (log, settings))  # read only once
    if record and not has_pipe and not _has_valid_pass(results(None)):
        record = None  # it is refused below, and must not be left beside the next attempt
    in_wrong_unit = None
    display, accepted, reason = Display(as_json), [], "no vehicle passed both gates"
    for result in results(record):
        if isinstance(result, Pass):
            display.result(result)
            reason = result.reason or reason
            if WRONG_UNIT in result.flags:
                in_wrong_unit = result
        elif isinstance(result, Calibration) and result.valid:
            if as_json:
                display.result(result)
            else:
                _print(result)
            accepted.append(result.verdict == "pass" or not result.specification)
    if not accepted and in_wrong_unit:
        with located(log or path):
            raise refusal(in_wrong_unit)
    if not accepted:
        remedy = "Check that the meter's data cover the time of the passes, in UTC."
        raise InputError(path, f"has no valid pass ({reason})", remedy)
    if not all(accepted):
        raise typer.Exit(FAILED_CHECK)


def _has_valid_pass(results: Iterable[Result]) -> bool:
    """Reads only as far as the first. Its warnings are dropped, since they will come again."""
    with err.capture():
        return any(isinstance(result, Pass) and result.valid for result in results)


def _print(result: Calibration) -> None:
    headings = ["speed", "passes", "m/s²", "mean error", "scatter"]
    if result.specification:
        headings += ["limits", "verdict"]
    job = f", job {result.job}" if result.job else ""
    passes = "1 pass" if result.passes == 1 else f"{result.passes} passes"
    out.print()
    print_table(
        headings,
        (_row(point)[: len(headings)] for point in result.points),
        f"{result.source}{job}: {passes}, in km/h at 95 %",
    )
    if result.offset and result.scale:
        out.print(f"Offset   {show_kmh(result.offset, '+')}")
        out.print(f"Scale    {show(result.scale, unit='')}")
    if result.latency:
        out.print(f"Latency  {show(result.latency, 1000, 'ms')}; the errors are for steady speed")
    else:
        out.print("Latency  not fitted; its limit times each point's acceleration is in the budget")
    if result.specification:
        rules = [f", by {p.conformity.rule}" for p in result.points if p.conformity] or [""]
        out.print(f"Verdict  {result.verdict or 'none'}, against {result.specification}{rules[0]}")
    if result.excluded_passes:
        out.print(f"Excluded {result.excluded_passes} by the operator")
    _warn_of_flags(result)
    for utc in result.outliers:
        warn(f"far out: the pass at {utc}")
    if result.invalid_passes or result.dropped_passes:
        warn(f"left out: {result.invalid_passes} invalid passes, {result.dropped_passes} old ones.")


def _row(point: SpeedPoint) -> list[str]:
    scatter_mps, decision = point.repeatability_mps, point.conformity
    row = [
        f"{point.speed_mps * KMH_PER_MPS:.1f}",
        f"{point.forward} + {point.reverse}",
        f"{round(point.acceleration_mps2 or 0.0, 2) + 0.0:+.2f}",
        show(point.error, KMH_PER_MPS, "", "+"),
        "" if scatter_mps is None else f"{scatter_mps * KMH_PER_MPS:.2g}",
    ]
    if not decision:
        return [*row, "", "none"]
    lower_kmh, upper_kmh = decision.lower_mps * KMH_PER_MPS, decision.upper_mps * KMH_PER_MPS
    limits = (
        f"{lower_kmh:.3g} to {upper_kmh:.3g}" if lower_kmh != -upper_kmh else f"±{upper_kmh:.3g}"
    )
    return [*row, limits, decision.verdict]


def _warn_of_flags(result: Calibration) -> None:
    lines = [line for point in result.points for line in point.budget]
    for flag in result.flags:
        if flag in DOUBTS:
            warn(f"{DOUBTS[flag]}.")
        elif flag == "assumed_terms":
            names = sorted({line.name for line in lines if line.assumed and line.share > 0.001})
            listed = f" ({', '.join(names)})" if names else ""
            warn(f"assumed terms{listed} widen the intervals. State them in the station file.")
        else:
            warn(f"some passes are flagged {flag}.")
