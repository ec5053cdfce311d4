"""Gathers a trap's passes into a running `calibration` of its meter."""

import math
from collections import deque

import numpy as np

from calibration.speed.conformity import Verdict
from calibration.speed.noise import Noise
from calibration.speed.summary import Observation, SpeedPoint, summarise
from calibration.uncertainty.budget import Quantity, Term
from calibration.uncertainty.repeats import pack
from daq.config.speed_trap import SpeedTrapSettings
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.processor.meter_history import MeterHistory
from daq.processor.passes import Pass
from daq.results import Result

KEPT_PASSES = 500
_UNKNOWN_NOISE = Noise.stated(0.1)


class Calibration(Result, frozen=True, kw_only=True, tag="calibration"):
    """All of a run's passes so far. Its `utc` is that of the last."""

    passes: int
    invalid_passes: int
    dropped_passes: int  # the oldest, once there are more than `KEPT_PASSES`
    latest_point: int  # the index of the point nearest in speed to the last pass
    points: tuple[SpeedPoint, ...]
    offset: Quantity | None
    scale: Quantity | None
    latency: Quantity | None  # positive: the meter is late
    verdict: Verdict | None

    def describe(self) -> str | None:
        point = self.points[self.latest_point]
        if point.forward + point.reverse == 1 and not point.conformity:
            return None  # it would only repeat the pass
        parts = [
            f"     at {point.speed_mps * KMH_PER_MPS:.0f} km/h, {point.forward} + {point.reverse} "
            f"passes: mean error {show_kmh(point.error, '+')}"
        ]
        if self.latency:
            parts.append(f"latency {show(self.latency, 1000, 'ms')}")
        if point.conformity:
            parts.append(f"{point.conformity.verdict} ({point.conformity.rule})")
        return "  ".join(parts)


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
