"""One run, cut from the drive: what is wrong with it, and the budget of any of its figures."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from calibration.uncertainty.budget import Evaluation, Quantity, Term, combine
from calibration.uncertainty.repeats import FRESH
from calibration.vehicle.doubts import Doubt, gaps, leaps, verdict
from calibration.vehicle.drive import NS, Drive, Reading
from calibration.vehicle.estimate import SHARED, Cause, Estimate
from calibration.vehicle.meter_errors import MeterErrors
from calibration.vehicle.slope import find_slope, horizontal_term
from calibration.vehicle.trace import Trace

_PLOTTED_POINTS = 80
_LEAST_READINGS = 4

Points = tuple[tuple[float, float], ...]  # seconds from the start, and speeds: enough for a plot


@dataclass(frozen=True)
class Measured:
    """What every run gives. It is invalid if it has a `reason`, and its figures then mislead."""

    utc_ns: int  # of its start
    flags: tuple[str, ...]
    reason: str | None
    time: Evaluation
    distance: Evaluation
    slope: Quantity | None
    heading_deg: float | None
    lag: Quantity
    lag_from: str
    points: Points


def cut(drive: Drive, first_ns: int) -> "Cut | None":
    """The readings since that time; None if they are too few to hold a run."""
    if drive.latest is None or len(drive.since(first_ns, 0)[0]) < _LEAST_READINGS:
        return None
    return Cut(drive, drive.latest, first_ns)


class Cut:
    """Readings in which to look for a run. Their times count from the last of them."""

    def __init__(self, drive: Drive, latest: Reading, first_ns: int) -> None:
        self.drive, self.latest, self.errors = drive, latest, MeterErrors(drive, latest)
        self.trace = Trace(*drive.since(first_ns, latest.utc_ns), self.errors.noise_mps)

    def trigger(self, utc_ns: int, u_clock_s: float) -> Estimate:
        """When the meter shows what the vehicle did at this time."""
        lag = self.errors.lag
        causes = (*lag.causes, Cause("trigger's clock", u_clock_s, "s", group=SHARED))
        time_s = (utc_ns - self.latest.utc_ns) / NS + lag.value_s
        return Estimate(time_s, causes=dict.fromkeys(causes, 1.0))


class Run:
    def __init__(self, cut: Cut, start: Estimate, end: Estimate) -> None:
        self._cut, self._start = cut, start
        self._heading_deg = heading_deg = cut.drive.heading_deg
        self._trace = trace = cut.trace
        self.span = trace.between(start.value, end.value)
        self.time, self.distance = end - start, trace.distance(start, end)
        self.slope = find_slope(trace, start.value, end.value, cut.drive.setup, heading_deg)
        self._patterns = cut.errors.patterns(trace.times_s, trace.speeds_mps)
        cut.errors.add_waver(trace.times_s[self.span], trace.speeds_mps[self.span])

    def measured(self, doubts: Iterable[Doubt], distance: Estimate | None = None) -> Measured:
        trace, errors, origin_ns = self._trace, self._cut.errors, self._cut.latest.utc_ns
        lost_s = (np.array(self._cut.drive.lost_ns, dtype=np.int64) - origin_ns) / NS
        faults = [*gaps(trace, self.span, lost_s), *leaps(trace, self.span)]
        return Measured(
            origin_ns + round((self._start.value - errors.lag.value_s) * NS),
            *verdict([*faults, *errors.disagreements(), *doubts]),
            time=self.evaluate(self.time, "s"),
            distance=self.evaluate(distance or self.distance, "m"),
            slope=self.slope and self.quantity(self.slope, "1"),
            heading_deg=self._heading_deg,
            lag=errors.lag.quantity,
            lag_from=errors.lag.found_by,
            points=self._points(),
        )

    def quantity(self, figure: Estimate, unit: str) -> Quantity:
        return self.evaluate(figure, unit).quantity

    def evaluate(self, figure: Estimate, unit: str) -> Evaluation:
        trace, errors, terms = self._trace, self._cut.errors, _one_for_each_name(figure, unit)
        weights = np.zeros_like(trace.times_s) + figure.weights
        if len(used := np.flatnonzero(weights)):
            span = slice(max(int(used[0]) - 1, 0), int(used[-1]) + 2)
            weights = weights[span]
            to_scale = float(weights @ trace.speeds_mps[span])
            terms = errors.noise_terms(trace.times_s[span], weights, unit) + terms
            terms += errors.gain_terms(to_scale, float(weights.sum()))
            terms += [
                replace(term, sensitivity=float(weights @ course[span]))
                for term, course in self._patterns
            ]
            if self._cut.latest.by_satellite and self._cut.drive.setup.grade is None:
                terms.append(horizontal_term(self.slope, to_scale))
        return combine(figure.value, unit, [term for term in terms if term.contribution > 1e-12])

    def _points(self) -> Points:
        trace, start_s, duration_s = self._trace, self._start.value, self.time.value
        count = min(_PLOTTED_POINTS, max(round(duration_s / trace.step_s), 0) + 2)
        elapsed_s = np.linspace(0, duration_s, count)
        speeds_mps = np.interp(start_s + elapsed_s, trace.times_s, trace.speeds_mps)
        return tuple(zip(elapsed_s.round(3).tolist(), speeds_mps.round(3).tolist(), strict=True))


def _one_for_each_name(figure: Estimate, unit: str) -> list[Term]:
    by_name: dict[str, list[Term]] = defaultdict(list)
    for cause, sensitivity in figure.causes.items():
        by_name[cause.name].append(
            Term(
                cause.name, cause.u, sensitivity, cause.unit, cause.dof, cause.group, cause.assumed
            )
        )
    return [
        terms[0]
        if len(terms) == 1
        else Term(name, math.hypot(*(term.contribution for term in terms)), 1.0, unit, group=FRESH)
        for name, terms in by_name.items()
    ]
