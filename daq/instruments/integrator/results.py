"""The `velocity` result."""

from collections.abc import Mapping
from typing import ClassVar

from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.figures import show_kmh
from daq.results import Result
from drivers.utc import NS

_SHOWN, _SHOWN_EVERY = 30, 100  # at 20 results a second: after 1.5 s, and every 5 s


class Velocity(Result, frozen=True, kw_only=True, tag="velocity"):
    """An integrated speed. `budget` is the speed's; `error` is the speed less the reference, with
    the uncertainty of both, so that an error beyond its `U` is a disagreement. `error_budget` is
    not the sum of two budgets: what a start in motion took from the reference cancels in it."""

    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("speed", "error", "contribution"), "_mps"
    )

    run: int  # counts from 1
    index: int  # within the run, from 0
    elapsed_s: float
    speed: Quantity | None
    error: Quantity | None = None
    reference_mps: float | None = None
    budget: tuple[BudgetLine, ...] = ()
    error_budget: tuple[BudgetLine, ...] = ()

    @property
    def named_ns(self) -> int:
        return self.utc_ns - round(self.elapsed_s * NS)

    def describe(self) -> str | None:
        if self.index != _SHOWN and self.index % _SHOWN_EVERY and "run_ended" not in self.flags:
            return None
        parts = [f"run {self.run}, {self.elapsed_s:4.1f} s"]
        if self.speed:
            parts.append(show_kmh(self.speed))
        if self.error:
            parts.append(f"error {show_kmh(self.error, '+')}")
        return "  ".join(parts)
