"""The `vehicle` result."""

from collections.abc import Mapping
from typing import ClassVar

import msgspec

from calibration.uncertainty.budget import BudgetLine, Quantity
from calibration.wim.vehicle import Axle, Direction, Group
from daq.figures import show, show_kmh
from daq.results import Result


class VehicleResult(Result, frozen=True, kw_only=True, tag="vehicle"):
    """`utc` is when the first axle met the first strip."""

    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("gross", "load", "left", "right", "contribution"), "_kg"),
        "speed": "_mps",
        "spacings": "_m",
    }
    NOT_EXPORTED: ClassVar[tuple[str, ...]] = ("spacings_m",)

    u_time_s: float | None  # None: the time is not traceable to UTC
    direction: Direction | None
    speed: Quantity | None
    acceleration_mps2: float | None
    gross: Quantity | None
    axles: tuple[Axle, ...]
    groups: tuple[Group, ...]
    spacings_m: tuple[float, ...]
    spacings: tuple[Quantity, ...]
    vehicle_class: str | None = msgspec.field(name="class")
    temperature_c: float | None
    overloaded: bool | None
    overloads: tuple[str, ...]
    raw_kg: tuple[float | None, ...]
    budget: tuple[BudgetLine, ...]

    def describe(self) -> str:
        if not (self.speed and self.gross):
            return "a vehicle that could not be weighed"
        words = [
            f"{show(self.gross):>16}",
            f"{show_kmh(self.speed):>19}",
            f"{len(self.axles)} axles",
            f"class {self.vehicle_class}" if self.vehicle_class else "no class",
            *(["reverse"] if self.direction == "reverse" else []),
            *([f"OVERLOADED ({', '.join(self.overloads)})"] if self.overloaded else []),
        ]
        return "  ".join(words)
