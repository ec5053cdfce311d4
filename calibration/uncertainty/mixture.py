"""The 95 % interval of a normal error whose variance is known only as a set of candidates."""

import math

import numpy as np

from calibration.arrays import Floats
from calibration.special import erf
from calibration.uncertainty.budget import COVERAGE, coverage_factor


def mixture_half_width(deviations: Floats, probabilities: Floats) -> float:
    """Found by Newton's method.

    The coverage is concave in the half-width, and by Jensen's inequality it is also at most that
    of the harmonic mean deviation. So the search starts below the answer, and only rises.
    """
    scales = 1 / deviations / math.sqrt(2)
    weighted = probabilities * scales
    half_width = step = coverage_factor() / math.sqrt(2) / float(weighted.sum())
    while step > 1e-5 * half_width:  # what then remains is about the square of that
        reach = half_width * scales
        slope = 2 / math.sqrt(math.pi) * (weighted @ np.exp(-reach * reach))
        step = float((COVERAGE - probabilities @ erf(reach)) / slope)
        half_width += step
    return half_width


def log_spread(variances: Floats, probabilities: Floats) -> float:
    """The variance of their logarithm. With nu degrees of freedom it would be about 2 / nu."""
    logs = np.log(variances)
    return float(probabilities @ (logs - probabilities @ logs) ** 2)
