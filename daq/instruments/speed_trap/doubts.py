"""The flags that a calibration has beyond those of its passes."""

from collections.abc import Iterator

from calibration.speed.summary import LEAST_PASSES, MeterSummary
from daq.instruments.speed_trap.passes import rests_on_assumptions
from daq.instruments.speed_trap.settings import SpeedTrapSettings

STEEPER = "steeper_than_stated"
TOO_FEW = "too_few_passes"
OUTLIER = "outlier"
DOUBTS = {
    OUTLIER: "a pass stands far out from its fellows. It counts until you exclude it with a reason",
    TOO_FEW: f"a speed point needs {LEAST_PASSES} passes for a verdict",
    STEEPER: "the meter's heights show a steeper road than the grade that was stated or assumed, "
    "so the uncertainties are too small and there is no verdict",
    "later_than_stated": "the fitted latency is beyond the limit that was stated for it",
}


def doubts(trap: SpeedTrapSettings, summary: MeterSummary) -> Iterator[str]:
    if any(rests_on_assumptions(point.budget) for point in summary.points):
        yield "assumed_terms"
    if trap.conformity and any(p.forward + p.reverse < LEAST_PASSES for p in summary.points):
        yield TOO_FEW
    latency, limit_s = summary.latency, trap.meter_latency_limit_s
    if latency and limit_s is not None and abs(latency.value) - 3 * latency.u > limit_s:
        yield "later_than_stated"
