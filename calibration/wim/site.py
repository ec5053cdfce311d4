"""What is known of a lane before the first vehicle: its sensors, rules and legal limits."""

from dataclasses import dataclass, field
from typing import Literal

from calibration.wim.classes import FHWA, VehicleClass
from calibration.wim.gains import Calibration

Side = Literal["both", "left", "right"]


@dataclass(frozen=True)
class Strip:
    channel: int
    position_m: float
    width_m: float
    kg_per_count: float  # negative where a load lowers the signal
    side: Side = "both"
    droop_s: float | None = None  # the amplifier's time constant


@dataclass(frozen=True)
class Loop:
    """A loop detector's output, which is above `threshold_counts` under a vehicle."""

    channel: int
    position_m: float
    threshold_counts: float


@dataclass(frozen=True)
class Thermometer:
    channel: int
    celsius_per_count: float
    celsius_at_zero: float = 0.0


@dataclass(frozen=True)
class Limits:
    """Legal loads, and the site's assessed relative errors, which widen them."""

    gross_kg: float | None = None
    axle_kg: float | None = None
    group_kg: tuple[float, ...] = ()  # for two axles, three, and so on
    gross_error: float | None = None
    axle_error: float | None = None
    group_error: float | None = None


@dataclass(frozen=True)
class Site:
    """An accuracy left as None takes a cautious value, which the budget marks as assumed."""

    strips: tuple[Strip, ...]
    loops: tuple[Loop, ...] = ()
    thermometers: tuple[Thermometer, ...] = ()
    temperature_c: float | None = None  # for a lane without thermometers
    calibration: Calibration | None = None
    threshold_counts: float | None = None  # None: from each strip's noise
    max_spacing_m: float = 12.0
    group_spacing_m: float = 2.0
    min_speed_mps: float = 2.0
    position_accuracy_m: float | None = None
    gain_accuracy: float | None = None
    dynamic_load: float | None = None
    classes: tuple[VehicleClass, ...] = FHWA
    limits: Limits = field(default_factory=Limits)
    temperature_coefficient: float | None = None  # of the strips' sensitivity, per kelvin
    temperature_swing_c: float | None = None  # of a pavement whose temperature is not measured
    thermometer_accuracy_c: float | None = None
    gain_drift: float | None = None  # since the calibration

    @property
    def channels(self) -> list[int]:
        """Of the strips, then the loops, then the thermometers."""
        groups = (self.strips, self.loops, self.thermometers)
        return [sensor.channel for sensors in groups for sensor in sensors]
