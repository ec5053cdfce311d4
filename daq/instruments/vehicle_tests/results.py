"""The `sprint`, `stop`, `coast` and `road_load` results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from calibration.uncertainty.budget import BudgetLine, Quantity
from calibration.vehicle.coast import Band
from calibration.vehicle.road_load import BandForce, LackOfFit
from calibration.vehicle.sprint import DragMark
from daq.figures import KMH_PER_MPS, in_words, show
from daq.results import Explanation, Result
from drivers.utc import Utc

Budget = tuple[BudgetLine, ...]

_AS_READ = {"m/s": (KMH_PER_MPS, "km/h"), "m/s2": (1.0, "m/s²"), "1": (100.0, "%")}
_AS_READ |= {"N/(m/s)": (1 / KMH_PER_MPS, "N/(km/h)"), "N/(m/s)²": (KMH_PER_MPS**-2, "N/(km/h)²")}
_STARTS = {
    "threshold": "start at the threshold",
    "extrapolated": "start extrapolated to zero",
    "rollout": "start after the rollout",
    "rolling": "rolling start",
    "trigger": "start at the trigger",
}


class Shown(NamedTuple):
    """One figure of a result, as every table, panel and certificate labels it."""

    label: str
    quantity: Quantity
    budget: Budget = ()  # with one, the figure of repeated runs can be averaged

    @property
    def heading(self) -> str:
        return self.label[:1].upper() + self.label[1:]

    @property
    def scale(self) -> float:
        return _AS_READ.get(self.quantity.unit, (1.0, ""))[0]

    @property
    def unit(self) -> str:
        return _AS_READ.get(self.quantity.unit, (1.0, self.quantity.unit))[1]

    @property
    def sign(self) -> str:
        return "+" if self.unit == "%" else ""

    def text(self, with_unit: bool = True) -> str:
        return show(self.quantity, self.scale, self.unit if with_unit else "", self.sign)


def _shown(*rows: tuple[str, Quantity | None] | tuple[str, Quantity | None, Budget]) -> list[Shown]:
    return [Shown(row[0], row[1], *row[2:]) for row in rows if row[1]]


def _line(figures: list[Shown]) -> str:
    return "  ".join(f"{each.label} {each.text()}" for each in figures)


@dataclass(frozen=True)
class Point:
    elapsed_s: float
    speed_mps: float


class RunResult(Result, frozen=True, kw_only=True):
    """Its `utc` is that of the start, cleared of the meter's lag."""

    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {
        "slope": "",
        "mfdd": "_mps2",
        **dict.fromkeys(("distance", "corrected_distance", "level_distance"), "_m"),
        **dict.fromkeys(("speed", "end_speed", "trap_speed", "initial_speed"), "_mps"),
        **dict.fromkeys(("time", "lag", "level_time"), "_s"),
        **dict.fromkeys(("threshold_time", "extrapolated_time", "rollout_time"), "_s"),
    }

    start: str  # threshold, extrapolated, rollout, rolling or trigger
    time: Quantity
    distance: Quantity
    slope: Quantity | None  # the gain in height over the distance
    heading_deg: float | None
    lag: Quantity  # of the meter's speed
    lag_from: str  # position, calibration or assumed
    budget: Budget  # of a sprint's time, and of a stop's distance
    trace: tuple[Point, ...]

    def figures(self) -> list[Shown]:
        """The main ones, the first of which is the result of the test."""
        raise NotImplementedError

    def details(self) -> list[Shown]:
        raise NotImplementedError

    def start_in_words(self) -> str:
        return _STARTS.get(self.start, self.start)

    def describe(self) -> str:
        return f"{_line(self.figures())}  ({self.start_in_words()})" if self.valid else ""

    def explain(self) -> Explanation:
        main = self.figures()[0]
        return Explanation(f"The budget of this first run's {main.label}:", main.budget, main.unit)


class Sprint(RunResult, frozen=True, kw_only=True, tag="sprint"):
    end_speed: Quantity
    trap_speed: Quantity | None  # the mean over the last 66 ft of a run to a distance
    threshold_time: Quantity | None  # the same run by each convention of a standing start
    extrapolated_time: Quantity | None
    rollout_time: Quantity | None
    level_time: Quantity | None
    marks: tuple[DragMark, ...]
    distance_budget: Budget

    def figures(self) -> list[Shown]:
        if self.trap_speed:
            others = _shown(("trap speed", self.trap_speed), ("end speed", self.end_speed))
        else:
            others = _shown(("distance", self.distance, self.distance_budget))
        return [Shown("time", self.time, self.budget), *others]

    def details(self) -> list[Shown]:
        starts = {
            "threshold": ("time from threshold", self.threshold_time),
            "extrapolated": ("time extrapolated", self.extrapolated_time),
            "rollout": ("time with rollout", self.rollout_time),
        }
        return _shown(
            *(row for start, row in starts.items() if start != self.start),
            ("slope", self.slope),
            ("time on the level", self.level_time),
        )


class Stop(RunResult, frozen=True, kw_only=True, tag="stop"):
    initial_speed: Quantity
    mfdd: Quantity | None  # None if the test ends above a tenth of the initial speed
    nominal_speed_mps: float | None
    corrected_distance: Quantity | None  # to the nominal speed
    level_distance: Quantity | None
    time_budget: Budget
    mfdd_budget: Budget
    corrected_budget: Budget

    def figures(self) -> list[Shown]:
        triggered = self.start == "trigger"
        corrected = self.corrected_distance if triggered else None
        return _shown(
            ("distance", self.distance, self.budget),
            ("corrected distance", corrected, self.corrected_budget),
            ("initial speed", self.initial_speed if triggered else None),
            ("MFDD", self.mfdd, self.mfdd_budget),
            ("time", self.time, self.time_budget),
        )

    def details(self) -> list[Shown]:
        lag = self.lag if self.start == "trigger" else None
        return _shown(
            ("lag of the speed", lag),
            ("slope", self.slope),
            ("distance on the level", self.level_distance),
        )


class Coast(Result, frozen=True, kw_only=True, tag="coast"):
    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {"time": "_s"}

    heading_deg: float | None
    from_mps: float
    to_mps: float
    time: Quantity | None  # through all its bands
    bands: tuple[Band, ...]
    trace: tuple[Point, ...]
    number: int = 0  # counts those with bands since the station started; 0 for one without
    by_satellite: bool = True  # if not, the speed is that of a wheel

    def span(self) -> str:
        return f"{self.from_mps * KMH_PER_MPS:.0f} to {self.to_mps * KMH_PER_MPS:.0f}"

    def describe(self) -> str:
        way = "" if self.heading_deg is None else f" heading {self.heading_deg:.0f}°"
        return f"coast{way} from {self.span()} km/h" + (
            f" in {show(self.time)}" if self.time else ""
        )


class RoadLoad(Result, frozen=True, kw_only=True, tag="road_load"):
    """From all pairs of a job. With no job, from all since the start or the last job's stop.

    Its `utc` is that of the last coast, or of the mark that changed which coasts count.
    """

    SUMMARY: ClassVar[bool] = True
    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {"force": "_n"}

    pairs: int
    left_out: tuple[int, ...]  # the numbers of the pairs that were refused
    coasts: tuple[Utc, ...] = ()  # of all pairs, two by two, with those that were refused
    job: str | None = None
    excluded_coasts: int = 0  # by the operator
    f0: Quantity | None = None
    f1: Quantity | None = None
    f2: Quantity | None = None
    covariance: tuple[tuple[float, float, float], ...] = ()
    bands: tuple[BandForce, ...] = ()
    lack_of_fit: LackOfFit | None = None
    corrections: tuple[str, ...] = ()
    wind_seen_mps: float | None = None  # along the track, from the two directions' difference
    grade_seen: float | None = None
    budget_speed_mps: float | None = None
    budget: Budget = ()  # of the force at that speed

    def figures(self) -> list[Shown]:
        return _shown(("f0", self.f0), ("f1", self.f1), ("f2", self.f2))

    def budgeted(self) -> Shown | None:
        for band in self.bands:
            if band.speed_mps == self.budget_speed_mps:
                label = f"force at {band.speed_mps * KMH_PER_MPS:.0f} km/h"
                return Shown(label, band.force, self.budget)
        return None

    def remarks(self) -> list[str]:
        """What a reader must know beside the figures."""
        if not (misfit := self.lack_of_fit):
            return []
        remarks = [
            f"corrected for {', '.join(self.corrections)}"
            if self.corrections
            else "not corrected for the weather",
            f"lack of fit {misfit.rms_n:.2g} N rms, and {misfit.worst_n:+.3g} N "
            f"at {misfit.worst_speed_mps * KMH_PER_MPS:.0f} km/h",
            f"the directions differ as by a wind of {self.wind_seen_mps or 0:.1f} m/s "
            f"and a slope of {100 * (self.grade_seen or 0):.2f} %",
        ]
        if self.left_out:
            remarks.append(
                f"pairs left out, as unlike the others: {', '.join(map(str, self.left_out))}"
            )
        if self.excluded_coasts:
            remarks.append(f"coasts excluded by the operator: {self.excluded_coasts}")
        return remarks

    def in_words(self) -> str:
        remarks = [f"The road load is from {pairs_in_words(self.pairs)}", *self.remarks()]
        if self.flags:
            remarks.append(f"flags: {in_words(', '.join(self.flags))}")
        return "; ".join(remarks) + "."

    def describe(self) -> str:
        return f"road load from {pairs_in_words(self.pairs)}  {_line(self.figures())}".rstrip()

    def explain(self) -> Explanation | None:
        force = self.budgeted()
        return force and Explanation(f"The budget of the {force.label}:", self.budget, "N")


def pairs_in_words(count: int) -> str:
    return "1 pair" if count == 1 else f"{count} pairs"
