"""Gathers a trap's passes into a running `calibration` of its meter."""

from collections import deque

from calibration.speed.grade import is_steeper
from calibration.speed.summary import Observation, SpeedPoint, summarise
from daq.instruments.speed_trap.doubts import STEEPER, doubts
from daq.instruments.speed_trap.meter_history import MeterHistory
from daq.instruments.speed_trap.observations import observe
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings

KEPT_PASSES = 500


class Gatherer:
    def __init__(self, trap: SpeedTrapSettings) -> None:
        self._trap = trap
        self._kept: deque[tuple[Observation, tuple[str, ...]]] = deque(maxlen=KEPT_PASSES)
        self._valid = self._invalid = 0
        self._points: tuple[SpeedPoint, ...] = ()

    def unexplained_mps(self, speed_mps: float) -> float:
        """How much the earlier passes near this speed have scattered beyond their budgets."""
        return self._points[self._nearest(speed_mps)].unexplained_mps if self._points else 0.0

    def add(self, one: Pass, history: MeterHistory) -> Calibration | None:
        if not (observation := observe(self._trap, one, history)):
            self._invalid += 1
            return None
        self._kept.append((observation, one.flags))
        self._valid += 1
        passes = [kept for kept, _ in self._kept]
        flags = {flag for _, flags in self._kept for flag in flags}
        if is_steeper(self._trap, [each.grade_percent for each in passes]):
            flags.add(STEEPER)
        summary = summarise(passes, None if STEEPER in flags else self._trap.conformity)
        self._points = summary.points
        return Calibration(
            utc_ns=one.utc_ns,
            flags=tuple(sorted(flags.union(doubts(self._trap, summary)))),
            passes=len(self._kept),
            invalid_passes=self._invalid,
            dropped_passes=self._valid - len(self._kept),
            latest_point=self._nearest(observation.speed_mps),
            specification=self._trap.conformity.specification if self._trap.conformity else None,
            **vars(summary),
        )

    def _nearest(self, speed_mps: float) -> int:
        distances = [abs(point.speed_mps - speed_mps) for point in self._points]
        return distances.index(min(distances))
