"""The passes to which a lane's gains are fitted, from a recording or from a table."""

from pathlib import Path

import numpy as np

from calibration.arrays import Floats
from calibration.wim.gains import PAVEMENT_C, Passes
from daq.instruments.wim_lane.plausibility import (
    check_alike,
    check_rows,
    check_thousand,
    check_units,
)
from daq.instruments.wim_lane.weighings import PreWeighed, Weighing
from daq.instruments.wim_lane.weight_tables import (
    kilograms,
    numbered_columns,
    read_passes,
    speed_columns,
    speeds_in,
    units_named,
    weight_column,
)
from daq.terminal.output import warn
from drivers.errors import InputError
from drivers.tables import open_table

_ROW_FACTOR = 1.8  # PVDF strips read within 1.5 of their mean from -10 to 40 C
_CELL_FACTOR = 10.0  # a wheel may all but jump one strip
_SHOWN = 10


def passes_of_weighings(passes: list[Weighing]) -> Passes:
    celsius = np.array([each.vehicle.temperature_c for each in passes], float)
    if not np.isnan(celsius).all() and (unknown := np.isnan(celsius)).any():
        warn(f"{unknown.sum()} passes have no temperature, and were left out")
        return passes_of_weighings(
            [each for each, lacks in zip(passes, unknown, strict=True) if not lacks]
        )
    return Passes(
        static_kg=np.array([each.static_kg for each in passes]),
        raw_kg=np.array([each.vehicle.raw_kg for each in passes], float),
        temperature_c=None if np.isnan(celsius).all() else celsius,
        speed_mps=np.array([p.vehicle.speed.value for p in passes if p.vehicle.speed]),
        vehicle=[each.name for each in passes] if any(each.name for each in passes) else None,
    )


def passes_in_table(path: Path) -> Passes:
    table = open_table(path, ("static", "strip_1", "temperature"))
    static, strips = weight_column(table, "static"), numbered_columns(table, "strip")
    if not strips:
        table.require("strip_1")
    warmth = table.find("temperature", "temperature_c")
    speed = speed_columns(table)
    others = [*speed, *([warmth.name] if warmth else [])]
    rows, vehicles = read_passes(table, [static, *strips], [*strips, *speed], others)
    weights = kilograms(path, rows, [static, *strips])
    static_kg, raw_kg = weights[:, 0], weights[:, 1:]
    for strip, readings in zip(strips, raw_kg.T, strict=True):
        empty = np.isnan(readings)
        if empty.any():
            lines = ", ".join(map(str, rows.lines[empty][:_SHOWN]))
            more = f" and {empty.sum() - _SHOWN} more" if empty.sum() > _SHOWN else ""
            warn(f"{path}: {strip!r} is empty on line {lines}{more}, which is taken as no reading")
        if empty.all():
            continue
        what = f"readings of {strip!r}"
        if not units_named(path, rows, [static, strip]):
            check_alike(path, readings, static_kg, what)
            check_units(path, readings, static_kg, what)
        check_thousand(path, readings, static_kg, what)
    places = [f"line {line}" for line in rows.lines]
    check_rows(path, places, _ratios(static_kg, raw_kg), _ROW_FACTOR)
    for strip, readings in zip(strips, raw_kg.T, strict=True):
        cells = [f"{place}, column {strip!r}" for place in places]
        check_rows(path, cells, readings / static_kg, _CELL_FACTOR)
    celsius = rows.numbers[warmth.name] if warmth else None
    if warmth and celsius is not None:
        in_celsius = warmth.unit.casefold().endswith(("c", "celsius")) or not warmth.unit
        if not in_celsius or celsius.min() < PAVEMENT_C[0] or celsius.max() > PAVEMENT_C[1]:
            cause = "these are not a pavement's temperatures in degrees Celsius"
            raise InputError(path, cause, "Convert or correct them.", f"column {warmth.name!r}")
    return Passes(static_kg, raw_kg, celsius, speeds_in(path, rows, speed), vehicles)


def passes_in_recording(static: Path, weighed: PreWeighed) -> Passes:
    """The lane's `kg_per_count` may be a rough guess, so any gain will do but a unit's factor."""
    passes = weighed.passes
    static_kg = np.array([each.static_kg for each in passes])
    ratios = _ratios(static_kg, np.array([each.vehicle.raw_kg for each in passes], float))
    if not (weighed.unit_named or np.isnan(ratios).all()):
        check_units(static, ratios * static_kg, static_kg, "lane's raw weights")
    check_rows(static, [each.place for each in passes], ratios, _ROW_FACTOR)
    return passes_of_weighings(passes)


def _ratios(static_kg: Floats, raw_kg: Floats) -> Floats:
    """Of each pass's mean reading to its static weight, with the strips made alike in gain."""
    ratios = raw_kg / static_kg[:, None]
    ratios = ratios[:, ~np.isnan(ratios).all(axis=0)]
    read = ~np.isnan(ratios).all(axis=1)
    means = np.full(len(static_kg), np.nan)
    if read.any():
        gains = np.nanmedian(ratios, axis=0)
        means[read] = np.nanmean(ratios[read] / gains, axis=1) * gains.mean()
    return means
