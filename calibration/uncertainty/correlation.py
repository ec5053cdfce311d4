"""Models of correlation in a series, and what follows from one (Jansson and Persson, 2013)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats
from calibration.errors import DataError

Shape = Literal["gauss-markov", "gaussian", "triangular"]
NEGLIGIBLE = 0.05  # a correlation below this counts as none


def decay(shape: Shape, lengths: Floats) -> Floats:
    """The correlation at a lag of so many `lengths`."""
    if shape == "triangular":
        return np.maximum(1 - lengths, 0.0)
    return np.exp(-np.minimum(lengths**2 if shape == "gaussian" else lengths, 700.0))


@dataclass(frozen=True)
class Correlation:
    """A correlated signal plus white noise, which has the share `nugget` of the variance.

    `length` is in samples: the lag at which the signal's correlation is 1/e, or for the triangular
    shape zero.
    """

    shape: Shape
    length: float
    nugget: float = 0.0

    def __post_init__(self) -> None:
        if not (1e-9 <= self.length <= 1e12 and 0 <= self.nugget <= 1):
            raise DataError(
                "a correlation needs a length between 1e-9 and 1e12 samples and a nugget share "
                f"between 0 and 1, not {self.length:g} and {self.nugget:g}. Correct them."
            )

    def at(self, lags: ArrayLike) -> Floats:
        lags = np.abs(np.asarray(lags, dtype=np.float64))
        return np.where(lags == 0, 1.0, (1 - self.nugget) * decay(self.shape, lags / self.length))

    def omega(self, n: int) -> float:
        """How many of `n` observations are worth one independent one."""
        lags = np.arange(1, self._reach(n))
        return 1 + 2 * float((1 - lags / n) @ self.at(lags))

    def dof(self, n: int) -> float:
        """Satterthwaite's degrees of freedom of the variance of `n` observations."""
        lags = np.arange(self._reach(n))
        rho, omega = self.at(lags), self.omega(n)
        partial = np.pad(np.cumsum(rho), (0, n - len(rho)), mode="edge")
        rows = partial + partial[::-1] - 1
        trace = 2 * (n - lags) @ rho**2 - n - 2 * (rows @ rows) / n + omega**2
        return float(np.clip((n - omega) ** 2 / trace, 1, n - 1)) if trace > 0 else 1.0

    @property
    def range(self) -> float:
        """The lag at which the signal's correlation ends, or is negligible if it never does."""
        if self.nugget == 1:
            return 0.0
        return self.length if self.shape == "triangular" else self._lag_of(NEGLIGIBLE)

    @property
    def least_spacing(self) -> int:
        """How many samples apart two observations must be to count as independent repeats."""
        signal = 1 - self.nugget
        return math.ceil(self._lag_of(NEGLIGIBLE / signal)) if signal > NEGLIGIBLE else 1

    def _lag_of(self, correlation: float) -> float:
        if self.shape == "triangular":
            return self.length * (1 - correlation)
        folds = -math.log(correlation)
        return self.length * (math.sqrt(folds) if self.shape == "gaussian" else folds)

    def _reach(self, n: int) -> int:
        return min(n, math.ceil(40 * self.length) + 1)
