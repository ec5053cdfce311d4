"""The accuracy classes of COST 323 and the tolerances of ASTM E1318.

The COST 323 formulas are those of its spreadsheet, as OpenWIM's pywim quotes them. Neither
document's own text was at hand, so a verdict here is no statement of conformity.
"""

import math
from dataclasses import dataclass
from typing import Literal

from scipy.optimize import brentq

from calibration.special import ndtr, stdtr, stdtrit
from calibration.wim.cases import Cases

Criterion = Literal["gross", "group", "single_axle", "axle_of_group"]
Plan = Literal["r1", "r2", "R1", "R2"]
Environment = Literal["I", "II", "III"]
AstmType = Literal["I", "II", "III"]

ASTM_SHARE = 0.05  # of results that may lie outside the tolerance
ASTM_TOLERANCE: dict[AstmType, dict[Criterion, float]] = {
    "I": {"gross": 0.10, "group": 0.15, "single_axle": 0.20, "axle_of_group": 0.20},
    "II": {"gross": 0.15, "group": 0.20, "single_axle": 0.30, "axle_of_group": 0.30},
    "III": {"gross": 0.06, "group": 0.10, "single_axle": 0.15, "axle_of_group": 0.15},
}

_CLASSES = ("A", "B+", "B", "C", "D+", "D")
_TOLERANCES_PERCENT: dict[Criterion, tuple[int, ...]] = {
    "gross": (5, 7, 10, 15, 20, 25),
    "group": (7, 10, 13, 18, 23, 28),
    "single_axle": (8, 11, 15, 20, 25, 30),
    "axle_of_group": (10, 14, 20, 25, 30, 35),
}
_PLANS = {"r1": 2.675, "r2": 2.36, "R1": 2.155, "R2": 2.0}
_ENVIRONMENTS = {"I": 1.0, "II": 1.05, "III": 1.1}
_INITIAL = 0.8
_MOST_TEST_VEHICLES = 10


@dataclass(frozen=True)
class Cost323:
    accuracy_class: str
    rank: int  # 0 for A(5); the higher, the worse
    tolerance: float  # of that class, for this criterion
    delta_min: float  # the narrowest tolerance that the errors meet
    confidence: float
    required_confidence: float


def plan_of(cases: Cases) -> Plan:
    """The test plan that these passes amount to. A narrower plan demands more confidence."""
    if cases.vehicles == 1:
        return "r1" if cases.count == 1 else "r2"
    repeated = cases.vehicles < len(cases.case)
    return "R1" if repeated and cases.vehicles <= _MOST_TEST_VEHICLES else "R2"


def cost_323(
    n: int,
    bias: float,
    sd: float,
    criterion: Criterion = "gross",
    plan: Plan = "R2",
    environment: Environment = "I",
    initial: bool = False,
) -> Cost323 | None:
    """None if the passes are so few that the required confidence is below one half."""
    margin = float(stdtrit(n - 1, 0.975)) / math.sqrt(n)
    required = 2 * float(ndtr(_PLANS[plan] / _ENVIRONMENTS[environment] - margin)) - 1
    if required < 0.5:
        return None
    sd = max(sd, 1e-9)

    def confidence(delta: float) -> float:
        high, low = (delta - bias) / sd - margin, (-delta - bias) / sd + margin
        return float(stdtr(n - 1, high) - stdtr(n - 1, low))

    delta_min = float(brentq(lambda d: confidence(d) - required, 0.0, abs(bias) + 100 * sd))
    scale = (_INITIAL if initial else 1.0) / 100
    table, last = _TOLERANCES_PERCENT[criterion], len(_CLASSES) - 1
    rank = next(
        (k for k, percent in enumerate(table) if percent * scale >= delta_min),
        last + math.ceil((delta_min / scale - table[last]) / 5),  # class E goes on in steps of 5
    )
    listed, beyond = min(rank, last), 5 * max(rank - last, 0)
    name = f"{'E' if beyond else _CLASSES[listed]}({_TOLERANCES_PERCENT['gross'][listed] + beyond})"
    tolerance = (table[listed] + beyond) * scale
    return Cost323(name, rank, tolerance, delta_min, confidence(tolerance), required)
