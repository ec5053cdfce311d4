"""How much of a vehicle's dynamic load survives a mean over strips.

Body bounce and axle hop are taken as noise in two bands of frequency. The strips' spacing and the
speed then say how alike their readings are, and their scatter says how large the noise was.
"""

import math

import numpy as np

from calibration.arrays import Floats

_BANDS = ((0.80, 1.5, 4.0), (0.15, 8.0, 15.0))  # share of the variance, and limits in Hz
_UNCORRELATED = 0.05  # the rest: a strip's sensitivity varies along it
DYNAMIC_LOAD = 0.1
_SITE_FIGURE_DOF = 4
_ENOUGH_PLACES = 6


def correlation(positions_m: Floats, speed_mps: float) -> Floats:
    """Between the relative errors of each two strips."""
    lag_s = (positions_m[:, None] - positions_m) / speed_mps
    matrix = _UNCORRELATED * np.eye(len(positions_m))
    for share, low, high in _BANDS:
        matrix += share * np.cos(math.pi * (low + high) * lag_s) * np.sinc((high - low) * lag_s)
    return matrix


def dynamic_load(
    scatter: float, alike: float, places: int, site_figure: float | None
) -> tuple[float, float]:
    """The relative r.m.s. dynamic load of one pass, and its degrees of freedom.

    `scatter` is the readings' variance about their mean and `alike` their mean correlation. Strips
    at few places show too little of the swing, so the site's figure is pooled in.
    """
    dof = max(places - 1, 0)
    variance = scatter / (1 - alike) if dof else 0.0
    if places >= _ENOUGH_PLACES:
        return math.sqrt(variance), dof
    prior = DYNAMIC_LOAD if site_figure is None else site_figure
    pooled = (_SITE_FIGURE_DOF * prior**2 + dof * variance) / (_SITE_FIGURE_DOF + dof)
    return math.sqrt(pooled), math.inf
