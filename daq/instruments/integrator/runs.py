"""An integrator's results, sorted into its runs."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from calibration.arrays import Floats
from calibration.inertial.averaging import Curve
from calibration.inertial.sources import PER_RUN
from calibration.uncertainty.budget import BudgetLine
from daq.instruments.integrator.results import Velocity

_Contributions = dict[str, "array[float]"]  # of each term, with a value for each result


@dataclass
class Run:
    """Only the numbers are kept, since a result with its budget is large."""

    fault: str | None = None
    rows: list[tuple[float, float, float | None]] = field(default_factory=list)
    common: _Contributions = field(default_factory=dict)
    error_common: _Contributions = field(default_factory=dict)
    dof: dict[str, float] = field(default_factory=dict)
    assumed: set[str] = field(default_factory=set)

    def add(self, result: Velocity) -> None:
        if not (result.valid and result.speed):
            self.fault = result.reason
            return
        self._keep(result.budget, self.common)
        self._keep(result.error_budget, self.error_common)
        self.rows.append((result.elapsed_s, result.speed.value, result.reference_mps))

    def curve(self) -> Curve:
        elapsed, speed, reference = np.array(self.rows, dtype=float).T
        return Curve(
            elapsed_s=elapsed,
            speed_mps=speed,
            common=self._padded(self.common),
            reference_mps=None if np.isnan(reference).any() else reference,
            error_common=self._padded(self.error_common),
            dof=self.dof,
            assumed=frozenset(self.assumed),
        )

    def _keep(self, budget: Iterable[BudgetLine], kept: _Contributions) -> None:
        for line in budget:
            if line.group == PER_RUN:
                continue
            values = kept.setdefault(line.name, array("d"))
            values.extend([0.0] * (len(self.rows) - len(values)))
            values.append(line.contribution)
            if line.dof:
                self.dof[line.name] = line.dof
            if line.assumed:
                self.assumed.add(line.name)

    def _padded(self, kept: _Contributions) -> dict[str, Floats]:
        return {
            name: np.pad(values, (0, len(self.rows) - len(values))) for name, values in kept.items()
        }


def collect_runs(results: Iterable[Velocity]) -> dict[str, list[Run]]:
    """Runs are numbered afresh, since a station counts from 1 each time it starts."""
    found: dict[str, list[Run]] = {}
    for result in results:
        runs = found.setdefault(result.source, [])
        if result.index == 0:
            runs.append(Run())
        runs[-1].add(result)
    return found
