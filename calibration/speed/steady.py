"""What a calibration's budget has beyond those of its passes.

A pass states the meter's error as it was at that moment. A calibration states it at a steady speed.
"""

import math

from calibration.speed.reference import Installation
from calibration.uncertainty.budget import Term

UNFITTED_LATENCY = "latency"  # the group of the term that a fitted latency replaces


def steady_terms(
    site: Installation, speed_mps: float, acceleration_mps2: float, period_s: float
) -> list[Term]:
    """For one pass. `period_s` is the time between the meter's readings."""
    latency_s = site.value("meter_latency_limit_s")
    if site.meter_latency_limit_s is None:  # a slow meter may give the mean since its last reading
        latency_s = max(latency_s, period_s)
    terms = [
        Term(
            "meter latency",
            latency_s / math.sqrt(3),
            acceleration_mps2,
            "s",
            group=UNFITTED_LATENCY,
            assumed=site.meter_latency_limit_s is None,
        ),
        # A delay that both gates share cancels in d/T, but it makes the meter seem that much early.
        Term(
            "shared gate delay",
            site.value("response_delay_spread_s") / math.sqrt(3),
            acceleration_mps2,
            "s",
            group="installation",
            assumed=site.response_delay_spread_s is None,
        ),
    ]
    if not site.trigger_offset_m:  # a nose that slopes at 45 degrees meets a higher beam later
        terms.append(
            Term(
                "trigger height",
                site.value("height_difference_m") / math.sqrt(3),
                speed_mps / site.distance_m,
                "m",
                group="direction",
                assumed=site.height_difference_m is None,
            )
        )
    return terms
