"""The valid runs of one test, and the mean and scatter of each of their main figures."""

from typing import NamedTuple

from calibration.vehicle.series import Mean, mean_of
from daq.instruments.vehicle_tests.results import RunResult, Shown

KEPT_RUNS = 500


class Summary(NamedTuple):
    mean: Shown
    of: Mean

    def number(self, value: float | None) -> str:
        """With as many decimals as the mean."""
        decimals = len(self.mean.text(with_unit=False).split()[0].partition(".")[2])
        return "" if value is None else f"{value * self.mean.scale:.{decimals}f}"


class Repeated:
    """It keeps the latest runs."""

    def __init__(self) -> None:
        self.runs: tuple[RunResult, ...] = ()
        self.count = 0

    def add(self, result: RunResult) -> None:
        if result.valid:
            self.runs = (*self.runs[1 - KEPT_RUNS :], result)
            self.count += 1

    def title(self) -> str:
        if self.count > len(self.runs):
            return f"Mean of the last {len(self.runs)} valid runs"
        return f"Mean of {self.count} valid runs"

    def summaries(self) -> list[Summary]:
        """Empty until there are two runs."""
        by_label: dict[str, list[Shown]] = {}
        for run in self.runs:
            for figure in run.figures():
                if figure.budget:
                    by_label.setdefault(figure.label, []).append(figure)
        means = {
            label: mean_of([(figure.quantity, figure.budget) for figure in figures])
            for label, figures in by_label.items()
            if len(figures) > 1
        }
        return [Summary(Shown(label, mean.mean), mean) for label, mean in means.items()]
