"""The passes to which a lane's gains are fitted, from a recording or from a table."""

from pathlib import Path

import numpy as np

from calibration.wim.gains import PAVEMENT_C, Passes
from daq.instruments.wim_lane.weighings import Weighing
from daq.instruments.wim_lane.weight_tables import kilograms, numbered_columns, weight_column
from daq.terminal.output import warn
from drivers.errors import InputError
from drivers.tables import open_table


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
    )


def passes_in_table(path: Path) -> Passes:
    table = open_table(path, ("static", "strip_1", "temperature"))
    static, strips = weight_column(table, "static"), numbered_columns(table, "strip")
    if not strips:
        table.require("strip_1")
    warmth = table.find("temperature", "temperature_c")
    rows = table.read([static, *strips, *([warmth.name] if warmth else [])], may_be_empty=strips)
    weights = kilograms(path, rows, [static, *strips])
    celsius = rows.numbers[warmth.name] if warmth else None
    if warmth and celsius is not None:
        in_celsius = warmth.unit.casefold().endswith(("c", "celsius")) or not warmth.unit
        if not in_celsius or celsius.min() < PAVEMENT_C[0] or celsius.max() > PAVEMENT_C[1]:
            cause = "these are not a pavement's temperatures in degrees Celsius"
            raise InputError(path, cause, "Convert or correct them.", f"column {warmth.name!r}")
    return Passes(weights[:, 0], weights[:, 1:], celsius)
