"""An integrator's results, sorted into its runs."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from calibration.inertial.averaging import Curve
from calibration.inertial.sources import PER_RUN
from daq.instruments.integrator.results import Velocity


@dataclass
class Run:
    """Only the numbers are kept, since a result with its budget is large."""

    fault: str | None = None
    rows: list[tuple[float, float, float | None]] = field(default_factory=list)
    common: dict[str, dict[int, float]] = field(default_factory=dict)

    def add(self, result: Velocity) -> None:
        if not (result.valid and result.speed):
            self.fault = result.reason
            return
        for line in result.budget:
            if line.group != PER_RUN:
                self.common.setdefault(line.name, {})[len(self.rows)] = line.contribution
        self.rows.append((result.elapsed_s, result.speed.value, result.reference_mps))

    def curve(self) -> Curve:
        elapsed, speed, reference = np.array(self.rows, dtype=float).T
        common = {
            name: np.array([values.get(index, 0.0) for index in range(len(elapsed))])
            for name, values in self.common.items()
        }
        return Curve(elapsed, speed, common, None if np.isnan(reference).any() else reference)


def collect_runs(results: Iterable[Velocity]) -> dict[str, list[Run]]:
    """Runs are numbered afresh, since a station counts from 1 each time it starts."""
    found: dict[str, list[Run]] = {}
    for result in results:
        runs = found.setdefault(result.source, [])
        if result.index == 0:
            runs.append(Run())
        runs[-1].add(result)
    return found
