"""Weights in tables, in whatever unit their header names."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.terminal.output import warn
from drivers.bounds import LARGEST_READING
from drivers.errors import InputError
from drivers.tables import Rows, Table
from drivers.units import STANDARD_GRAVITY_MPS2

_KG_PER_UNIT = {
    "kg": 1.0,
    "t": 1000.0,
    "tonne": 1000.0,
    "lb": 0.45359237,
    "kip": 453.59237,
    "kn": 1000 / STANDARD_GRAVITY_MPS2,
}


def weight_column(table: Table, name: str) -> str:
    """As `static`, `static (t)` or `static_kg`."""
    units = (f"{name}_{unit}" for unit in (*_KG_PER_UNIT, "lbs"))
    return (table.find(name, *units, f"{name}_weight") or table.require(name)).name


def numbered_columns(table: Table, word: str) -> list[str]:
    """`axle_1`, `axle_2` and so on."""
    pattern = re.compile(rf"{word}[\W_]*(\d{{1,3}})(?:[\W_]+[a-z]+)?", re.IGNORECASE)
    found = sorted((int(m[1]), c.name) for c in table.columns if (m := pattern.fullmatch(c.name)))
    if [number for number, _ in found] != list(range(1, len(found) + 1)):
        cause = f"its {word} columns are not numbered 1, 2, 3 and so on"
        raise InputError(table.path, cause, f"Name them {word}_1, {word}_2, with none left out.")
    return [name for _, name in found]


def kilograms(path: Path, rows: Rows, names: Sequence[str]) -> NDArray[np.float64]:
    """A column for each name. One without a unit has that of the others, or else kg."""
    stated = [_kg_per_unit(path, name, rows.units[name]) for name in names]
    known = set(filter(None, stated))
    if len(known) > 1 and None in stated:
        cause = f"the column {names[stated.index(None)]!r} has no unit, and the others differ"
        raise InputError(path, cause, "Name its unit in brackets, as in 'static (kg)'.")
    common = min(known, default=1.0)
    columns = [rows.numbers[n] * (unit or common) for n, unit in zip(names, stated, strict=True)]
    for name, column in zip(names, columns, strict=True):
        for row in np.flatnonzero((column <= 0) | (column > LARGEST_READING)):
            cause = f"{rows.numbers[name][row]:g} is not a weight"
            place = f"line {rows.lines[row]}, column {name!r}"
            raise InputError(path, cause, "Correct it, or delete the row.", place)
    return np.column_stack(columns)


def units_named(path: Path, rows: Rows, names: Sequence[str]) -> bool:
    return all(_kg_per_unit(path, name, rows.units[name]) for name in names)


def read_passes(
    table: Table,
    weights: Sequence[str],
    may_be_empty: Sequence[str] = (),
    others: Sequence[str] = (),
    times: Sequence[str] = (),
) -> tuple[Rows, list[str] | None]:
    """The rows, and the name of each one's vehicle if the table gives them."""
    column = table.find("vehicle", "truck", "plate", "registration")
    labels = [column.name] if column else []
    rows = table.read(
        [*weights, *others], labels, times, may_be_empty=[*may_be_empty, *labels], grouped=weights
    )
    return rows, rows.labels[column.name] if column else None


def speed_columns(table: Table) -> list[str]:
    """The one that holds the passes' speeds, or none. Only ratios count, so any unit will do."""
    column = table.find("speed", "speed_kmh", "speed_kph", "speed_mps", "speed_mph", "velocity")
    return [column.name] if column else []


def speeds_in(path: Path, rows: Rows, columns: Sequence[str]) -> NDArray[np.float64] | None:
    """None unless every pass has one."""
    if not columns:
        return None
    speeds = rows.numbers[columns[0]]
    if (empty := np.isnan(speeds)).any():
        warn(f"{path}: line {rows.lines[empty][0]} has no speed, so none of the speeds is used")
        return None
    return speeds


def _kg_per_unit(path: Path, name: str, unit: str) -> float | None:
    word = (unit or re.split(r"[\W_]+", name)[-1]).casefold().removesuffix("s")
    if unit and word not in _KG_PER_UNIT:
        remedy = "Use kg, t, lb, kip or kN."
        raise InputError(path, f"{unit!r} is not a unit of weight", remedy, f"column {name!r}")
    return _KG_PER_UNIT.get(word)
