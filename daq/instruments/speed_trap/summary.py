"""Gathers a trap's passes into a running `calibration` of its meter."""

import math
from collections import deque

import numpy as np

from calibration.speed.noise import Noise
from calibration.speed.summary import Observation, summarise
from calibration.uncertainty.budget import Term
from calibration.uncertainty.repeats import pack
from daq.instruments.speed_trap.meter_history import MeterHistory
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings

KEPT_PASSES = 500
_UNKNOWN_NOISE = Noise.stated(0.1)


class Gatherer:
    def __init__(self, trap: SpeedTrapSettings) -> None:
        self._trap = trap
        self._kept: deque[tuple[Observation, tuple[str, ...]]] = deque(maxlen=KEPT_PASSES)
        self._valid = self._invalid = 0

    def add(self, one: Pass, history: MeterHistory) -> Calibration | None:
        if not (one.valid and one.v_ref and one.error and one.elapsed_s):
            self._invalid += 1
            return None
        terms = tuple(
            Term(t.name, t.u, t.sensitivity, t.unit, t.dof or math.inf, t.group, t.assumed)
            for t in one.budget
        )
        # A delay that both gates share cancels in d/T, but it makes the meter seem that much early.
        delay = Term(
            "shared gate delay",
            self._trap.value("response_delay_spread_s") / math.sqrt(3),
            one.acceleration_mps2 or 0.0,
            "s",
            group="installation",
            assumed=self._trap.response_delay_spread_s is None,
        )
        ends_s = np.array([0.0, one.elapsed_s])
        u_change_mps, _ = self._noise(history).of_sum(ends_s, np.array([-1.0, 1.0]))
        observation = Observation(
            speed_mps=one.v_ref.value,
            error_mps=one.error.value,
            forward=one.direction != -1,  # if it is not known, nothing is taken to cancel
            terms=pack((*terms, delay)),
            acceleration_mps2=one.acceleration_mps2 or 0.0,
            u_acceleration_mps2=u_change_mps / one.elapsed_s,
        )
        self._kept.append((observation, one.flags))
        self._valid += 1
        summary = summarise([kept for kept, _ in self._kept], self._trap.conformity)
        distances = [abs(point.speed_mps - one.v_ref.value) for point in summary.points]
        return Calibration(
            utc_ns=one.utc_ns,
            flags=tuple(sorted({flag for _, flags in self._kept for flag in flags})),
            passes=len(self._kept),
            invalid_passes=self._invalid,
            dropped_passes=self._valid - len(self._kept),
            latest_point=distances.index(min(distances)),
            **vars(summary),
        )

    def _noise(self, history: MeterHistory) -> Noise:
        if self._trap.meter_noise_mps is not None:
            return Noise.stated(self._trap.meter_noise_mps)  # white, the worst for an acceleration
        return history.noise or _UNKNOWN_NOISE
