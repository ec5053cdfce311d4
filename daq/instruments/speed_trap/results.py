"""The `pass` and `calibration` results."""

from collections.abc import Mapping
from typing import ClassVar

from calibration.speed.conformity import Verdict
from calibration.speed.summary import SpeedPoint
from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.results import Explanation, Result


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
    """All passes since the station started. Its `utc` is that of the last."""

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

    def describe(self) -> str | None:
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
        return "  ".join(parts)
