"""The sensitivity sweeps and random studies of Martucci, Cerasuolo, Petrella and Laracca (2020).

A set-up maps the names in `PARAMETERS` to SI values, which may be arrays. The result is the paper's
standard uncertainty of the method: the reference speed and the synchronisation, without the meter.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.speed.reference import published_method_u

SetUp = Mapping[str, Floats | float]


@dataclass(frozen=True)
class Parameter:
    low: float
    high: float
    label: str
    per_si: float = 1.0  # turns SI into the label's unit


# The paper's Table 2.
PARAMETERS = {
    "speed_mps": Parameter(1 / 3.6, 300 / 3.6, "speed, km/h", 3.6),
    "distance_m": Parameter(1, 85, "distance, m"),
    "distance_accuracy_m": Parameter(1e-4, 2e-3, "survey accuracy, mm", 1e3),
    "height_difference_m": Parameter(0.005, 0.02, "height difference, mm", 1e3),
    "heading_deg": Parameter(0, 2, "heading, °"),
    "beam_skew_deg": Parameter(0, 0.5, "beam skew, °"),
    "beam_half_width_m": Parameter(0, 0.02, "beam half-width, mm", 1e3),
    "thermal_expansion_m": Parameter(0, 0.0092, "thermal expansion, mm", 1e3),
    "timer_accuracy_s": Parameter(1e-10, 1e-5, "timer accuracy, µs", 1e6),
    "timer_resolution_s": Parameter(1e-10, 1e-5, "timer resolution, µs", 1e6),
    "response_delay_spread_s": Parameter(5e-5, 6e-4, "response delay, µs", 1e6),
    "speed_spread_mps": Parameter(0, 0.5 / 3.6, "speed spread, km/h", 3.6),
}
_LATERAL_OFFSET_M = 6.0  # not in the paper; inferred from its results
_LONGEST_BAR_M = 10.0  # the aluminium bar whose expansion over 40 K is the largest in Table 2


def method_u(set_up: SetUp) -> Floats:
    """Parameters that are left out are at the low end of their range, as in case studies 1 to 3."""
    least = {name: parameter.low for name, parameter in PARAMETERS.items()}
    return published_method_u({**least, "lateral_offset_m": _LATERAL_OFFSET_M, **set_up})


def random_method_u(fixed: Mapping[str, float], draws: int, seed: int = 0) -> Floats:
    """Parameters that are not `fixed` are drawn evenly over their range: case studies 4 and 5."""
    random = np.random.default_rng(seed)
    drawn = {name: random.uniform(p.low, p.high, draws) for name, p in PARAMETERS.items()}
    distance_m = np.asarray(fixed.get("distance_m", drawn["distance_m"]))
    drawn["heading_deg"] *= np.select([distance_m <= 5, distance_m <= 20], [1.0, 0.5], 0.25)
    drawn["thermal_expansion_m"] *= np.minimum(distance_m / _LONGEST_BAR_M, 1.0)
    return method_u({**drawn, **fixed})
