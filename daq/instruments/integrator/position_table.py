"""Finds an accelerometer's columns, its unit and its six positions in a table."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.still_periods import find_positions, position_of, without_handling
from daq.config.located import located
from drivers.bounds import LARGEST_READING
from drivers.errors import InputError
from drivers.motion.mapping import axis_letter
from drivers.tables import Column, Table, open_table, require_time
from drivers.units import COUNTS, Unit, find_unit, unit_in_name, unit_names

_LABEL_NAMES = ("position", "part", "label", "orientation", "pose", "face", "side", "pos")
_USUAL = ("x", "ax", "acc_x", "accel_x", "acceleration_x", "forward")
_OTHER_SENSOR = re.compile(
    r"gyr|mag|rate|rot|omega|angul|vel|(?<![a-z])[gm]_?[xyz]\b", re.IGNORECASE
)
_UP, _DOWN = r"\+|p|pos|positive|plus|up|u", r"-|a|n|m|neg|negative|minus|down|dn|d"
_WINDOW_S, _WINDOW_SAMPLES, _LEAST_SAMPLES = 1 / 3, 20, 8


@dataclass(frozen=True, eq=False)
class Positions:
    samples: dict[str, Floats]
    axes: tuple[str, str, str]
    unit: Unit | None
    notes: list[str]


def stated_unit(given: str | None, column: Column) -> Unit | None:
    if given is None:
        return find_unit("acceleration", column.unit) or unit_in_name("acceleration", column.name)
    if unit := find_unit("acceleration", given):
        return unit
    remedy = f"Choose from: {unit_names('acceleration')}."
    raise InputError("--unit", f"{given!r} is no unit of acceleration", remedy)


def unit_by_size(matrix: Floats) -> Unit:
    """The unit in which this sensor's scale is about right. 1024 counts for 1 g are not mg."""
    scale = float(np.linalg.norm(matrix)) / math.sqrt(3)
    for name, tolerance in ("m/s2", 0.15), ("g", 0.15), ("mg", 0.02):
        if (unit := find_unit("acceleration", name)) and abs(scale * unit.factor - 1) < tolerance:
            return unit
    return COUNTS


def read_positions(path: Path, columns: str | None, unit: str | None) -> Positions:
    given = [name.strip() for name in columns.split(",")] if columns else []
    table = open_table(path, [*given, *_USUAL, *_LABEL_NAMES])
    x, y, z = found = _axes(table, given)
    units = {stated_unit(unit, column) for column in found} - {None}
    if len(units) > 1:
        cause = f"the columns {x.name!r}, {y.name!r} and {z.name!r} are in different units"
        raise InputError(path, cause, "Convert them to one, or correct the header.")
    label = table.find(*_LABEL_NAMES)
    names, labels = [column.name for column in found], [label.name] if label else []
    rows = table.read(names, labels, may_be_empty=labels)
    raw = np.column_stack([rows.numbers[name] for name in names])
    if (beyond := np.abs(raw).max(axis=1) > LARGEST_READING).any():
        place = f"line {rows.lines[beyond.argmax()]}"
        raise InputError(path, "the reading is too large to be one", "Delete the row.", place)
    samples, notes = _labelled(raw, rows.labels[label.name]) if label else ({}, [])
    if not samples and len(raw) < 6 * _LEAST_SAMPLES:
        samples = _one_a_row(raw)
    if not samples:
        with located(path):
            still = find_positions(raw, _window(table))
        samples, notes = still.samples, []
        if still.set_aside:
            notes.append(
                f"{still.set_aside} still periods were not square to an axis, and are left out"
            )
    return Positions(samples, (x.name, y.name, z.name), next(iter(units), None), notes)


def _axes(table: Table, given: list[str]) -> list[Column]:
    if given and len(set(given)) != 3:
        raise InputError("--columns", "needs three different names", "Give them as x,y,z.")
    if given:
        return [table.require(name) for name in given]
    if all(table.find(name) for name in ("forward", "left", "up")):
        return [table.require(name) for name in ("forward", "left", "up")]
    usable = [column for column in table.columns if not _OTHER_SENSOR.search(column.name)]
    lettered = [[c for c in usable if axis_letter(c.name) == letter] for letter in "xyz"]
    if all(len(same) == 1 for same in lettered):
        return [same[0] for same in lettered]
    if [column.name for column in table.columns] == ["1", "2", "3"]:
        return list(table.columns)
    names = ", ".join(column.name[:30] for column in table.columns[:12])
    cause = f"its columns ({names}) do not show which are the accelerometer's x, y and z"
    raise InputError(table.path, cause, "Name them, as in --columns ax,ay,az.")


def _position(label: str) -> str | None:
    text = label.casefold().replace("\u2212", "-").strip()
    for sign, words in ("+", _UP), ("-", _DOWN):
        pattern = rf"([xyz])(?:[ _]?axis)?[ _-]?(?:{words})|(?:{words})[ _]?([xyz])"
        if match := re.fullmatch(pattern, text):
            return sign + (match[1] or match[2])
    return "+" + text if text in ("x", "y", "z") else None  # a spreadsheet drops a plus


def _labelled(raw: Floats, labels: list[str]) -> tuple[dict[str, Floats], list[str]]:
    meaning = {label: _position(label) for label in dict.fromkeys(labels)}
    positions = np.array([meaning[label] or "" for label in labels])
    groups = {name: raw[positions == name] for name in meaning.values() if name}
    if not groups:
        return {}, []
    one_g = float(np.ptp([np.median(group, axis=0) for group in groups.values()], axis=0).max()) / 2
    kept = {name: without_handling(group, one_g) for name, group in groups.items()}
    notes = []
    if others := [label[:20] or "(empty)" for label, name in meaning.items() if not name]:
        notes.append(f"rows labelled {', '.join(others[:8])} name no position, and are left out")
    if moved := sum(map(len, groups.values())) - sum(map(len, kept.values())):
        notes.append(f"{moved} samples were taken while the sensor moved, and are left out")
    return kept, notes


def _one_a_row(raw: Floats) -> dict[str, Floats]:
    """A short table holds means, not a recording."""
    positions = [position_of(row) for row in raw]
    return {name: raw[[p == name for p in positions]] for name in positions if name}


def _window(table: Table) -> int:
    """A third of a second in samples, if the table has a usable time."""
    try:
        name = require_time(table).label
        times_ns = next(table.blocks(times=[name])).times[name]
    except InputError:
        return _WINDOW_SAMPLES
    span_s = (int(times_ns[-1]) - int(times_ns[0])) / 1e9
    rate_hz = len(times_ns) / span_s if span_s > 0 else 0.0
    if not 2 <= rate_hz <= 50_000:
        return _WINDOW_SAMPLES
    return max(round(rate_hz * _WINDOW_S), _LEAST_SAMPLES // 2)
