"""The mean and the scatter of repeated runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.uncertainty.budget import BudgetLine, Quantity, Term
from calibration.uncertainty.repeats import Repeats, pack


class Mean(NamedTuple):
    runs: int
    mean: Quantity
    deviation: float | None  # of one run; None if there is only one
    least: float
    most: float


def mean_of(runs: Sequence[tuple[Quantity, Sequence[BudgetLine]]]) -> Mean:
    """Every run counts the same. What they share, such as the meter's scale, does not average."""
    values = [quantity.value for quantity, _ in runs]
    if len(runs) == 1:
        return Mean(1, runs[0][0], None, values[0], values[0])
    repeats = Repeats.of(values, [pack([*map(_term, budget)]) for _, budget in runs])
    fit = repeats.fit(np.ones((len(runs), 1)))
    mean = repeats.state(np.full(len(runs), 1 / len(runs)), runs[0][0].unit, fit).quantity
    return Mean(len(runs), mean, float(np.std(values, ddof=1)), min(values), max(values))


def _term(line: BudgetLine) -> Term:
    dof = line.dof or math.inf
    return Term(line.name, line.u, line.sensitivity, line.unit, dof, line.group, line.assumed)
