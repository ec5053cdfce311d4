"""`trackdaq measure acceleration`: every run between two speeds, or over a distance, in a log."""

from typing import Annotated

import typer

from daq.cli import measure
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.measure import number
from daq.cli.options import JsonFlag
from daq.cli.selection import selects
from daq.instruments.vehicle_tests.measuring import meter_in
from daq.instruments.vehicle_tests.settings import AccelerationSettings
from daq.replay.scope import Selection


@selects
@takes_logs
def command(
    log: measure.Log,
    logs: LogFlags,
    selection: Selection,
    from_kmh: Annotated[float | None, number("Start here. Standstill if left out.", "A")] = None,
    to_kmh: Annotated[float | None, number("End at this speed.", "B")] = None,
    distance_m: Annotated[float | None, number("Or after this far: 402.336 is 1/4 mile.")] = None,
    start: Annotated[
        str, typer.Option(help="From standstill: threshold, extrapolated or rollout.")
    ] = "threshold",
    threshold_kmh: Annotated[float | None, number("The start's threshold: 0.5.")] = None,
    rollout_m: Annotated[float | None, number("The rollout: 0.3048, one foot.")] = None,
    calibration: measure.Calibration = None,
    meter_scale_percent: measure.Scale = None,
    meter_noise_mps: measure.Noise = None,
    meter_correlation_s: measure.Correlation = None,
    antenna_height_m: measure.Antenna = None,
    grade_percent: measure.Grade = None,
    uphill_heading_deg: measure.Uphill = None,
    plot: measure.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Time every run from one speed to another, or over a distance."""
    settings = measure.settings_of(
        AccelerationSettings,
        meter=meter_in(log, logs.for_log(log).source),
        from_kmh=from_kmh,
        to_kmh=to_kmh,
        distance_m=distance_m,
        start=start,
        threshold_kmh=threshold_kmh,
        rollout_m=rollout_m,
        calibration=calibration,
        meter_scale_percent=meter_scale_percent,
        meter_noise_mps=meter_noise_mps,
        meter_correlation_s=meter_correlation_s,
        antenna_height_m=antenna_height_m,
        grade_percent=grade_percent,
        uphill_heading_deg=uphill_heading_deg,
    )
    measure.show_runs(log, settings, logs, selection, plot, as_json)
