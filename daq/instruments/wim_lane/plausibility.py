"""Refuses weights that are off by a unit's factor, before they reach a file or a verdict."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calibration.arrays import Floats
from drivers.errors import InputError

VEHICLE_KG = (100.0, 250_000.0)  # from a motorcycle to a heavy haulage
_ALIKE = 10.0
_NEAR, _ROUGHLY = 1.2, 2.0
# How many times too large a number is when it is taken for kg, and the unit that it is in.
_UNITS = {
    1e-3: "tonnes, or have a thousands separator that was read as a decimal mark",
    1 / 453.59237: "kips",
    9.80665e-3: "kilonewtons",
    2.20462: "pounds",
    9.80665: "newtons",
    1e3: "grams",
}
_NAME_UNITS = "Name each column's unit in brackets, as in 'static (t)' or 'static (kg)'."


def check_vehicles(path: Path, static_kg: Floats) -> None:
    """For static weights that are to be held against a lane's own kilograms."""
    typical = float(np.median(static_kg))
    if not VEHICLE_KG[0] <= typical <= VEHICLE_KG[1]:
        likely = _UNITS[1e-3] if typical < VEHICLE_KG[0] else "newtons or grams"
        cause = f"its static weights are about {typical:.3g} kg. They may be in {likely}"
        raise InputError(path, cause, f"{_NAME_UNITS} Write 27600, and not 27.600.")


def check_units(path: Path, measured: Floats, static: Floats, what: str) -> None:
    """Refuses a ratio that is about that of two units. For columns that do not name theirs."""
    ratio = float(np.nanmedian(measured / static))
    if likely := _likely_cause(ratio, what):
        cause = f"the {what} are about {ratio:.3g} times the static ones. {likely}"
        raise InputError(path, cause, _NAME_UNITS)


def check_thousand(path: Path, measured: Floats, static: Floats, what: str) -> None:
    """Refuses a ratio of about a thousand, whatever units the columns claim."""
    ratio = float(np.nanmedian(measured / static))
    if 1000 / _ROUGHLY < max(ratio, 1 / ratio) < 1000 * _ROUGHLY:
        smaller = "static weights" if ratio > 1 else what
        cause = (
            f"the {what} are about {ratio:.3g} times the static ones. "
            f"The {smaller} may be in {_UNITS[1e-3]}"
        )
        remedy = "Correct the column or its unit. If both are right, correct 'kg_per_count'."
        raise InputError(path, cause, remedy)


def check_alike(
    path: Path, measured: Floats, static: Floats, what: str = "measured weights"
) -> None:
    """Refuses weights that are plainly in different units."""
    ratio = float(np.nanmedian(measured / static))
    if not 1 / _ALIKE < ratio < _ALIKE:
        cause = f"the {what} are about {ratio:.3g} times the static ones"
        likely = _likely_cause(ratio, what) or "They may be in different units"
        raise InputError(path, f"{cause}. {likely}", _NAME_UNITS)


def check_rows(path: Path, places: Sequence[str], ratios: Floats, factor: float) -> None:
    """Refuses a pass whose ratio of measured to static weight is `factor` from that of the rest."""
    if np.isnan(ratios).all():
        return
    relative = ratios / np.nanmedian(ratios)
    for row in np.flatnonzero((relative > factor) | (relative < 1 / factor)).tolist():
        cause = (
            f"its measured over its static weight is {relative[row]:.3g} times that of the other "
            "passes. It may be in another unit, lack a digit, or be of another vehicle"
        )
        raise InputError(path, cause, "Correct it, or delete the row.", places[int(row)])


def _likely_cause(ratio: float, what: str) -> str | None:
    """A sentence, if one of the two weights being in kg and the other not would explain it."""
    causes = [
        f"The {whose} may be in {unit}"
        for factor, unit in _UNITS.items()
        for whose, seen in (("static weights", 1 / ratio), (what, ratio))
        if 1 / _NEAR < seen / factor < _NEAR
    ]
    return causes[0] if causes else None
