"""Quantities, budgets and counters as people read them."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from calibration.uncertainty.budget import BudgetLine, Quantity

KMH_PER_MPS = 3.6


def show(quantity: Quantity, scale: float = 1.0, unit: str | None = None, sign: str = "") -> str:
    """`value ± U unit`, with U to two significant digits and the value to match."""
    value, expanded = quantity.value * scale, quantity.U * scale
    unit = quantity.unit if unit is None else unit
    if not 0 < expanded < math.inf:
        return f"{value:{sign}.6g} ± {expanded:g} {unit}".rstrip()
    decimals = 1 - math.floor(math.log10(float(f"{expanded:.1e}")))
    digits = max(decimals, 0)
    value, expanded = round(value, decimals) + 0.0, round(expanded, decimals)
    return f"{value:{sign}.{digits}f} ± {expanded:.{digits}f} {unit}".rstrip()


def show_kmh(speed: Quantity, sign: str = "") -> str:
    return show(speed, KMH_PER_MPS, "km/h", sign)


def as_read(unit: str) -> tuple[float, str]:
    """The factor from an SI unit to the one that people read, and that unit."""
    return (KMH_PER_MPS, "km/h") if unit == "m/s" else (1.0, unit)


def in_words(name: str) -> str:
    """Of a flag, a counter or a field."""
    return name.replace("_", " ")


def counted(counters: Mapping[str, int], form: str = "{number:,} {name}") -> list[str]:
    """The counters that are not zero, as "1,200 bad checksums"."""
    return [form.format(name=in_words(name), number=n) for name, n in counters.items() if n]


class BudgetRow(NamedTuple):
    name: str
    assumed: bool
    contribution: float  # in the unit that people read
    share: float
    line: BudgetLine | None  # None for the row that stands for several small terms


def budget_rows(
    budget: Iterable[BudgetLine],
    scale: float = 1.0,
    most: int | None = None,
    least_share: float = 0.0,
) -> list[BudgetRow]:
    """The rows of every budget table, largest first. `scale` multiplies each contribution.

    Terms below `least_share`, and those that would make more than `most` rows, share the last row.
    """
    ranked = sorted(budget, key=lambda line: -line.contribution)
    count = sum(line.share >= least_share for line in ranked)
    if most and len(ranked) > most:
        count = min(count, most - 1)
    rows = [
        BudgetRow(line.name, line.assumed, line.contribution * scale, line.share, line)
        for line in ranked[:count]
    ]
    if small := ranked[count:]:
        rows.append(
            BudgetRow(
                name="1 other" if len(small) == 1 else f"{len(small)} others",
                assumed=all(line.assumed for line in small),
                contribution=math.hypot(*(line.contribution for line in small)) * scale,
                share=sum(line.share for line in small),
                line=None,
            )
        )
    return rows
