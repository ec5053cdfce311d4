"""Whether a meter's error is within a limit, by a named decision rule."""

from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec

from calibration.special import stdtr
from calibration.uncertainty.budget import Evaluation

Verdict = Literal["pass", "fail", "inconclusive"]
_RULES = {"simple": "simple acceptance", "guard_band": "guard band of U"}


class Requirement(msgspec.Struct, frozen=True, kw_only=True):
    """Either a `regulation`, or a limit of +-(`limit_kmh` + `limit_percent` of the speed)."""

    regulation: Literal["UN R39"] | None = None
    limit_kmh: Annotated[float, msgspec.Meta(ge=0, le=1000)] = 0.0
    limit_percent: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0.0
    rule: Literal["simple", "guard_band"] = "guard_band"

    def __post_init__(self) -> None:
        if bool(self.regulation) == bool(self.limit_kmh or self.limit_percent):
            raise ValueError("give either 'regulation', or 'limit_kmh' and/or 'limit_percent'")

    def limits_mps(self, speed_mps: float) -> tuple[float, float]:
        if self.regulation:  # never below the true speed, and at most 10 % and 4 km/h above
            return 0.0, 0.1 * speed_mps + 4 / 3.6
        limit_mps = self.limit_kmh / 3.6 + self.limit_percent / 100 * speed_mps
        return -limit_mps, limit_mps

    @property
    def specification(self) -> str:
        if self.regulation:
            return "UN R39: 0 to 10 % + 4 km/h"
        parts = ((self.limit_kmh, "km/h"), (self.limit_percent, "%"))
        return f"±({' + '.join(f'{size:g} {unit}' for size, unit in parts if size)})"


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    specification: str
    rule: str
    lower_mps: float
    upper_mps: float
    probability: float  # that the true error is within the limits


def decide(error: Evaluation, speed_mps: float, requirement: Requirement) -> Decision:
    """With a guard band, an error within U of a limit, on either side, is inconclusive.

    By neither rule can a meter pass on an interval that is wider than the limits are apart.
    """
    lower, upper = requirement.limits_mps(speed_mps)
    value, u = error.quantity.value, max(error.quantity.u, 1e-300)
    band = error.quantity.U if requirement.rule == "guard_band" else 0.0
    margin = min(value - lower, upper - value)
    verdict: Verdict = "pass" if margin >= band else "fail" if margin < -band else "inconclusive"
    if verdict == "pass" and upper - lower < 2 * error.quantity.U:
        verdict = "inconclusive"
    within = stdtr(error.dof, (upper - value) / u) - stdtr(error.dof, (lower - value) / u)
    rule = _RULES[requirement.rule]
    return Decision(verdict, requirement.specification, rule, lower, upper, float(within))
