"""The gate distance, meter rate and number of passes that reach a target uncertainty."""

import math
from dataclasses import dataclass
from functools import cache, partial

import msgspec
import numpy as np

from calibration.speed.grade import for_grade
from calibration.speed.meter import Window, meter_terms
from calibration.speed.noise import Noise
from calibration.speed.reference import Installation, published_terms, reference_terms
from calibration.speed.steady import steady_terms
from calibration.speed.summary import Observation, summarise
from calibration.uncertainty.budget import BudgetLine, Quantity
from calibration.uncertainty.repeats import pack

PASSES = (1, 2, 4, 6, 10, 20, 40)
RATES_HZ = (1.0, 2.0, 5.0, 10.0, 20.0, 25.0, 50.0, 100.0)
_DISTANCES_M = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60, 70, 85, 100, 150, 200, 300, 500)
STEADY_MPS2 = 0.02  # the mean acceleration that is left in passes which are meant to be steady
_MOST_READINGS = 10_000


@dataclass(frozen=True)
class Campaign:
    """What is given. The distance in `site` is the longest that the track allows."""

    site: Installation
    speed_mps: float
    noise: Noise
    noise_assumed: bool = False
    resolution_mps: float = 0.0
    rates_hz: tuple[float, ...] = RATES_HZ
    both_ways: bool = True
    published: bool = False  # the paper's terms for the gates, none of which averages away
    acceleration_mps2: float = STEADY_MPS2


@dataclass(frozen=True)
class Plan:
    distance_m: float
    rate_hz: float
    passes: int
    fix_spacing_m: float
    error: Quantity  # of the mean error, whose value is taken as zero
    reaches_target: bool
    budget: tuple[BudgetLine, ...]


def fix_spacing_m(speed_mps: float, rate_hz: float) -> float:
    return speed_mps / rate_hz


def plans(campaign: Campaign, target_mps: float) -> list[Plan]:
    """For each number of passes: the shortest distance, then the lowest rate, with U on target.

    A fix must fall between the gates. Where nothing reaches the target, the plan is the best.
    """
    longest_m = campaign.site.distance_m
    shortest_m = max(
        fix_spacing_m(campaign.speed_mps, campaign.rates_hz[-1]),
        2 * campaign.site.value("height_difference_m"),
    )
    distances_m = [float(d) for d in _DISTANCES_M if shortest_m <= d < longest_m] + [longest_m]
    one_pass = cache(partial(_one_pass, campaign))

    def plan(distance_m: float, rate_hz: float, passes: int) -> Plan:
        """Steady passes, put through the same summary as a real calibration."""
        speed_mps, each = campaign.speed_mps, one_pass(distance_m, rate_hz)
        ways = [index % 2 == 0 or not campaign.both_ways for index in range(passes)]
        (point,) = summarise([each._replace(forward=way) for way in ways]).points
        spacing_m = fix_spacing_m(speed_mps, rate_hz)
        reaches = target_mps >= point.error.U and spacing_m <= distance_m
        return Plan(distance_m, rate_hz, passes, spacing_m, point.error, reaches, point.budget)

    found = []
    for passes in PASSES:
        tried = [plan(distance_m, campaign.rates_hz[-1], passes) for distance_m in distances_m]
        best = min(tried, key=lambda one: one.error.U)
        best = next((one for one in tried if one.reaches_target), best)
        slower = (plan(best.distance_m, rate_hz, passes) for rate_hz in campaign.rates_hz)
        found.append(next((one for one in slower if one.reaches_target), best))
    return found


def _one_pass(campaign: Campaign, distance_m: float, rate_hz: float) -> Observation:
    site = msgspec.structs.replace(campaign.site, distance_m=distance_m)
    duration_s = distance_m / campaign.speed_mps
    step_s = max(1 / rate_hz, duration_s / _MOST_READINGS)
    times_s = np.arange(math.ceil(duration_s / step_s) + 1, dtype=np.float64) * step_s
    window = Window(times_s, np.full_like(times_s, campaign.speed_mps), duration_s)
    speed_mps, noise, step_mps = campaign.speed_mps, campaign.noise, campaign.resolution_mps
    terms = [
        *(published_terms if campaign.published else reference_terms)(site, speed_mps),
        *meter_terms(window, noise, campaign.noise_assumed, step_mps),
        *for_grade(site, speed_mps, satellite_fixes=True).terms,
        *steady_terms(site, speed_mps, campaign.acceleration_mps2, 1 / rate_hz),
    ]
    undithered = window.undithered(noise, step_mps)
    return Observation(speed_mps, 0.0, True, pack(terms), step_mps=step_mps, undithered=undithered)
