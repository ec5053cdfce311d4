"""The names of array types, and a running extreme."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def running(pick: np.ufunc, values: NDArray[Any], size: int) -> NDArray[Any]:
    """The `np.maximum` or `np.minimum` of each `size` values in a row, by doubling their number."""
    covered = 1
    while covered < size:
        shift = min(covered, size - covered)
        values = pick(values[:-shift], values[shift:])
        covered += shift
    return values
