"""One `[integrators.*]` table."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec

from calibration.inertial.conditions import Assumptions
from calibration.inertial.runs import Rules
from calibration.inertial.sensor import GRAVITY_MPS2
from daq.config.instrument import may_give
from daq.instruments.integrator.calibration_file import AccelCalibration, read_calibration
from drivers.source import Source

Spread = Annotated[float, msgspec.Meta(ge=0, le=100)]


class Calibrated(msgspec.Struct, frozen=True, kw_only=True):
    """A calibration file as it was read, with the source's axes that it is applied to."""

    file: AccelCalibration
    axes: tuple[str | None, ...]


class IntegratorSettings(msgspec.Struct, frozen=True, kw_only=True):
    accelerometer: str
    reference: str | None = None
    reference_delay_s: Annotated[float, msgspec.Meta(ge=-5, le=5)] = 0.0
    reference_is_gnss: bool = False  # a receiver as the source sets it
    calibration: str | None = None
    calibrated: Calibrated | None = None
    gravity_mps2: Annotated[float, msgspec.Meta(ge=9.7, le=9.9)] = GRAVITY_MPS2
    max_gap_s: Annotated[float, msgspec.Meta(gt=0, le=2)] | None = None

    method: Literal["exact", "published"] = Rules.method
    max_duration_s: Annotated[float, msgspec.Meta(ge=0.1, le=600)] = Rules.max_duration_s
    standstill_s: Annotated[float, msgspec.Meta(ge=1.5, le=30)] = Rules.standstill_s
    standstill_vibration_mps2: Annotated[float, msgspec.Meta(gt=0, le=10)] = (
        Rules.standstill_vibration_mps2
    )
    start_in_motion: bool = Rules.start_in_motion
    tilt_window_s: Annotated[float, msgspec.Meta(ge=1, le=30)] = Rules.tilt_window_s

    # One that is left out takes the value in `Assumptions`, and the budget marks it as assumed.
    grade_change_deg: Spread | None = None
    squat_deg_per_g: Spread | None = None
    body_pitch_deg: Spread | None = None
    alignment_deg: Spread | None = None
    nonlinearity_percent: Spread | None = None
    bias_drift_mps2: Spread | None = None
    clock_rate_ppm: Annotated[float, msgspec.Meta(ge=0, le=1e5)] | None = None
    gyro_scale_percent: Spread | None = None
    gyro_bias_dps: Spread | None = None
    gyro_drift_dps: Spread | None = None
    reference_scale_percent: Spread | None = None
    reference_timing_s: Spread | None = None
    sensor_height_m: Spread | None = None
    sensor_ahead_m: Spread | None = None
    sensor_aside_m: Spread | None = None
    slip_deg_per_g: Spread | None = None

    def __post_init__(self) -> None:
        if self.start_in_motion and not self.reference:
            raise ValueError("'start_in_motion' needs a 'reference'")
        if self.start_in_motion and self.method == "published":
            raise ValueError("the published method starts from rest, so not 'start_in_motion'")

    def rules(self) -> Rules:
        return Rules(**{field.name: getattr(self, field.name) for field in fields(Rules)})

    def stated(self) -> dict[str, float]:
        values = {field.name: getattr(self, field.name) for field in fields(Assumptions)}
        return {name: value for name, value in values.items() if value is not None}

    def inputs(self) -> Mapping[str, Collection[str]]:
        kinds = {self.accelerometer: {"acceleration"}}
        if self.reference:
            kinds.setdefault(self.reference, set()).update(("fix", "speed"))
        return kinds

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        sensor = sources[self.accelerometer]
        if not may_give(sensor, "acceleration"):
            raise ValueError(f"the source {self.accelerometer!r} maps no acceleration")
        if self.reference and not may_give(sources[self.reference], "fix", "speed"):
            raise ValueError(f"the reference {self.reference!r} gives no speed")
        only_fixes = not may_give(sources[self.reference], "speed") if self.reference else False
        settings = msgspec.structs.replace(
            self, reference_is_gnss=self.reference_is_gnss or only_fixes
        )
        if not self.calibration:
            return settings
        # A driver with no table of axes gives the sensor's own x, y and z.
        table = getattr(sensor, "acceleration", None)
        axes = table.names if table else ("x", "y", "z")
        file = read_calibration(folder / self.calibration)
        file.sensor(axes, counts=False)
        return msgspec.structs.replace(settings, calibrated=Calibrated(file=file, axes=axes))
