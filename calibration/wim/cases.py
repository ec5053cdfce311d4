"""Which pre-weighed passes say something new, and which only repeat another.

A vehicle bounces in the same way each time that it crosses the same road at the same speed. Its
error then repeats, and no number of passes averages it. So what counts is the number of cases,
where a case is one vehicle, with one load, at one speed.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from calibration.arrays import Floats, Indices
from calibration.special import fdtrc

ENOUGH_VEHICLES = 3
ENOUGH_CASES = 9
ASSUMED_SD = 0.05  # between the errors of vehicles, where the cases are too few to show it
_SAME_SPEED = 1.12  # the ratio of a case's highest speed to its lowest
_SAME_LOAD = 1.01  # a vehicle that is weighed again has burnt some fuel
_SAME_NAMED_LOAD = 1.1
_TRAFFIC_WEIGHTS = 10
_CHANCE = 0.01


@dataclass(frozen=True, eq=False)
class Cases:
    """For each pass, the number of its vehicle and of its case. Both count from 0 without a gap."""

    vehicle: Indices
    case: Indices
    speeds_known: bool = True

    @classmethod
    def independent(cls, passes: int) -> Self:
        return cls(np.arange(passes), np.arange(passes))

    def of(self, passes: Indices) -> "Cases":
        """For these passes. One that is named twice, as for two of its axles, repeats itself."""
        vehicle, case = (
            np.unique(numbers[passes], return_inverse=True)[1]
            for numbers in (self.vehicle, self.case)
        )
        return Cases(vehicle, case, self.speeds_known)

    @property
    def count(self) -> int:
        return int(self.case.max()) + 1

    @property
    def vehicles(self) -> int:
        return int(self.vehicle.max()) + 1

    @property
    def weights(self) -> Floats:
        """Of each pass. Those of one case add up to one."""
        return np.asarray(1 / np.bincount(self.case)[self.case], dtype=float)

    def means(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.case, values * self.weights), dtype=float)

    def advice(self) -> str | None:
        """What to vary, if the passes are mostly repeats."""
        passes, count, vehicles = len(self.case), self.count, self.vehicles
        if count == passes or (vehicles >= ENOUGH_VEHICLES and count >= ENOUGH_CASES):
            return None
        who = "one vehicle" if vehicles == 1 else f"{vehicles} vehicles"
        if not self.speeds_known:
            seen, remedy = f"{who} at unknown speeds", "Give each pass's speed, and use"
        elif count == vehicles:
            seen, remedy = f"{who} at one speed", "Vary the speed too: use"
        else:
            seen, remedy = who, "Use"
        return (
            f"the {passes} passes are of {seen}, and count as {count}, since a vehicle repeats its "
            f"error at the same speed. {remedy} at least {ENOUGH_VEHICLES} different vehicles or "
            "loads, each at three speeds that span those of the traffic."
        )


def find_cases(
    static_kg: Floats,
    errors: Floats,
    speeds: Floats | None = None,
    names: Sequence[str] | None = None,
) -> Cases:
    """Speeds may be in any unit. Where they are unknown, a vehicle is taken to have kept to one."""
    plain = [_plain(name) for name in names or ()]
    # Names that all differ may only number the passes. A pass without one may be of any vehicle.
    if len(set(plain)) == len(plain) or not all(plain):
        vehicle = _unnamed_vehicles(static_kg, errors, speeds is not None)
    else:
        vehicle = _split(np.unique(plain, return_inverse=True)[1], static_kg, _SAME_NAMED_LOAD)
    if speeds is None:
        return Cases(vehicle, vehicle, speeds_known=False)
    return Cases(vehicle, _split(vehicle, np.abs(speeds), _SAME_SPEED))


def _plain(name: str) -> str:
    """So that "AB 123" and "ab-123" are one vehicle."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def _unnamed_vehicles(static_kg: Floats, errors: Floats, speeds_known: bool) -> Indices:
    """Passes of nearly the same static weight are taken as those of one vehicle.

    In traffic, weights also coincide by chance. Where no speeds are given to tell such passes
    apart, their errors must: those of a repeat are alike.
    """
    together, apart = np.zeros(len(static_kg), np.intp), np.arange(len(static_kg))
    nearly = _split(together, static_kg, _SAME_LOAD)
    weights = int(nearly.max()) + 1
    test_vehicles = weights < _TRAFFIC_WEIGHTS and 2 * weights <= len(static_kg)
    vehicle = nearly if test_vehicles else _split(together, static_kg, 1.0)
    if speeds_known or _alike_within(vehicle, errors):
        return vehicle
    if test_vehicles and _variance_within(vehicle, errors) < ASSUMED_SD**2:
        return vehicle
    return apart


def _split(groups: Indices, values: Floats, ratio: float) -> Indices:
    """Each group, cut wherever a value exceeds the lowest of its part by more than `ratio`."""
    parts = np.zeros(len(values), np.intp)
    part, group, highest = -1, -1, 0.0
    for row in np.lexsort((values, groups)).tolist():
        if groups[row] != group or values[row] > highest:
            part, group, highest = part + 1, groups[row], values[row] * ratio
        parts[row] = part
    return parts


def _alike_within(groups: Indices, errors: Floats) -> bool:
    """The F test of a one-way analysis of variance."""
    sizes = np.bincount(groups)
    between_dof, within_dof = len(sizes) - 1, len(errors) - len(sizes)
    if not (between_dof and within_dof):
        return False
    means = np.bincount(groups, errors) / sizes
    between = float(sizes @ (means - errors.mean()) ** 2) / between_dof
    within = max(_variance_within(groups, errors), 1e-300)
    return bool(fdtrc(between_dof, within_dof, between / within) < _CHANCE)


def _variance_within(groups: Indices, errors: Floats) -> float:
    sizes = np.bincount(groups)
    means = np.bincount(groups, errors) / sizes
    return float(np.sum((errors - means[groups]) ** 2)) / (len(errors) - len(sizes))
