"""`trackdaq calibrate meter`: a speed meter's calibration from the passes of a recording."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.display import Display, show_health
from daq.cli.options import FAILED_CHECK, IgnoreChecksums
from daq.cli.output import JsonFlag, out, print_table, warn
from daq.cli.replay.results import replayed
from daq.cli.replay.sealed import joined
from daq.cli.traps import choose_trap
from daq.config.station import load_station
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.processor.passes import Pass
from daq.processor.speed_trap_summary import Calibration
from daq.recording.reader import find_recordings, is_recording
from daq.recording.takes import takes
from daq.results import Result
from drivers.errors import InputError, suggest
from drivers.gnss.source import GnssSource
from drivers.source import Health


def command(
    path: Annotated[
        Path,
        typer.Argument(metavar="RECORDING|STATION", help="A recording, or a station of files."),
    ],
    log: Annotated[
        Path | None, typer.Option(help="The meter's own NMEA, UBX or VBO log, if it was sealed.")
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
    ignore_checksums: IgnoreChecksums = False,
    as_json: JsonFlag = False,
) -> None:
    """A speed meter's error at each speed, and its conformity. Exits 1 unless that is a pass."""
    sealed = (
        GnssSource(file=str(log.absolute()), ignore_checksums=ignore_checksums) if log else None
    )
    display, verdicts, reason = Display(as_json), [], "no vehicle passed both gates"
    for name, results in _runs(path, sealed, settings, trap, record):
        finals: list[Calibration] = []
        for result in results:
            if isinstance(result, Pass) and result.source == name:
                display.result(result)
                reason = result.reason or reason
            elif isinstance(result, Calibration) and result.source == name:
                # A count that starts again is a new run, whose gates may have been moved.
                finals[len(finals) - (result.passes > 1) :] = [result]
        for final in finals:
            display.result(final) if as_json else _print(final)
            verdicts.append(final.verdict)
    if not verdicts:
        remedy = "Check that the meter's data cover the time of the passes, in UTC."
        raise InputError(path, f"has no valid pass ({reason})", remedy)
    if set(verdicts) - {None, "pass"}:
        raise typer.Exit(FAILED_CHECK)


def _runs(
    path: Path,
    sealed: GnssSource | None,
    settings: Path | None,
    trap: str | None,
    record: Path | None,
) -> Iterator[tuple[str, Iterable[Result]]]:
    """Each run's results, with the name of the trap."""
    other = load_station(settings) if settings else None
    if not is_recording(path):
        if sealed:
            raise InputError(
                path, "is not a recording", "Give the log as the meter's `file` in it."
            )
        name, _ = choose_trap(other or load_station(path), trap, settings or path)
        yield name, replayed(path, record, settings)
        return
    health = Health()
    recordings = find_recordings(path, health)
    show_health(str(path), health)
    for take in takes(recordings):
        recorded = take.station
        stated = other or recorded
        name, chosen = choose_trap(stated, trap, settings or path)
        if missing := chosen.inputs().keys() - recorded.sources.keys() - {chosen.meter}:
            remedy = suggest(min(missing), recorded.sources)
            raise InputError(path, f"has no source {min(missing)!r}", remedy)
        sources = dict(recorded.sources)
        from_file = sealed is not None or chosen.meter not in sources
        if from_file:
            source = sealed or stated.sources.get(chosen.meter)
            if not (source and source.file):
                remedy = "Give its log with --log, or as its `file` in the station file."
                raise InputError(path, f"has no meter {chosen.meter!r}", remedy)
            sources[chosen.meter] = source
        station = replace(recorded, sources=sources, instruments={name: stated.instruments[name]})
        yield name, joined(take, station, chosen.meter if from_file else None, record)


def _print(result: Calibration) -> None:
    out.print()
    print_table(
        ("speed, km/h", "passes", "mean error", "repeatability", "limits", "verdict")[
            : 6 if result.verdict else 4
        ],
        (
            (
                f"{point.speed_mps * KMH_PER_MPS:.1f}",
                f"{point.forward} + {point.reverse}",
                show(point.error, KMH_PER_MPS, "", "+"),
                ""
                if point.repeatability_mps is None
                else f"{point.repeatability_mps * KMH_PER_MPS:.2g}",
                *(
                    (
                        f"{c.lower_mps * KMH_PER_MPS:.3g} to {c.upper_mps * KMH_PER_MPS:.3g}",
                        c.verdict,
                    )
                    if (c := point.conformity)
                    else ()
                ),
            )
            for point in result.points
        ),
        f"{result.source}: {result.passes} passes, in km/h at 95 %",
    )
    if result.offset and result.scale:
        out.print(f"Offset   {show_kmh(result.offset, '+')}")
        out.print(f"Scale    {show(result.scale, unit='')}")
    if result.latency:
        out.print(f"Latency  {show(result.latency, 1000, 'ms')}; the errors are for steady speed")
    if decision := result.points[0].conformity:
        out.print(
            f"Verdict  {result.verdict}, against {decision.specification}, by {decision.rule}"
        )
    if result.flags:
        warn(f"some passes are flagged: {', '.join(result.flags)}.")
    if result.invalid_passes or result.dropped_passes:
        warn(f"left out: {result.invalid_passes} invalid passes, {result.dropped_passes} old ones.")
