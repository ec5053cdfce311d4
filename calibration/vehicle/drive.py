"""The last minutes of a drive, from which a test cuts its runs."""

import math
from array import array
from bisect import bisect_left
from collections import deque
from statistics import fmean, median_low
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.vehicle.lag import LagFinder
from calibration.vehicle.places import Place
from calibration.vehicle.setup import Setup

NS = 1_000_000_000
KMH = 1 / 3.6  # in m/s
LONGEST_RUN_S = 120.0

_KEPT_NS = round((LONGEST_RUN_S + 10) * NS)
_MOST_READINGS = 150_000
_TRIM_EVERY = 4096  # readings
_MOVING_MPS = 1.0  # nearer to rest, a speed without a sign does not show the noise of motion
_NOISE_READINGS = 6000
_RESTING_MPS = 0.35


class Reading(NamedTuple):
    utc_ns: int
    speed_mps: float | None  # None: the meter had no fix
    place: Place | None = None
    height_m: float | None = None
    heading_deg: float | None = None
    resolution_mps: float | None = None
    accuracy_mps: float | None = None  # the meter's own claim
    by_satellite: bool = True  # if not, it follows the road, and knows neither pitch nor position


class Drive:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.lag = setup, LagFinder()
        self.latest: Reading | None = None
        self.odometer_m = 0.0
        self.heading_deg: float | None = None  # when it last moved
        self.lost_ns: deque[int] = deque(maxlen=1000)  # when each loss of the fix began
        self._lost = False
        self._times_ns, self._speeds_mps, self._heights_m = array("q"), array("d"), array("d")
        self._moving_ns, self._moving_mps = array("q"), array("d")
        self._count = 0
        self._resting: list[tuple[int, float]] = []  # within the present second
        self._rest_variances: deque[float] = deque(maxlen=60)  # of whole seconds

    def add(self, reading: Reading) -> float | None:
        """Returns the calibrated speed, or None for a reading that adds nothing."""
        utc_ns, times_ns = reading.utc_ns, self._times_ns
        if reading.speed_mps is None or not math.isfinite(reading.speed_mps):
            if not self._lost:
                self.lost_ns.append(utc_ns)
            self._lost = True
            return None
        step_ns = utc_ns - times_ns[-1] if times_ns else _KEPT_NS
        if step_ns <= 0:
            return None
        speed_mps = self.setup.corrected(abs(reading.speed_mps), reading.by_satellite)
        if step_ns < _KEPT_NS:
            self.odometer_m += (speed_mps + self._speeds_mps[-1]) / 2 * step_ns / NS
        self.lag.add(utc_ns, step_ns, speed_mps, self.odometer_m, reading.place)
        self.latest, self._lost = reading, False
        times_ns.append(utc_ns)
        self._speeds_mps.append(speed_mps)
        self._heights_m.append(math.nan if reading.height_m is None else reading.height_m)
        if speed_mps > _MOVING_MPS:
            self._moving_ns.append(utc_ns)
            self._moving_mps.append(speed_mps)
            self.heading_deg = reading.heading_deg
        if speed_mps < _RESTING_MPS:
            self._rest(utc_ns, speed_mps)
        elif self._resting:
            self._resting = []
        self._count += 1
        if not self._count % _TRIM_EVERY:
            self._trim()
        return speed_mps

    def since(self, first_ns: int, origin_ns: int) -> tuple[Floats, Floats, Floats]:
        """Times from `origin_ns`, speeds and heights. They begin with the reading before."""
        oldest = bisect_left(self._times_ns, self._times_ns[-1] - _KEPT_NS)
        first = max(bisect_left(self._times_ns, first_ns) - 1, oldest)
        return (
            (np.array(self._times_ns[first:]) - origin_ns) / NS,
            np.array(self._speeds_mps[first:]),
            np.array(self._heights_m[first:]),
        )

    def in_motion(self) -> tuple[Floats, Floats]:
        """The times and speeds from which the noise is learnt."""
        times_ns = np.array(self._moving_ns[-_NOISE_READINGS:])
        recent = times_ns > self._times_ns[-1] - 2 * _KEPT_NS
        speeds_mps = np.array(self._moving_mps[-_NOISE_READINGS:])
        return (times_ns[recent] - self._times_ns[-1]) / NS, speeds_mps[recent]

    def noise_at_rest_mps(self) -> float:
        """The median passes over seconds in which the vehicle rocked or crept."""
        return math.sqrt(median_low(self._rest_variances)) if len(self._rest_variances) > 1 else 0.0

    def _rest(self, utc_ns: int, speed_mps: float) -> None:
        """At rest the speed is the length of a vector of two errors."""
        self._resting.append((utc_ns, speed_mps**2 / 2))
        if utc_ns - self._resting[0][0] >= NS:
            self._rest_variances.append(fmean(half for _, half in self._resting))
            self._resting = []

    def _trim(self) -> None:
        old = bisect_left(self._times_ns, self._times_ns[-1] - _KEPT_NS)
        old = max(old, len(self._times_ns) - _MOST_READINGS)
        del self._times_ns[:old], self._speeds_mps[:old], self._heights_m[:old]
        del self._moving_ns[:-_NOISE_READINGS], self._moving_mps[:-_NOISE_READINGS]
