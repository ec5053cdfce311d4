"""An accelerometer's model, raw = matrix @ acceleration + bias, with its covariance."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.arrays import Floats

# Between the equator and the poles gravity runs from 9.78 to 9.83 m/s2.
GRAVITY_MPS2 = 9.81
U_GRAVITY_MPS2 = 0.015


@dataclass(frozen=True, eq=False)
class Sensor:
    matrix: Floats  # raw units per m/s2
    bias: Floats  # raw units
    covariance: Floats  # 12 x 12: the matrix row by row, then the bias
    dof: float = math.inf
    nonlinearity: float | None = None  # largest departure from a line, over full scale
    assumed: bool = False

    @classmethod
    def uncalibrated(cls) -> Self:
        """A consumer MEMS part that reads m/s2: scale 2 %, cross-axis 1 %, bias 0.3 m/s2."""
        u = np.concatenate([(0.01 + 0.01 * np.eye(3)).ravel(), np.full(3, 0.3)])
        return cls(np.eye(3), np.zeros(3), np.diag(u**2), assumed=True)

    def transformed(self, raw: Floats, axes: Floats) -> Self:
        """The model for readings `raw @ reading` of accelerations `axes @ acceleration`."""
        jacobian = _jacobian(raw, axes)
        return replace(
            self,
            matrix=raw @ self.matrix @ axes.T,
            bias=raw @ self.bias,
            covariance=jacobian @ self.covariance @ jacobian.T,
        )

    def corrected_covariance(self) -> Floats:
        """Of the matrix and bias errors that are left in a corrected reading, in m/s2."""
        return self.transformed(np.linalg.inv(self.matrix).astype(float), np.eye(3)).covariance

    def inverse_uncertainty(self) -> Floats:
        """The standard uncertainty of each element of the matrix's inverse."""
        inverse = np.linalg.inv(self.matrix)
        jacobian = np.kron(inverse, inverse.T)
        variance = np.diag(jacobian @ self.covariance[:9, :9] @ jacobian.T)
        return np.asarray(np.sqrt(variance).reshape(3, 3), dtype=float)


def _jacobian(left: Floats, right: Floats) -> Floats:
    jacobian = np.zeros((12, 12))
    jacobian[:9, :9], jacobian[9:, 9:] = np.kron(left, right), left
    return jacobian
