"""The road's grade. A tape follows the road, but a GNSS speed is horizontal.

The reference is turned into the speed that the meter is meant to read.
"""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from calibration.speed.reference import Installation
from calibration.uncertainty.budget import Term, coverage_factor

_HEIGHTS_GOOD_TO_PERCENT = 1.0


class Graded(NamedTuple):
    speed_mps: float
    terms: list[Term]


def for_grade(site: Installation, along_road_mps: float, satellite_fixes: bool) -> Graded:
    """Unless `site` says which, fixes are horizontal and any other speed may be either."""
    if site.meter_follows_road:
        return Graded(along_road_mps, [])
    grade = abs(site.value("grade_percent"))
    stated = site.grade_percent is not None
    horizontal = satellite_fixes or site.meter_follows_road is not None
    if stated and (horizontal or not grade):
        speed_mps = along_road_mps * (1 - _shortening(grade))
        limit = _shortening(grade + site.grade_accuracy_percent) - _shortening(grade)
        assumed = False
    else:
        speed_mps, limit, assumed = along_road_mps, _shortening(grade), True
    u_m, sensitivity = site.distance_m * limit / math.sqrt(3), along_road_mps / site.distance_m
    term = Term("grade", u_m, sensitivity, "m", group="installation", assumed=assumed)
    return Graded(speed_mps, [term])


def is_steeper(site: Installation, grades_percent: Iterable[float | None]) -> bool:
    """Whether the grades that the passes' heights show are plainly beyond the site's.

    A receiver smooths its heights, so a gentler grade than the site's proves nothing.
    """
    seen = [grade for grade in grades_percent if grade is not None]
    if len(seen) < 3 or site.meter_follows_road:
        return False
    doubt = coverage_factor(len(seen) - 1) * statistics.stdev(seen) / math.sqrt(len(seen))
    allowed = abs(site.value("grade_percent")) + site.grade_accuracy_percent
    return abs(statistics.fmean(seen)) - doubt > allowed + _HEIGHTS_GOOD_TO_PERCENT


def _shortening(grade_percent: float) -> float:
    return 1 - 1 / math.hypot(1, grade_percent / 100)
