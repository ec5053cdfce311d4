"""The input quantities of a model, and their distributions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.special import ndtr, ndtri, stdtrit

Distribution = Literal["normal", "rectangular", "triangular", "arcsine", "half-normal", "t"]

_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)
_HALF_NORMAL_SD = math.sqrt(1 - 2 / math.pi)

# A full width over this is the standard uncertainty. The unbounded shapes are taken to end two
# deviations of the normal from their peak, as in the UNECE tables.
WIDTH_OVER_U: dict[Distribution, float] = {
    "normal": 4.0,
    "t": 4.0,
    "rectangular": math.sqrt(12),
    "triangular": math.sqrt(24),
    "arcsine": math.sqrt(8),
    "half-normal": 2 / _HALF_NORMAL_SD,
}


@dataclass(frozen=True)
class Input:
    """`value` is the expectation. `u` is the standard deviation, or for `t` the scale."""

    name: str
    value: float
    u: float
    distribution: Distribution = "normal"
    dof: float = math.inf
    unit: str = ""
    group: str = ""

    def standardised(self, normal: Floats) -> Floats:
        """The deviations, in units of `u`, at the quantiles of these standard normal scores."""
        if self.distribution == "normal":
            return normal
        level = np.clip(ndtr(normal), 1e-15, 1 - 1e-15)
        half_width = WIDTH_OVER_U[self.distribution] / 2
        match self.distribution:
            case "rectangular":
                deviations = half_width * (2 * level - 1)
            case "triangular":
                tail = np.minimum(level, 1 - level)
                deviations = half_width * np.sign(normal) * (1 - np.sqrt(2 * tail))
            case "arcsine":
                deviations = -half_width * np.cos(np.pi * level)
            case "half-normal":
                deviations = (-ndtri((1 - level) / 2) - _HALF_NORMAL_MEAN) / _HALF_NORMAL_SD
            case "t":
                deviations = stdtrit(self.dof, level)
        return np.asarray(deviations, dtype=np.float64)


def type_a(name: str, observations: Sequence[float], unit: str = "", group: str = "") -> Input:
    """The mean of independent repeats."""
    n = len(observations)
    if n < 2:
        raise DataError(f"too few points: {n}, where a deviation needs at least 2. Add repeats.")
    if min(observations) == max(observations):
        raise DataError(
            "the observations are constant, so they show no scatter. "
            "Give a value, with half the resolution as its half_width."
        )
    u = float(np.std(observations, ddof=1)) / math.sqrt(n)
    return Input(name, float(np.mean(observations)), u, "t", n - 1, unit, group)
