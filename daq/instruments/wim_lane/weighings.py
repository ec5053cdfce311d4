"""A lane's vehicles beside their static weights."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.wim.accuracy import relative_errors
from calibration.wim.cases import Cases, find_cases
from calibration.wim.specifications import Criterion
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.settings import WimLaneSettings


@dataclass(frozen=True)
class Weighing:
    """A pre-weighed vehicle's pass."""

    vehicle: VehicleResult
    static_kg: float
    axles_kg: tuple[float, ...]  # empty if the axles were not weighed
    name: str = ""  # of the vehicle, if its table gives one
    place: str = ""  # the line in that table, or the mark


@dataclass(frozen=True)
class PreWeighed:
    lane: WimLaneSettings
    passes: list[Weighing]
    left_out: list[str]
    unit_named: bool = False  # the table says which unit its static weights are in


@dataclass(frozen=True)
class Sample:
    """Relative errors of one kind of weight, and which of them repeat each other."""

    errors: Floats
    cases: Cases


def samples_of(weighings: Sequence[Weighing]) -> dict[Criterion, Sample]:
    """A vehicle's axles err together, so all those of one pass are one case."""
    each_pass = [by_criterion([weighing]) for weighing in weighings]
    measured, static = np.vstack([pairs["gross"] for pairs in each_pass]).T
    speeds = np.array([each.vehicle.speed.value for each in weighings if each.vehicle.speed])
    names = [each.name for each in weighings]
    cases = find_cases(
        static, relative_errors(measured, static), speeds, names if any(names) else None
    )
    samples = {}
    for criterion, pairs in by_criterion(weighings).items():
        counts = [len(own.get(criterion, ())) for own in each_pass]
        passes = np.repeat(np.arange(len(weighings)), counts)
        samples[criterion] = Sample(relative_errors(*pairs.T), cases.of(passes))
    return samples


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
