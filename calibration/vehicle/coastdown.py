"""Coast-down: finds the coasts of a drive, pairs opposite ones, and fits the road load anew."""

import math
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


@dataclass(frozen=True)
class CoastdownTest:
    conditions: Conditions
    from_mps: float = math.inf
    to_mps: float = 15 * KMH


class Coastdowns:
    """Watches a drive. The readings alone decide when a result comes, and what it is."""

    def __init__(self, test: CoastdownTest, setup: Setup) -> None:
        self._test, self._setup = test, setup
        self._descents = Descents(setup, test.to_mps)
        self._closest = Closest(min(test.from_mps, 1000.0), test.to_mps)
        self._unpaired: list[Coast] = []
        self._pairs: list[Pair] = []
        self._outward_deg: float | None = None
        self._guessed = False  # whether a pair's directions were taken on trust

    @property
    def closest(self) -> Attempt | None:
        return self._closest.attempt

    def add(self, reading: Reading) -> list[Coast | RoadLoad]:
        if reading.speed_mps is not None:
            self._closest.add(reading.utc_ns, abs(reading.speed_mps), 0.0)
        return self._results(self._descents.add(reading))

    def advance(self, utc_ns: int) -> list[Coast | RoadLoad]:
        """No reading before this time is still to come."""
        return self._results(self._descents.advance(utc_ns))

    def finish(self) -> list[Coast | RoadLoad]:
        return self._results(self._descents.finish())

    def _results(self, descent: list[Block]) -> list[Coast | RoadLoad]:
        coast = find_coast(descent, self._test.from_mps, self._test.to_mps) if descent else None
        if coast is None:
            return []
        if coast.heading_deg is None:
            coast = replace(coast, flags=(*coast.flags, "direction_assumed"))
        if coast.reason:
            if coast.heading_deg is None and coast.bands:
                self._unpaired = []  # or else the next, in the same direction, would be its partner
            return [coast]
        partner = self._partner(coast)
        if partner is None:
            self._unpaired = [*self._unpaired[-_MOST_UNPAIRED:], coast]
            return [coast]
        self._unpaired.remove(partner)
        self._pairs = [*self._pairs[1 - _MOST_PAIRS :], self._pair(partner, coast)]
        latest = self._descents.latest
        scale = scale_term(self._setup, latest is None or latest.by_satellite, 1.0)
        load = fit_road_load(coast.utc_ns, self._pairs, self._test.conditions, scale)
        self._guessed |= coast.heading_deg is None
        if self._guessed:
            load = replace(load, flags=(*load.flags, "direction_assumed"))
        return [coast, load]

    def _partner(self, coast: Coast) -> Coast | None:
        """The latest coast the other way that shares at least half of the bands of each."""
        speeds_mps = {band.speed_mps for band in coast.bands}
        for other in reversed(self._unpaired):
            shared = len(speeds_mps & {band.speed_mps for band in other.bands})
            alike = shared >= max(2, len(coast.bands) / 2, len(other.bands) / 2)
            recent = coast.utc_ns - other.utc_ns < _PARTNER_NS
            if alike and recent and _opposite(coast.heading_deg, other.heading_deg):
                return other
        return None

    def _pair(self, earlier: Coast, later: Coast) -> Pair:
        """With the same direction first in all pairs, so that their differences have one sign."""
        if self._outward_deg is None:
            self._outward_deg = earlier.heading_deg
        if earlier.heading_deg is not None and _opposite(self._outward_deg, earlier.heading_deg):
            return Pair.of(later, earlier)
        return Pair.of(earlier, later)


def _opposite(one_deg: float | None, other_deg: float | None) -> bool:
    """Without headings, coasts are taken to alternate."""
    return one_deg is None or other_deg is None or abs(turn_deg(one_deg, other_deg)) > _OPPOSITE_DEG
