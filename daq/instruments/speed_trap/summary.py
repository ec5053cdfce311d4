"""Makes a `calibration` of a trap's meter from its passes."""

from calibration.speed.grade import is_steeper
from calibration.speed.outliers import stand_out
from calibration.speed.summary import MeterSummary, Observation, SpeedPoint, summarise
from daq.instruments.speed_trap.doubts import OUTLIER, STEEPER, doubts
from daq.instruments.speed_trap.observations import observe
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from daq.jobs.series import Counted
from drivers.utc import Utc

KEPT_PASSES = 500

_NOTHING = MeterSummary((), None, None, None, None)


class Gatherer:
    def __init__(self, trap: SpeedTrapSettings) -> None:
        self._trap = trap
        self._observed: dict[int, tuple[Pass, Observation | None]] = {}  # only to save the work
        self._points: tuple[SpeedPoint, ...] = ()  # of the latest calibration

    def unexplained_mps(self, speed_mps: float) -> float:
        """How much the earlier passes near this speed have scattered beyond their budgets."""
        return self._points[self._nearest(speed_mps)].unexplained_mps if self._points else 0.0

    def calibration(self, counted: Counted, utc_ns: int) -> Calibration | None:
        """None if there never was a valid pass. If all are excluded, it is invalid."""
        trap, observed = self._trap, self._observe(counted)
        valid = [(one, observation) for one, observation in observed if observation]
        if not (valid or counted.excluded):
            self._points = ()
            return None
        passes = [one for one, _ in valid[-KEPT_PASSES:]]
        observations = [observation for _, observation in valid[-KEPT_PASSES:]]
        flags = {flag for one in passes for flag in one.flags}
        summary, outliers = _NOTHING, []
        if passes:
            if is_steeper(trap, [each.grade_percent for each in observations]):
                flags.add(STEEPER)
            summary = summarise(observations, None if STEEPER in flags else trap.conformity)
            outliers = stand_out(observations)
        if outliers:
            flags.add(OUTLIER)
        self._points = summary.points
        return Calibration(
            utc_ns=Utc(utc_ns),
            valid=bool(passes),
            reason=None if passes else "every valid pass is excluded",
            flags=tuple(sorted(flags.union(doubts(trap, summary)))),
            passes=len(passes),
            invalid_passes=len(observed) - len(valid) + counted.older_invalid,
            dropped_passes=len(valid) - len(passes) + counted.older_valid,
            latest_point=self._nearest(observations[-1].speed_mps) if passes else 0,
            specification=trap.conformity.specification if trap.conformity else None,
            job=counted.job,
            excluded_passes=counted.excluded,
            outliers=tuple(passes[index].utc_ns for index in outliers),
            **vars(summary),
        )

    def _observe(self, counted: Counted) -> list[tuple[Pass, Observation | None]]:
        observed = []
        for one in counted.results:
            if isinstance(one, Pass):
                known = self._observed.get(one.utc_ns)
                is_known = known is not None and known[0] is one
                observed.append(known if known and is_known else (one, observe(self._trap, one)))
        self._observed = {pair[0].utc_ns: pair for pair in observed}
        return observed

    def _nearest(self, speed_mps: float) -> int:
        distances = [abs(point.speed_mps - speed_mps) for point in self._points]
        return distances.index(min(distances))
