"""How each source of error reaches the speed, at a fixed cost a step.

The errors of speed, pitch, roll and the pitch gyro's bias form a linear system. A held source has
one unknown value for a whole run, so the system's sensitivity to it is carried. A wandering
source is new at each step, so the covariance that it has caused is carried.
"""

import math

import numpy as np

from calibration.arrays import Floats

SPEED, PITCH, ROLL, GYRO_BIAS = range(4)


class ErrorState:
    def __init__(self, held: int, wandering: int) -> None:
        self.sensitivity = np.zeros((4, held))
        self.covariance = np.zeros((wandering, 4, 4))
        self._transition = np.eye(4)

    def advance(
        self, dt: float, up_mps: float, turn_rad: float, held: Floats, wandering: Floats
    ) -> None:
        """`up_mps` is the step's integral of the upward force. `held` is what a unit of each held
        source adds to each state in the step, and `wandering` the variance that each other adds."""
        transition, sin = self._transition, math.sin(turn_rad)
        transition[SPEED, PITCH], transition[SPEED, GYRO_BIAS] = -up_mps, up_mps * dt / 2
        transition[PITCH, ROLL], transition[ROLL, PITCH] = sin, -sin
        transition[PITCH, PITCH] = transition[ROLL, ROLL] = math.cos(turn_rad)
        transition[PITCH, GYRO_BIAS] = -dt
        # Half goes in at each end of the step, as in the trapezoid rule.
        self.sensitivity = transition @ (self.sensitivity + held / 2) + held / 2
        added = wandering[:, :, None] * _HALF_IDENTITY
        self.covariance = transition @ (self.covariance + added) @ transition.T + added

    def observe(self, variance: float, held: Floats, source: int) -> Floats:
        """Take in a reading of the speed, and return the gain by which the states must follow it.

        `held` is the reading's own sensitivity; its noise is booked to the wandering `source`.
        """
        total = self.covariance.sum(axis=0)
        gain: Floats = total[SPEED] / (total[SPEED, SPEED] + variance)
        keep = np.eye(4)
        keep[:, SPEED] -= gain
        self.sensitivity = keep @ self.sensitivity + np.outer(gain, held)
        self.covariance = keep @ self.covariance @ keep.T
        self.covariance[source] += variance * np.outer(gain, gain)
        return gain


_HALF_IDENTITY = np.eye(4) / 2
