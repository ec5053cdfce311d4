"""Finds a shaker's runs in a table, each with the reference's harmonic and the sensor's."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibration.errors import DataError
from calibration.inertial.shaker import Harmonic, fit_harmonic
from daq.instruments.integrator.position_table import stated_unit
from drivers.bounds import LARGEST_READING
from drivers.errors import InputError
from drivers.tables import TIME_NAMES, Column, Table, open_table, require_time
from drivers.units import COUNTS, Unit, find_unit, unit_in_name

_MEASURED = ("measured", "acceleration", "acc_x", "ax", "x", "value")
_FREQUENCY = ("frequency_hz", "frequency")
_AMPLITUDE = ("amplitude", "reference_amplitude", "amplitude_mps2", "amplitude_g")
_WAVEFORM = ("reference", "reference_mps2", "reference_g")
_STROKE = ("displacement", "displacement_m", "displacement_mm")


@dataclass(frozen=True)
class Units:
    """What a table's header says of them."""

    measured: Unit | None
    reference_named: bool
    stroke: bool  # the reference is a displacement


def read_units(path: Path, column: str | None) -> Units:
    _, sensor, reference = _open(path, column)
    named = bool(reference.unit) or reference.name.endswith(("_m", "_mm", "_g", "_mps2"))
    # Any other unit, such as mV, says as much as counts: that the scale is not known.
    measured = stated_unit(None, sensor) or (COUNTS if sensor.unit else None)
    return Units(measured, named, any(map(reference.is_called, _STROKE)))


def _open(path: Path, column: str | None) -> tuple[Table, Column, Column]:
    """The table, the sensor's column and the reference's."""
    names = (column,) if column else _MEASURED
    table = open_table(path, (*names, *TIME_NAMES, "run", *_FREQUENCY))
    return table, table.require(*names), table.require(*_AMPLITUDE, *_STROKE, *_WAVEFORM)


def read_runs(path: Path, column: str | None) -> Iterator[tuple[str, Harmonic, Harmonic]]:
    table, sensor, reference = _open(path, column)
    time, measured = require_time(table).label, sensor.name
    run, frequency = table.find("run"), table.find(*_FREQUENCY)
    waveform, stroke = (any(map(reference.is_called, names)) for names in (_WAVEFORM, _STROKE))
    numbers = [measured, reference.name, *([frequency.name] if frequency else [])]
    rows = table.read(numbers, [run.name] if run else [], [time])
    if max(np.abs(values).max() for values in rows.numbers.values()) > LARGEST_READING:
        raise InputError(
            path, "holds a number that is too large to be a reading", "Delete its row."
        )
    given, times_ns = (
        rows.numbers[reference.name] * _factor(path, reference, stroke),
        rows.times[time],
    )
    # A run ends where its name, frequency or amplitude changes, or its time starts again.
    keys = [np.array(values) for values in rows.labels.values()]
    keys += [rows.numbers[name] for name in numbers[2 if waveform else 1 :]]
    ends = np.logical_or.reduce([np.diff(times_ns) < 0, *(key[1:] != key[:-1] for key in keys)])
    for number, part in enumerate(np.split(np.arange(len(rows)), np.flatnonzero(ends) + 1), 1):
        first = int(part[0])
        name = rows.labels[run.name][first] if run else str(number)
        times_s = (times_ns[part] - times_ns[first]) / 1e9
        stated_hz = float(rows.numbers[frequency.name][first]) if frequency else None
        try:
            reading = fit_harmonic(times_s, rows.numbers[measured][part], stated_hz)
            if waveform and np.ptp(given[part]):
                wanted = fit_harmonic(times_s, given[part], reading.frequency_hz)
            else:
                hertz = stated_hz or reading.frequency_hz
                gain = (2 * math.pi * hertz) ** 2 if stroke else 1.0
                wanted = Harmonic(hertz, abs(float(given[first])) * gain, 0.0)
        except DataError as error:
            remedy = "Give each run one steady frequency and amplitude, or delete it."
            raise InputError(
                path, str(error), remedy, f"run {name}, line {rows.lines[first]}"
            ) from error
        yield name, wanted, reading


def _factor(path: Path, column: Column, stroke: bool) -> float:
    """To m/s2, or for a displacement to metres. These are what a column with no unit is in."""
    if stroke:
        factor = {"": 1.0, "m": 1.0, "mm": 1e-3}.get(column.unit or column.name.partition("_")[2])
    else:
        unit = find_unit("acceleration", column.unit or "m/s2")
        unit = unit_in_name("acceleration", column.name) or unit
        factor = unit.factor if unit and unit is not COUNTS else None
    if factor is None:
        cause = f"the column {column.name!r} cannot be in {column.unit!r}"
        raise InputError(path, cause, f"Give it in {'m or mm' if stroke else 'm/s2 or g'}.")
    return factor
