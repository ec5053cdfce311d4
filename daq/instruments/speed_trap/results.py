"""The `pass` and `calibration` results."""

from collections.abc import Mapping
from typing import ClassVar

from msgspec import Struct

from calibration.speed.conformity import Verdict
from calibration.speed.summary import SpeedPoint
from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.results import Explanation, Result
from drivers.utc import Utc


class Sampling(Struct, frozen=True, kw_only=True):
    """How the meter saw a pass. With this, a calibration can be made from the passes alone."""

    period_s: float  # between its readings
    step_mps: float  # in which its readings move
    undithered: float  # the share of the rounding's variance that stays in this pass
    u_acceleration_mps2: float
    by_satellite: bool
    grade_percent: float | None  # by its heights, from the first gate to the second


class Pass(Result, frozen=True, kw_only=True, tag="pass"):
    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("v_ref", "v_meter", "error", "contribution"), "_mps"
    )

    direction: int | None  # +1 from the first of `gates` to the second; None if they share an input
    method: str
    distance_m: float
    elapsed_s: float | None = None
    v_ref: Quantity | None = None
    v_meter: Quantity | None = None
    error: Quantity | None = None  # meter less reference
    budget: tuple[BudgetLine, ...] = ()  # of `error`, or of `v_ref` where there is no error
    acceleration_mps2: float | None = None  # by the meter
    readings: int = 0  # of the meter, between the gates
    suspect_gates: tuple[str, ...] = ()
    sampling: Sampling | None = None  # of a valid pass

    def describe(self) -> str:
        parts = [{1: "A→B", -1: "B→A"}.get(self.direction or 0, "   ")]
        if self.v_ref:
            parts.append(f"reference {show_kmh(self.v_ref)}")
        if self.v_meter and self.error:
            parts += [f"meter {show_kmh(self.v_meter)}", f"error {show_kmh(self.error, '+')}"]
        if self.error and self.acceleration_mps2 is not None:
            parts.append(f"at {round(self.acceleration_mps2, 2) + 0.0:+.2f} m/s²")
        return "  ".join(parts)

    def explain(self) -> Explanation:
        return Explanation("The budget of this first pass's error:", self.budget, "m/s")


class Calibration(Result, frozen=True, kw_only=True, tag="calibration"):
    """All passes of a job. With no job, all since the station started or the last job stopped.

    Its `utc` is that of the last pass, or of the mark that changed which passes count.
    """

    SUMMARY: ClassVar[bool] = True
    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {
        "error": "_mps",
        "offset": "_mps",
        "scale": "",
        "latency": "_s",
    }

    passes: int
    invalid_passes: int
    dropped_passes: int  # the oldest, once there are more than `KEPT_PASSES`
    latest_point: int  # the index of the point nearest in speed to the last pass
    points: tuple[SpeedPoint, ...]
    offset: Quantity | None
    scale: Quantity | None
    latency: Quantity | None  # positive: the meter is late
    verdict: Verdict | None  # None without limits, or with too few passes
    specification: str | None = None  # the limits, if any were set
    job: str | None = None
    excluded_passes: int = 0  # by the operator
    outliers: tuple[Utc, ...] = ()  # passes that stand far out from their fellows; they still count

    def describe(self) -> str | None:
        if not self.points:
            return "     no pass is left"
        point = self.points[self.latest_point]
        if point.forward + point.reverse == 1 and not point.conformity:
            return None  # it would only repeat the pass
        parts = [
            f"     at {point.speed_mps * KMH_PER_MPS:.0f} km/h, {point.forward} + {point.reverse} "
            f"passes: mean error {show_kmh(point.error, '+')}"
        ]
        if self.latency:
            parts.append(f"latency {show(self.latency, 1000, 'ms')}")
        if point.conformity:
            parts.append(f"{point.conformity.verdict} ({point.conformity.rule})")
        if self.excluded_passes:
            parts.append(f"{self.excluded_passes} excluded")
        if self.outliers:
            parts.append(f"far out: {', '.join(str(utc)[11:23] for utc in self.outliers[-3:])}")
        return "  ".join(parts)
