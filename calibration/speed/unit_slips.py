"""Tells a speed in the wrong unit from a meter's error, by its ratio to the reference."""

import math
from itertools import permutations

import numpy as np

from calibration.arrays import Floats

_UNITS_MPS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_SMALL_UNITS_MPS = {"ft/s": 0.3048, "cm/s": 0.01, "mm/s": 0.001}
# A meter has its own error beside the unit's factor. A speedometer may read a tenth too high.
_OWN_SCALE = 0.93, 1.12
_TRUE_ERRORS = 0.75, 1.35  # ratios that a faulty meter may really have
_KNOT_PER_MPH = _UNITS_MPS["knots"] / _UNITS_MPS["mph"]
_LEAST_SPEED_MPS = 2.0
_MOST_SCATTER = 0.25  # of the middle half of the ratios, relative to their median


def _slips() -> dict[str, float]:
    """By each mistake, the ratio that it gives."""
    units = _UNITS_MPS | _SMALL_UNITS_MPS
    pairs = [*permutations(_UNITS_MPS, 2)]
    pairs += [pair for small in _SMALL_UNITS_MPS for pair in permutations(("m/s", small), 2)]
    slips = {f"{true} were read as {read}": units[read] / units[true] for true, read in pairs}
    slips["the decimal mark were one place to the right"] = 10.0
    slips["the decimal mark were one place to the left"] = 0.1
    return {slip: factor for slip, factor in slips.items() if not is_credible(factor)}


def is_credible(ratio: float) -> bool:
    return _TRUE_ERRORS[0] < ratio < _TRUE_ERRORS[1]


def unit_slip(ratio: float) -> str | None:
    """The likely mistake, if the meter over the reference is a unit's factor."""
    low, high = _OWN_SCALE
    misfits = {
        slip: abs(math.log(ratio / factor))
        for slip, factor in _slips().items()
        if low < ratio / factor < high
    }
    if not misfits:
        return None
    slip = min(misfits, key=misfits.__getitem__)
    return f"reads {ratio:.3g} times the reference, as if {slip}"


def may_be_knots_and_mph(ratio: float) -> bool:
    """These two are only 15 % apart, which can also be a true error."""
    return any(abs(ratio / factor - 1) < 0.015 for factor in (_KNOT_PER_MPH, 1 / _KNOT_PER_MPH))


def steady_ratio(reference_mps: Floats, meter_mps: Floats) -> float | None:
    """Meter over reference while the vehicle moves. None if the two are not in proportion."""
    moving = (np.fmax(reference_mps, meter_mps) > _LEAST_SPEED_MPS) & (reference_mps > 0)
    moving &= meter_mps > 0
    if moving.sum() < max(5, 0.1 * len(moving)):
        return None
    low, middle, high = np.quantile(meter_mps[moving] / reference_mps[moving], [0.25, 0.5, 0.75])
    return float(middle) if high - low < _MOST_SCATTER * middle else None
