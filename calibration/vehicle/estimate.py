"""A number that knows how it depends on each reading of speed and on each other cause of error.

Arithmetic carries these sensitivities along, to first order. So errors that two events share
cancel or add in a result as they really do, and no test needs formulas of its own for its budget.
"""

import math
from dataclasses import dataclass, field
from typing import final

from calibration.arrays import Floats
from calibration.uncertainty.repeats import FRESH

SHARED = "meter"  # the group of the terms that all runs with one meter have in common


@dataclass(frozen=True, eq=False)
class Cause:
    """An error of standard uncertainty `u`. Two causes are independent, even with one name."""

    name: str
    u: float
    unit: str
    dof: float = math.inf
    group: str = FRESH
    assumed: bool = False


@final
@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    weights: Floats | float = 0.0  # the sensitivity to each reading; 0.0 if it depends on none
    causes: dict[Cause, float] = field(default_factory=dict)  # the sensitivity to each

    def with_error(self, cause: Cause) -> "Estimate":
        return self + Estimate(0.0, causes={cause: 1.0})

    def error(self) -> "Estimate":
        """The same sensitivities, about a value of zero."""
        return Estimate(0.0, self.weights, self.causes)

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return Estimate(self.value + other, self.weights, self.causes)
        causes = dict(self.causes)
        for cause, sensitivity in other.causes.items():
            causes[cause] = causes.get(cause, 0.0) + sensitivity
        return Estimate(self.value + other.value, self.weights + other.weights, causes)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + other * -1.0

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return self * other.value + other.error() * self.value
        causes = {cause: sensitivity * other for cause, sensitivity in self.causes.items()}
        return Estimate(self.value * other, self.weights * other, causes)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return (self - other.error() * (self.value / other.value)) / other.value
        return self * (1 / other)
