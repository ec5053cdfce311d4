"""The six-position test: each axis points up, then down, and gravity is the reference."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.inertial.sensor import Sensor

# Named by the axis that points up, and so reads +1 g.
POSITIONS = ("+x", "-x", "+y", "-y", "+z", "-z")
_DIRECTIONS = np.kron(np.eye(3), [[1.0], [-1.0]])
_RESIDUAL_LIMIT_G = 0.1
_DOF = 5.0  # of the 6 that are left over, less what the axes' unequal weights cost


def in_words(position: str) -> str:
    return f"{position} ({position[1]} axis {'up' if position[0] == '+' else 'down'})"


@dataclass(frozen=True, eq=False)
class SixPosition:
    sensor: Sensor
    counts: tuple[int, ...]  # samples in each of POSITIONS
    residuals_mps2: Floats  # 6 x 3
    noise_mps2: float  # the standard error of a position's mean, from its samples alone

    @property
    def residual_rms_mps2(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_mps2**2)))


def fit_six_position(
    samples: Mapping[str, Floats], gravity_mps2: float, u_gravity_mps2: float
) -> SixPosition:
    """Least squares on the six means, with equal weights.

    The covariance comes from the residuals, since how squarely the sensor was placed matters far
    more than its noise.
    """
    if missing := [position for position in POSITIONS if len(samples.get(position, ())) == 0]:
        form = "the positions {} are missing" if len(missing) > 1 else "the position {} is missing"
        raise DataError(form.format(", ".join(map(in_words, missing))))
    groups = [samples[position] for position in POSITIONS]
    means = np.array([group.mean(axis=0) for group in groups])
    matrix, bias = (means[::2] - means[1::2]).T / (2 * gravity_mps2), means.mean(axis=0)
    scales = np.linalg.svd(matrix, compute_uv=False)
    if not scales[-1] > scales[0] / 3:
        raise DataError("the six positions do not point along three different axes")
    inverse = np.linalg.inv(matrix)
    residuals = (means - bias) @ inverse.T - gravity_mps2 * _DIRECTIONS
    sizes = np.linalg.norm(residuals, axis=1)
    if sizes.max() > _RESIDUAL_LIMIT_G * gravity_mps2:
        axis = int(sizes.argmax()) // 2
        raise DataError(
            f"the positions {POSITIONS[2 * axis]} and {POSITIONS[2 * axis + 1]} miss the fit by "
            f"{sizes.max():.2f} m/s2, so they are not opposite to each other"
        )
    noise = np.mean([(group @ inverse.T).var(axis=0) / len(group) for group in groups])
    variance = max(float((residuals**2).sum()) / 6, float(noise))
    # A tilted placement shows only across gravity, in two of every three readings. Drift would
    # show in all three. The residuals cannot tell which it was, so each element takes the larger.
    of_matrix = variance * (1.5 - 0.5 * np.eye(3)) / (2 * gravity_mps2**2)
    corrected = np.diag(np.concatenate([of_matrix.ravel(), np.full(3, variance / 6)]))
    scale = np.concatenate([np.eye(3).ravel(), np.zeros(3)]) * u_gravity_mps2 / gravity_mps2
    ideal = Sensor(np.eye(3), np.zeros(3), corrected + np.outer(scale, scale))
    covariance = ideal.transformed(matrix, np.eye(3)).covariance
    sensor = Sensor(matrix, bias, (covariance + covariance.T) / 2, _DOF)
    return SixPosition(sensor, tuple(map(len, groups)), residuals, math.sqrt(noise))
