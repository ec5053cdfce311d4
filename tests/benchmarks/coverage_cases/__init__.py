"""The cases of the coverage benchmark, one module for each kind of result.

A module has a `TITLE` and a generator `rows(effort)` of `Row`s. It multiplies its numbers of
trials by `effort`, which is 1 for the table in the docs.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

SHARED_DATA = Path(__file__).parents[4] / "shared/data"


@dataclass(frozen=True)
class Row:
    """Many trials of one result. `errors` is stated less true, and `expanded` is each one's U."""

    case: str
    result: str
    errors: ArrayLike
    expanded: ArrayLike
    unit: str
    known_limit: bool = False  # the method cannot cover this case, and docs/coverage.md says why

    @property
    def inside(self):
        return float(np.mean(self._ratios <= 1))

    @property
    def width(self):
        """The factor by which every U could shrink, and 95 % still hold the truth."""
        return 1 / float(np.quantile(self._ratios, 0.95))

    @property
    def _ratios(self):
        return np.abs(self.errors) / np.asarray(self.expanded)
