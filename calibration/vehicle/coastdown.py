"""Coast-down: finds the coasts of a drive, and fits the road load to opposite pairs of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from calibration.vehicle.closest import Attempt, Closest
from calibration.vehicle.coast import Coast, find_coast
from calibration.vehicle.descents import Block, Descents
from calibration.vehicle.drive import KMH, NS, Reading
from calibration.vehicle.meter_errors import scale_term
from calibration.vehicle.places import turn_deg
from calibration.vehicle.road_load import Conditions, Pair, RoadLoad, fit_road_load
from calibration.vehicle.setup import Setup

_OPPOSITE_DEG = 150.0
_PARTNER_NS = 1800 * NS  # wind and tyres have changed by then
_MOST_UNPAIRED, _MOST_PAIRS = 20, 100
_DIRECTION_ASSUMED = "direction_assumed"


@dataclass(frozen=True)
class CoastdownTest:
    conditions: Conditions
    from_mps: float = math.inf
    to_mps: float = 15 * KMH


class Coasts:
    """Watches a drive. The readings alone decide when a result comes, and what it is."""

    def __init__(self, test: CoastdownTest, setup: Setup) -> None:
        self._test = test
        self._descents = Descents(setup, test.to_mps)
        self._closest = Closest(min(test.from_mps, 1000.0), test.to_mps)
        self._count = 0

    @property
    def closest(self) -> Attempt | None:
        return self._closest.attempt

    def add(self, reading: Reading) -> list[Coast]:
        if reading.speed_mps is not None:
            self._closest.add(reading.utc_ns, abs(reading.speed_mps), 0.0)
        return self._found(self._descents.add(reading))

    def advance(self, utc_ns: int) -> list[Coast]:
        """No reading before this time is still to come."""
        return self._found(self._descents.advance(utc_ns))

    def finish(self) -> list[Coast]:
        return self._found(self._descents.finish())

    def _found(self, descent: list[Block]) -> list[Coast]:
        coast = find_coast(descent, self._test.from_mps, self._test.to_mps) if descent else None
        latest = self._descents.latest
        if coast is None or latest is None:
            return []
        if coast.heading_deg is None:
            coast = replace(coast, flags=(*coast.flags, _DIRECTION_ASSUMED))
        if coast.bands:
            self._count += 1
            coast = replace(coast, number=self._count)
        return [replace(coast, by_satellite=latest.by_satellite)]


def in_pairs(coasts: Sequence[Coast]) -> list[tuple[Coast, Coast]]:
    """Each valid coast, in order of time, takes the latest free one that can be its partner."""
    pairs: list[tuple[Coast, Coast]] = []
    unpaired: list[Coast] = []
    for coast in coasts:
        if coast.reason:
            continue
        partner = next((other for other in reversed(unpaired) if _partners(other, coast)), None)
        if partner is None:
            unpaired = [*unpaired[-_MOST_UNPAIRED:], coast]
        else:
            unpaired.remove(partner)
            pairs.append((partner, coast))
    return pairs[-_MOST_PAIRS:]


def road_load_of(
    pairs: Sequence[tuple[Coast, Coast]], conditions: Conditions, setup: Setup
) -> RoadLoad:
    """From one pair or more."""
    first = pairs[0][0]
    # With the same direction first in all pairs, their differences have one sign.
    aligned = [
        Pair.of(later, earlier) if _opposite(first, earlier) else Pair.of(earlier, later)
        for earlier, later in pairs
    ]
    load = fit_road_load(aligned, conditions, scale_term(setup, first.by_satellite, 1.0))
    if any(coast.heading_deg is None for pair in pairs for coast in pair):
        return replace(load, flags=(*load.flags, _DIRECTION_ASSUMED))
    return load


def _partners(earlier: Coast, later: Coast) -> bool:
    """They go opposite ways, and share at least half of the bands of each."""
    speeds_mps = [{band.speed_mps for band in coast.bands} for coast in (earlier, later)]
    shared = len(speeds_mps[0] & speeds_mps[1])
    alike = shared >= max(2, len(earlier.bands) / 2, len(later.bands) / 2)
    recent = later.utc_ns - earlier.utc_ns < _PARTNER_NS
    if None in (earlier.heading_deg, later.heading_deg) and later.number != earlier.number + 1:
        return False
    return alike and recent and _opposite(earlier, later)


def _opposite(one: Coast, other: Coast) -> bool:
    """Without headings, the coasts that were driven are taken to alternate."""
    if one.heading_deg is None or other.heading_deg is None:
        return one.number % 2 != other.number % 2
    return abs(turn_deg(one.heading_deg, other.heading_deg)) > _OPPOSITE_DEG
