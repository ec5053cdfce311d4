"""The tables `[acceleration_tests.*]`, `[brake_tests.*]` and `[coastdown_tests.*]`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec
from msgspec import Meta

from calibration.vehicle.coastdown import CoastdownTest
from calibration.vehicle.drive import KMH
from calibration.vehicle.road_load import Conditions
from calibration.vehicle.setup import Setup
from calibration.vehicle.sprint import FOOT_M, SprintTest
from calibration.vehicle.stop import StopTest
from daq.config.gates import Gate
from daq.config.instrument import may_give
from daq.instruments.vehicle_tests.meter_calibration import Calibrated, read_calibration
from drivers.source import Source

Kmh = Annotated[float, Meta(ge=0, le=1000)]
Kilograms = Annotated[float, Meta(ge=0, le=1e6)]
Mass = Annotated[float, Meta(ge=10, le=1e6)]

STOPPED_KMH = 0.8
_LEAST_SPAN_KMH = 5.0
_LEAST_COAST_KMH = 20.0


class MeterSettings(msgspec.Struct, frozen=True, kw_only=True):
    """What all three tests share."""

    meter: str
    calibration: str | None = None  # a speed trap's recording, or its results as JSON Lines
    calibrated: Calibrated | None = None  # read from it
    meter_scale_percent: Annotated[float, Meta(ge=0, le=50)] | None = None  # +- limit

    def inputs(self) -> Mapping[str, Collection[str]]:
        return {self.meter: {"fix", "speed"}}

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        if not may_give(sources[self.meter], "fix", "speed"):
            raise ValueError(f"the meter {self.meter!r} gives no speed")
        return self.with_calibration(folder)

    def with_calibration(self, folder: Path) -> Self:
        if self.calibration is None:
            return self
        return msgspec.structs.replace(self, calibrated=read_calibration(folder / self.calibration))

    def setup(self) -> Setup:
        known, limit = self.calibrated, _scaled(self.meter_scale_percent, 0.01)
        if known is None:
            return Setup(scale_limit=limit)
        return Setup(known.offset, known.scale, known.latency, limit)


class RunSettings(MeterSettings, frozen=True, kw_only=True):
    """What acceleration and braking share."""

    meter_latency_limit_s: Annotated[float, Meta(ge=0, le=10)] | None = None  # +- limit
    meter_noise_mps: Annotated[float, Meta(ge=0, le=10)] | None = None  # of one reading
    meter_correlation_s: Annotated[float, Meta(gt=0, le=600)] | None = None  # of that noise
    antenna_height_m: Annotated[float, Meta(ge=0, le=5)] | None = None  # above the pitch axis
    grade_percent: Annotated[float, Meta(ge=-30, le=30)] | None = None  # surveyed; uphill is +
    uphill_heading_deg: Annotated[float, Meta(ge=0, le=360)] | None = None

    def __post_init__(self) -> None:
        if self.uphill_heading_deg is not None and self.grade_percent is None:
            raise ValueError("'uphill_heading_deg' needs 'grade_percent'")
        if self.meter_correlation_s is not None and self.meter_noise_mps is None:
            raise ValueError("'meter_correlation_s' needs 'meter_noise_mps'")

    def setup(self) -> Setup:
        return replace(
            super().setup(),
            latency_limit_s=self.meter_latency_limit_s,
            noise_mps=self.meter_noise_mps,
            noise_correlation_s=self.meter_correlation_s,
            antenna_height_m=self.antenna_height_m,
            grade=_scaled(self.grade_percent, 0.01),
            uphill_deg=self.uphill_heading_deg,
        )


class AccelerationSettings(RunSettings, frozen=True, kw_only=True):
    from_kmh: Kmh = 0.0
    to_kmh: Kmh | None = None
    distance_m: Annotated[float, Meta(ge=1, le=10_000)] | None = None
    start: Literal["threshold", "extrapolated", "rollout"] = "threshold"
    threshold_kmh: Annotated[float, Meta(ge=0.1, le=5)] = 0.5
    rollout_m: Annotated[float, Meta(ge=0.01, le=1)] = FOOT_M

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.to_kmh is None) == (self.distance_m is None):
            raise ValueError("give either 'to_kmh' or 'distance_m'")
        if self.to_kmh is not None and self.to_kmh < self.from_kmh + _LEAST_SPAN_KMH:
            raise ValueError(f"'to_kmh' must be at least {_LEAST_SPAN_KMH:g} above 'from_kmh'")
        if self.start != "threshold" and not self.test().standing:
            raise ValueError("'start' is for a run from standstill, so leave it or 'from_kmh' out")

    def test(self) -> SprintTest:
        return SprintTest(
            self.from_kmh * KMH,
            _scaled(self.to_kmh, KMH),
            self.distance_m,
            self.start,
            self.threshold_kmh * KMH,
            self.rollout_m,
        )

    def title(self) -> str:
        if self.to_kmh is not None:
            return f"{self.from_kmh:g} to {self.to_kmh:g} km/h"
        begins = "standstill" if self.test().standing else f"{self.from_kmh:g} km/h"
        return f"{self.distance_m:g} m from {begins}"

    def heading(self) -> str:
        convention = f", {self.start} start" if self.test().standing else ""
        return f"Acceleration: {self.title()}{convention}"


class BrakeSettings(RunSettings, frozen=True, kw_only=True):
    from_kmh: Kmh | None = None  # with a trigger, the speed to which the distance is corrected
    to_kmh: Kmh = STOPPED_KMH  # 0 means the same
    trigger: str | None = None  # "source" or "source:line"
    trigger_edge: Literal["rising", "falling"] = "rising"
    clock_offset_s: Annotated[float, Meta(ge=0, le=10)] | None = None  # +- limit, if untraceable

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.from_kmh is None and self.trigger is None:
            raise ValueError("give 'from_kmh' or 'trigger'")
        if self.from_kmh is not None and self.from_kmh < self.to_kmh + _LEAST_SPAN_KMH:
            raise ValueError(f"'from_kmh' must be at least {_LEAST_SPAN_KMH:g} above 'to_kmh'")
        self.gate()

    def gate(self) -> Gate | None:
        return None if self.trigger is None else Gate.parse(self.trigger)

    def inputs(self) -> Mapping[str, Collection[str]]:
        kinds = {self.meter: {"fix", "speed"}}
        if gate := self.gate():
            kinds.setdefault(gate.source, set()).add("edge")
        return kinds

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        if gate := self.gate():
            gate.check(sources, "trigger")
        return super().resolved(folder, sources)

    def test(self) -> StopTest:
        from_mps, to_mps = _scaled(self.from_kmh, KMH), (self.to_kmh or STOPPED_KMH) * KMH
        if self.trigger is None:
            return StopTest(from_mps, to_mps)
        return StopTest(None, to_mps, nominal_mps=from_mps)

    def title(self) -> str:
        begins = f"{self.from_kmh:g} km/h" if self.trigger is None else "trigger"
        return f"{begins} to {self.to_kmh or STOPPED_KMH:g} km/h"

    def heading(self) -> str:
        return f"Braking: from {self.title()}"


class CoastdownSettings(MeterSettings, frozen=True, kw_only=True):
    mass_kg: Mass
    rotating_mass_kg: Kilograms | None = None
    mass_accuracy_kg: Kilograms | None = None  # +- limit
    reference_mass_kg: Mass | None = None
    from_kmh: Kmh | None = None
    to_kmh: Annotated[float, Meta(ge=5, le=1000)] = 15.0
    temperature_c: Annotated[float, Meta(ge=-50, le=60)] | None = None
    pressure_kpa: Annotated[float, Meta(ge=50, le=110)] | None = None
    wind_mps: Annotated[float, Meta(ge=0, le=20)] | None = None

    def __post_init__(self) -> None:
        if self.from_kmh is not None and self.from_kmh < self.to_kmh + _LEAST_COAST_KMH:
            raise ValueError(f"'from_kmh' must be at least {_LEAST_COAST_KMH:g} above 'to_kmh'")
        if (self.rotating_mass_kg or 0.0) > self.mass_kg:
            raise ValueError("'rotating_mass_kg' must be less than 'mass_kg'")

    def test(self) -> CoastdownTest:
        conditions = Conditions(
            self.mass_kg,
            self.rotating_mass_kg,
            self.mass_accuracy_kg,
            self.reference_mass_kg,
            self.temperature_c,
            _scaled(self.pressure_kpa, 1000),
            self.wind_mps,
        )
        return CoastdownTest(conditions, (self.from_kmh or math.inf) * KMH, self.to_kmh * KMH)

    def title(self) -> str:
        return f"{self.mass_kg:g} kg"


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
