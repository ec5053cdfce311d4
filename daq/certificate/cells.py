"""Quantities, times and budgets as a certificate's cells and tables."""

from collections.abc import Sequence

from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.certificate.model import Cell, Heading, Number, Table
from daq.figures import KMH_PER_MPS, BudgetRow, as_read, budget_rows, show
from drivers.utc import Utc

NONE = "\N{EN DASH}"
NEGLIGIBLE_SHARE = 0.001  # of the variance; such a term changes U by a twentieth of a percent


def measured(quantity: Quantity | None, unit: str, scale: float = 1.0, sign: str = "") -> Cell:
    if quantity is None:
        return NONE
    value, _, expanded = show(quantity, scale, "", sign).partition(" ± ")
    return Number(value, unit, expanded, f"{quantity.k:.2f}")


def kmh(speed: Quantity | None, sign: str = "") -> Cell:
    return measured(speed, "km/h", KMH_PER_MPS, sign)


def fixed(value: float | None, unit: str = "", decimals: int = 0, sign: str = "") -> Cell:
    if value is None:
        return NONE
    return Number(f"{round(value, decimals) + 0.0:{sign}.{decimals}f}", unit)


def significant(value: float | None, unit: str = "", digits: int = 2) -> Cell:
    if value is None:
        return NONE
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if not -5 < exponent < 7:
        return Number(scientific, unit)
    return fixed(float(scientific), unit, max(digits - 1 - exponent, 0) if value else 0)


def duration(seconds: float | None) -> Cell:
    """In the unit that needs no leading zeros."""
    if not seconds:
        return significant(seconds, "s")
    units = (1.0, "s"), (1e3, "ms"), (1e6, "µs")
    scale, unit = next((each for each in units if seconds * each[0] >= 0.1), (1e9, "ns"))
    return significant(seconds * scale, unit)


def typeset(unit: str) -> str:
    return "" if unit == "1" else unit.replace("s2", "s²")


def moment(utc_ns: int) -> str:
    return str(Utc(utc_ns))[:19].replace("T", " ")


def words(label: str) -> Heading:
    return Heading(label, numeric=False)


def term(line: BudgetLine | BudgetRow) -> str:
    return f"{line.name} (ASSUMED)" if line.assumed else line.name


def budget_table(budget: Sequence[BudgetLine], unit: str, scale: float = 1.0) -> Table:
    """The terms that count, largest first. `scale` turns a contribution into `unit`."""
    rows = budget_rows(budget, scale, least_share=NEGLIGIBLE_SHARE)
    return Table(
        [
            words("Term"),
            Heading("Standard uncertainty"),
            Heading("Sensitivity"),
            Heading("Degrees of freedom"),
            Heading("Contribution", unit),
            Heading("Share", "%"),
        ],
        [
            [
                term(row),
                *_inputs(row.line, unit, scale),
                significant(row.contribution, unit),
                fixed(100 * row.share, "%", 1),
            ]
            for row in rows
            if row.share >= NEGLIGIBLE_SHARE
        ],
    )


def _inputs(line: BudgetLine | None, result_unit: str, scale: float) -> list[Cell]:
    if line is None:
        return [NONE, NONE, NONE]
    own_scale, unit = as_read(line.unit)
    unit = typeset(unit)
    return [
        duration(line.u) if unit == "s" else significant(line.u * own_scale, unit),
        significant(line.sensitivity * scale / own_scale, _per(result_unit, unit), 3),
        "∞" if line.dof is None else fixed(line.dof),
    ]


def _per(upper: str, lower: str) -> str:
    if upper == lower:
        return ""
    if lower in ("", "1"):
        return upper
    upper, lower = (f"({unit})" if "/" in unit else unit for unit in (upper or "1", lower))
    return f"{upper}/{lower}"
