"""Lanes on a fixed road profile, where a vehicle repeats its dynamic load pass after pass."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from calibration.wim.gains import Passes, fit_gains
from simulators.road.sensors import Layout
from simulators.road.traffic import drive, mixed_builds
from simulators.road.trucks import Profile, Truck
from tests.calibration.wim.study import Study, site_of, weigh

TRUCK_KG = 7000
SPEEDS_MPS = {1: (19.0,), 3: (14.0, 19.0, 24.0)}


@dataclass
class Place:
    """One road with its strips. Each has its own gain, and varies by 1 % along its length."""

    rng: np.random.Generator
    profile: Profile
    layout: Layout

    @classmethod
    def drawn(cls, seed, positions_m=(0.0, 3.0), road_class="A", **layout):
        rng = np.random.default_rng(seed)
        gains = tuple(rng.uniform(0.85, 1.15, len(positions_m)).tolist())
        layout = Layout(tuple(positions_m), 2000.0, sensitivities=gains, unevenness=0.01, **layout)
        return cls(rng, Profile.drawn(rng, road_class), layout)

    def trucks(self, count):
        heavy = (build for build in mixed_builds(self.rng) if sum(build.loads_kg) > TRUCK_KG)
        return [Truck.drawn(build, self.rng) for build in itertools.islice(heavy, count)]

    def campaign(self, trucks, speeds, repeats):
        """Pre-weighed trucks, whose drivers hold each speed to 1 %."""
        runs = list(itertools.product(self.trucks(trucks), SPEEDS_MPS[speeds])) * repeats
        builds = [
            replace(truck.build, speed_mps=speed * self.rng.normal(1, 0.01))
            for truck, speed in runs
        ]
        return [
            truck.over(self.profile, replace(vehicle, acceleration_mps2=0.0))
            for (truck, _), vehicle in zip(runs, drive(builds, self.rng), strict=True)
        ]

    def traffic(self, count):
        trucks = self.trucks(count)
        builds = [replace(t.build, speed_mps=self.rng.uniform(12, 26)) for t in trucks]
        passes = zip(trucks, drive(builds, self.rng), strict=True)
        return [truck.over(self.profile, vehicle) for truck, vehicle in passes]

    def study(self, vehicles, celsius=10.0, **settings):
        site, seed = site_of(self.layout, **settings), int(self.rng.integers(2**31))
        results = weigh(self.layout, vehicles, site=site, seed=seed, celsius=lambda _: celsius)
        return Study(self.layout, vehicles, results)

    def campaign_study(self, trucks, speeds, repeats, **settings):
        """On a rough road an empty trailer may jump a strip. The crew then fetches other trucks."""
        while True:
            study = self.study(self.campaign(trucks, speeds, repeats), **settings)
            if len(study.valid) == len(study.truth):
                return study


def passes_of(study, weighbridge_error=0.0):
    results = [result for _, result in study.valid]
    celsius = [result.temperature_c for result in results]
    return Passes(
        static_kg=np.array([true.gross_kg for true, _ in study.valid]) * (1 + weighbridge_error),
        raw_kg=np.array([result.raw_kg for result in results], float),
        temperature_c=None if None in celsius else np.array(celsius),
        speed_mps=np.array([result.speed.value for result in results]),
    )


def calibration_at(place, trucks, speeds, repeats, u_static=None):
    passes = passes_of(place.campaign_study(trucks, speeds, repeats))
    return fit_gains(passes, place.layout.positions_m, u_static=u_static).calibration
