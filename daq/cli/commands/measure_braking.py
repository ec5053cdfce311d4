"""`trackdaq measure braking`: every stop from a speed, or from a trigger, in a log."""

from typing import Annotated

import typer

from daq.cli import measure
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.measure import number
from daq.cli.options import JsonFlag
from daq.cli.selection import selects
from daq.instruments.vehicle_tests.measuring import meter_in, trigger_in
from daq.instruments.vehicle_tests.settings import BrakeSettings
from daq.replay.scope import Selection


@selects
@takes_logs
def command(
    log: measure.Log,
    logs: LogFlags,
    selection: Selection,
    from_kmh: Annotated[
        float | None, number("Start here. With --trigger, correct the distance to it.", "V")
    ] = None,
    to_kmh: Annotated[float | None, number("End at this speed: 0.8, a standstill.")] = None,
    trigger: Annotated[
        bool, typer.Option("--trigger", help="Start at each of the log's own events.")
    ] = False,
    trigger_source: Annotated[
        str | None,
        typer.Option(metavar="SOURCE[:LINE]", help="Or at these edges of a recording."),
    ] = None,
    trigger_line: Annotated[int | None, number("Only this one of the log's inputs.")] = None,
    trigger_edge: Annotated[str | None, typer.Option(help="rising or falling.")] = None,
    clock_offset_s: Annotated[
        float | None, number("How far apart the two clocks may be, if one is not on UTC.")
    ] = None,
    calibration: measure.Calibration = None,
    meter_scale_percent: measure.Scale = None,
    meter_latency_limit_s: Annotated[
        float | None, number("The limit of any lag that the positions do not show.")
    ] = None,
    meter_noise_mps: measure.Noise = None,
    meter_correlation_s: measure.Correlation = None,
    antenna_height_m: measure.Antenna = None,
    grade_percent: measure.Grade = None,
    uphill_heading_deg: measure.Uphill = None,
    plot: measure.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the time, distance and mean fully developed deceleration (MFDD) of every stop."""
    meter, edges = meter_in(log, logs.for_log(log).source), {}
    if trigger or trigger_source or trigger_edge or trigger_line is not None:
        edges = trigger_in(log, meter, trigger_source, trigger_line)
    stated = {"trigger_edge": trigger_edge, "clock_offset_s": clock_offset_s}
    settings = measure.settings_of(
        BrakeSettings,
        **edges | {key: value for key, value in stated.items() if value is not None},
        meter=meter,
        from_kmh=from_kmh,
        to_kmh=to_kmh,
        calibration=calibration,
        meter_scale_percent=meter_scale_percent,
        meter_latency_limit_s=meter_latency_limit_s,
        meter_noise_mps=meter_noise_mps,
        meter_correlation_s=meter_correlation_s,
        antenna_height_m=antenna_height_m,
        grade_percent=grade_percent,
        uphill_heading_deg=uphill_heading_deg,
    )
    measure.show_runs(log, settings, logs, selection, plot, as_json)
