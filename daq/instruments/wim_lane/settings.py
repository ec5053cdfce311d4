"""One `[wim_lanes.*]` table."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Self, TypeVar

import msgspec
from msgspec import Meta

from calibration.wim.classes import FHWA, VehicleClass
from calibration.wim.site import Limits, Loop, Side, Site, Strip, Thermometer
from daq.config.instrument import may_give
from daq.instruments.wim_lane.calibration_file import WimCalibration, read_calibration
from drivers.adc.thermometers import Channel, Thermometers
from drivers.source import Source

MOST_STRIPS = 32  # 16 on each side
_CLOSEST_M = 0.3
_LONGEST_M = 60.0

Position = Annotated[float, Meta(ge=-1e6, le=1e6)]
Width = Annotated[float, Meta(gt=0, le=0.5)]
Gain = Annotated[float, Meta(ge=-1e9, le=1e9)]
Droop = Annotated[float, Meta(ge=0.01)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
T = TypeVar("T")


class Loops(msgspec.Struct, frozen=True, kw_only=True):
    channels: tuple[Channel, ...]
    positions_m: tuple[Position, ...]
    threshold_counts: float

    def __post_init__(self) -> None:
        if len(self.channels) != len(self.positions_m):
            raise ValueError("the loops need as many 'channels' as 'positions_m'")


class WimLaneSettings(msgspec.Struct, frozen=True, kw_only=True):
    source: str
    positions_m: Annotated[tuple[Position, ...], Meta(min_length=2, max_length=MOST_STRIPS)]
    strip_width_m: Width | tuple[Width, ...]
    kg_per_count: Gain | tuple[Gain, ...]
    channels: tuple[Channel, ...] | None = None
    sides: tuple[Side, ...] | None = None
    droop_s: Droop | tuple[Droop, ...] | None = None
    threshold_counts: Annotated[float, Meta(gt=0)] | None = None
    max_spacing_m: Annotated[float, Meta(ge=2, le=30)] = Site.max_spacing_m
    group_spacing_m: Annotated[float, Meta(gt=0, le=5)] = Site.group_spacing_m
    min_speed_mps: Annotated[float, Meta(ge=1.5, le=50)] = Site.min_speed_mps
    position_accuracy_m: Annotated[float, Meta(gt=0, le=1)] | None = None
    gain_accuracy: Fraction | None = None
    dynamic_load: Fraction | None = None
    temperature_c: Annotated[float, Meta(ge=-50, le=90)] | None = None
    calibration: str | WimCalibration | None = None
    loops: Loops | None = None
    thermometers: Thermometers | None = None  # those of the source, if left out
    classes: Annotated[tuple[VehicleClass, ...], Meta(max_length=500)] | None = None
    limits: Limits = Limits()
    temperature_coefficient: Annotated[float, Meta(ge=0, le=0.05)] | None = None
    temperature_swing_c: Annotated[float, Meta(ge=0, le=70)] | None = None
    thermometer_accuracy_c: Annotated[float, Meta(ge=0, le=20)] | None = None
    gain_drift: Fraction | None = None

    def __post_init__(self) -> None:
        strips = self._strips()
        if any(abs(strip.kg_per_count) < 1e-12 for strip in strips):
            raise ValueError("'kg_per_count' cannot be zero")
        sides = {strip.side for strip in strips}
        if sides not in ({"both"}, {"left", "right"}):
            raise ValueError('\'sides\' must be all "both", or have "left" and "right" strips')
        if len({(strip.position_m, strip.side) for strip in strips}) < len(strips):
            raise ValueError("two strips have the same position. If they are a pair, set 'sides'")
        length_m = max(self.positions_m) - min(self.positions_m)
        if not _CLOSEST_M <= length_m <= _LONGEST_M:
            raise ValueError(
                f"'positions_m' span {length_m:g} m, and must span {_CLOSEST_M} to {_LONGEST_M:g} m"
            )
        used = [strip.channel for strip in strips]
        for sensors in (self.loops, self.thermometers):
            used += sensors.channels if sensors else ()
        if twice := [channel for channel in used if used.count(channel) > 1]:
            raise ValueError(f"channel {twice[0]} is given to two sensors")
        _check_limits(self.limits)
        for row in self.classes or ():
            if any(low > high for low, high in row.spacings_m):
                raise ValueError(
                    f"a spacing of class {row.name!r} has its limits the wrong way round"
                )
        if isinstance(self.calibration, WimCalibration):
            if len(self.calibration.gains) != len(strips):
                raise ValueError(f"the calibration is for {len(self.calibration.gains)} strips")
            if self.calibration.kg_per_count not in (None, self.each_kg_per_count):
                raise ValueError("the calibration was fitted with another 'kg_per_count'")

    @property
    def each_kg_per_count(self) -> tuple[float, ...]:
        return self._each("kg_per_count", self.kg_per_count)

    def inputs(self) -> Mapping[str, Collection[str]]:
        return {self.source: {"waveform"}}

    def resolved(self, folder: Path, sources: Mapping[str, Source]) -> Self:
        source = sources[self.source]
        if not may_give(source, "waveform"):
            raise ValueError(f'the source {self.source!r} is not a converter (driver = "adc")')
        calibration = self.calibration
        thermometers = self.thermometers or getattr(source, "thermometers", None)
        if isinstance(calibration, str):
            calibration = read_calibration(folder / calibration)
        if calibration and calibration.curve and not thermometers and self.temperature_c is None:
            raise ValueError("a temperature curve needs 'thermometers' or 'temperature_c'")
        settings = msgspec.structs.replace(self, calibration=calibration, thermometers=thermometers)
        settings.__post_init__()
        return settings

    def site(self) -> Site:
        loops, sensors = self.loops, self.thermometers
        calibration = self.calibration if isinstance(self.calibration, WimCalibration) else None
        return Site(
            strips=self._strips(),
            loops=tuple(
                Loop(channel, position_m, loops.threshold_counts)
                for channel, position_m in zip(loops.channels, loops.positions_m, strict=True)
            )
            if loops
            else (),
            thermometers=tuple(
                Thermometer(channel, sensors.celsius_per_count, sensors.celsius_at_zero)
                for channel in sensors.channels
            )
            if sensors
            else (),
            temperature_c=self.temperature_c,
            calibration=calibration.fitted() if calibration else None,
            threshold_counts=self.threshold_counts,
            max_spacing_m=self.max_spacing_m,
            group_spacing_m=self.group_spacing_m,
            min_speed_mps=self.min_speed_mps,
            position_accuracy_m=self.position_accuracy_m,
            gain_accuracy=self.gain_accuracy,
            dynamic_load=self.dynamic_load,
            classes=self.classes or FHWA,
            limits=self.limits,
            temperature_coefficient=self.temperature_coefficient,
            temperature_swing_c=self.temperature_swing_c,
            thermometer_accuracy_c=self.thermometer_accuracy_c,
            gain_drift=self.gain_drift,
        )

    def _strips(self) -> tuple[Strip, ...]:
        channels = self.channels or tuple(range(len(self.positions_m)))
        self._check_length("channels", channels)
        return tuple(
            map(
                Strip,
                channels,
                self.positions_m,
                self._each("strip_width_m", self.strip_width_m),
                self.each_kg_per_count,
                self._each("sides", self.sides or "both"),
                self._each("droop_s", self.droop_s),
            )
        )

    def _each(self, key: str, value: T | tuple[T, ...]) -> tuple[T, ...]:
        if not isinstance(value, tuple):
            return (value,) * len(self.positions_m)
        self._check_length(key, value)
        return value

    def _check_length(self, key: str, values: Collection[object]) -> None:
        if len(values) != (strips := len(self.positions_m)):
            raise ValueError(f"{key!r} has {len(values)} entries, and 'positions_m' has {strips}")


def _check_limits(limits: Limits) -> None:
    for name, limits_kg, error in (
        ("gross", () if limits.gross_kg is None else (limits.gross_kg,), limits.gross_error),
        ("axle", () if limits.axle_kg is None else (limits.axle_kg,), limits.axle_error),
        ("group", limits.group_kg, limits.group_error),
    ):
        if any(limit_kg <= 0 for limit_kg in limits_kg):
            raise ValueError(f"'limits.{name}_kg' must be above zero")
        if limits_kg and error is None:
            raise ValueError(
                f"'limits.{name}_kg' needs '{name}_error', the `expanded_max` of `trackdaq assess`"
            )
        if error is not None and not 0 < error < 1:
            raise ValueError(
                f"'limits.{name}_error' is a fraction between 0 and 1, as 0.05 for 5 %"
            )
