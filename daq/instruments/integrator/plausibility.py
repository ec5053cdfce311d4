"""Refuses a sensor's calibration that is off by a unit's factor, before it reaches a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.shaker import Linearity
from daq.instruments.integrator.shaker_table import Units
from drivers.errors import InputError
from drivers.units import COUNTS, STANDARD_GRAVITY_MPS2, Unit, units_of

_WORST_SCALE = 1.3  # a poor sensor is 10 % off
_NEAR = 1.1
_SHAKER_MPS2 = (0.01, 20_000.0)
_FULL_SCALE_OVER_RUNS = (0.5, 50.0)
# The sensor's scale that a reference gives when it is misread so.
_PEAK_SLIPS = {
    2**0.5: "The reference may be an r.m.s. value, and must be the peak",
    0.5: "The reference may be from peak to peak, and must be half of that",
}
_ACCELERATION_SLIPS = {
    STANDARD_GRAVITY_MPS2: "The reference may be in g",
    STANDARD_GRAVITY_MPS2 / 1000: "The reference may be in mg",
}
_STROKE_SLIPS = {1e-3: "The displacement may be in mm", 0.0254: "The displacement may be in inches"}


def check_positions(path: Path, matrix: Floats, axes: Sequence[str], unit: Unit | None) -> None:
    """In a stated unit, the size of gravity is known."""
    if unit is None or unit is COUNTS:
        return
    scales = np.linalg.norm(matrix, axis=1)
    for axis, scale in zip(axes, scales.tolist(), strict=True):
        if not _within(scale * unit.factor, 1.0, _WORST_SCALE):
            likely = _unit_with(scale)
            cause = (
                f"gravity reads as {scale * STANDARD_GRAVITY_MPS2:.4g}, which cannot be in "
                f"{unit.name}. The readings may be in {likely.name}"
            )
            remedy = f"If they are, give --unit {likely.name}."
            raise InputError(path, cause, remedy, f"column {axis!r}")


def check_shaker(path: Path, line: Linearity, largest_mps2: float, units: Units) -> None:
    slips = _STROKE_SLIPS if units.stroke else _ACCELERATION_SLIPS
    if units.reference_named:
        slips = {}
    example = "displacement (mm)" if units.stroke else "amplitude (g)"
    remedy = f"Name each column's unit in brackets, as in {example!r} and 'measured (counts)'."
    scale = line.scale.value
    if units.measured and units.measured is not COUNTS:
        ratio = scale * units.measured.factor
        if not _within(ratio, 1.0, _WORST_SCALE):
            likely = _slip(ratio, slips | _PEAK_SLIPS) or (
                f"Its readings may be in {_unit_with(scale).name}, or another column in another "
                "unit"
            )
            cause = f"the sensor reads {ratio:.3g} times the reference. {likely}"
            raise InputError(path, cause, remedy)
    elif not units.measured and (slip := _slip(scale, slips)):
        cause = f"the sensor reads {scale:.3g} for each m/s2 of the reference. {slip}"
        raise InputError(path, cause, remedy)
    if not _SHAKER_MPS2[0] <= largest_mps2 <= _SHAKER_MPS2[1]:
        cause = (
            f"its largest amplitude is {largest_mps2:.3g} m/s2, which no shaker gives. "
            "The reference or the time may be in another unit"
        )
        raise InputError(path, cause, remedy)
    least, most = _FULL_SCALE_OVER_RUNS
    if not least <= line.full_scale_mps2 / largest_mps2 <= most:
        cause = f"is {line.full_scale_mps2:g} m/s2, and the runs reach {largest_mps2:.3g} m/s2"
        raise InputError("--full-scale", cause, "Give it in m/s2: 2 g is 19.6.")


def _within(value: float, expected: float, factor: float) -> bool:
    return expected / factor < value < expected * factor


def _unit_with(scale: float) -> Unit:
    """The unit in which a sound sensor reads about this much for each m/s2."""
    fitting = [u for u in units_of("acceleration") if _within(scale * u.factor, 1.0, _NEAR)]
    return fitting[0] if fitting else COUNTS


def _slip(ratio: float, slips: dict[float, str]) -> str | None:
    return next((words for factor, words in slips.items() if _within(ratio, factor, _NEAR)), None)
