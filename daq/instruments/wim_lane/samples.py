"""The errors from which a lane's accuracy is assessed, from a recording or from a table."""

from pathlib import Path

from calibration.arrays import Floats
from calibration.wim.accuracy import relative_errors
from calibration.wim.cases import find_cases
from daq.instruments.wim_lane.plausibility import check_alike, check_rows, check_units
from daq.instruments.wim_lane.weighings import PreWeighed, Sample, by_criterion
from daq.instruments.wim_lane.weight_tables import (
    kilograms,
    read_passes,
    speed_columns,
    speeds_in,
    units_named,
    weight_column,
)
from drivers.tables import open_table

_ROW_FACTOR = 5.0  # a smaller one may be the lane's own error, which an assessment must keep


def sample_in_table(path: Path) -> Sample:
    table = open_table(path, ("measured", "static"))
    names = [weight_column(table, name) for name in ("measured", "static")]
    speed = speed_columns(table)
    rows, vehicles = read_passes(table, names, speed, speed)
    measured, static = kilograms(path, rows, names).T
    _check(
        path,
        [f"line {line}" for line in rows.lines],
        measured,
        static,
        units_named(path, rows, names),
    )
    errors = relative_errors(measured, static)
    speeds = speeds_in(path, rows, speed)
    return Sample(errors, find_cases(static, errors, speeds, vehicles))


def check_weighings(static: Path, weighed: PreWeighed) -> None:
    measured_kg, static_kg = by_criterion(weighed.passes)["gross"].T
    places = [each.place for each in weighed.passes]
    _check(static, places, measured_kg, static_kg, weighed.unit_named)


def _check(path: Path, places: list[str], measured: Floats, static: Floats, named: bool) -> None:
    check_alike(path, measured, static)
    if not named:
        check_units(path, measured, static, "measured weights")
    check_rows(path, places, measured / static, _ROW_FACTOR)
