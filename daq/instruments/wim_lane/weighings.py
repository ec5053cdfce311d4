"""A lane's vehicles beside their static weights."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.wim.specifications import Criterion
from daq.instruments.wim_lane.results import VehicleResult


@dataclass(frozen=True)
class Weighing:
    """A pre-weighed vehicle's pass."""

    vehicle: VehicleResult
    static_kg: float
    axles_kg: tuple[float, ...]  # empty if the axles were not weighed


def by_criterion(weighings: Iterable[Weighing]) -> dict[Criterion, NDArray[np.float64]]:
    """Rows of measured and static weight."""
    pairs: dict[Criterion, list[tuple[float, float]]] = defaultdict(list)
    for each in weighings:
        vehicle = each.vehicle
        if vehicle.gross:
            pairs["gross"].append((vehicle.gross.value, each.static_kg))
        grouped = {number for group in vehicle.groups for number in group.axles}
        for number, (axle, kg) in enumerate(zip(vehicle.axles, each.axles_kg, strict=False), 1):
            name: Criterion = "axle_of_group" if number in grouped else "single_axle"
            pairs[name].append((axle.load.value, kg))
        for group in vehicle.groups if each.axles_kg else ():
            pairs["group"].append(
                (group.load.value, sum(each.axles_kg[k - 1] for k in group.axles))
            )
    return {name: np.array(rows) for name, rows in pairs.items()}


@dataclass(frozen=True)
class StaticWeights:
    weighings: Sequence[Weighing] = ()
    left_out: Sequence[str] = ()  # rows of the table, with reasons
