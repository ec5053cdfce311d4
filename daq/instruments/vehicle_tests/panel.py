"""The panels: the latest result in large figures, and below it the mean of the runs so far."""

import copy
from collections.abc import Mapping, Sequence
from typing import ClassVar

from daq.dashboard import view
from daq.dashboard.history import History
from daq.dashboard.view import Chart, Figure, Series, View
from daq.figures import KMH_PER_MPS
from daq.instruments.vehicle_tests.repeats import Repeated
from daq.instruments.vehicle_tests.results import (
    Coast,
    Point,
    RoadLoad,
    RunResult,
    Shown,
    pairs_in_words,
)
from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    CoastdownSettings,
)
from daq.jobs.logbook import Logbook
from daq.results import Result
from drivers.records import Record

_LARGE_FIGURES = 3
_DRAWN_RUNS = 20


class _Panel:
    def __init__(self, settings: AccelerationSettings | BrakeSettings | CoastdownSettings) -> None:
        self.history = History()
        self._title = settings.title()

    def feed(self, record: Record, late: bool) -> None:
        """The results hold all that it shows."""

    def extras(self, live: bool) -> Mapping[str, object]:
        return {}

    def _show(self, drawn: View) -> None:
        self.history.open(drawn.row, lambda: drawn)


class _RunPanel(_Panel):
    NOUN = "Run"

    def __init__(self, settings: AccelerationSettings | BrakeSettings) -> None:
        super().__init__(settings)
        self._repeated = Repeated()

    def take(self, result: Result) -> None:
        if not isinstance(result, RunResult):
            return
        repeated = copy.copy(self._repeated)  # so that nothing changes if it cannot be shown
        repeated.add(result)
        main, *others = result.figures()
        small = [*others[_LARGE_FIGURES - 1 :], *result.details()]
        facts = [result.start_in_words(), *(f"{each.label} {each.text()}" for each in small)]
        charts = [_speed_chart(result.trace, result.valid)]
        for summary in repeated.summaries()[:1]:
            deviation = f"{summary.number(summary.of.deviation)} {summary.mean.unit}"
            facts.append(f"{repeated.title().lower()} {summary.mean.text()}, scatter {deviation}")
            charts.append(_runs_chart(repeated, summary.mean))
        large = [main._replace(label=f"{main.label}: {self._title}")]
        large += others[: _LARGE_FIGURES - 1]
        self._show(
            View(
                row=view.row(result, *self._cells(result)),
                figures=list(map(_figure, large)),
                facts=list(map(view.brief, facts)),
                flags=list(map(view.words, result.flags)),
                charts=charts,
                budget=view.budget(main.label, main.budget, main.unit),
            )
        )
        self._repeated = repeated

    def _cells(self, result: RunResult) -> list[str]:
        return [view.cell(result.time), view.cell(result.distance)]


class AccelerationPanel(_RunPanel):
    TITLE = "Acceleration"
    COLUMNS: ClassVar[tuple[str, ...]] = ("Time, s", "Distance, m")


class BrakePanel(_RunPanel):
    TITLE = "Braking"
    COLUMNS: ClassVar[tuple[str, ...]] = ("Distance, m", "MFDD, m/s²")

    def _cells(self, result: RunResult) -> list[str]:
        return [view.cell(result.distance), view.cell(result.quantities().get("mfdd"))]


class CoastdownPanel(_Panel):
    """A coast that completes a pair is shown with the road load that follows from it."""

    TITLE = "Coast-down"
    NOUN = "Run"
    COLUMNS: ClassVar[tuple[str, ...]] = ("Heading", "km/h", "Time, s")

    def __init__(self, settings: CoastdownSettings) -> None:
        super().__init__(settings)
        self._coast: Coast | None = None
        self._drawn: list[View] = []  # the latest, which a road load replaces
        self._load: RoadLoad | None = None
        self._logbook = Logbook()

    def note(self, logbook: Logbook) -> None:
        self._logbook = logbook

    def take(self, result: Result) -> None:
        if isinstance(result, Coast):
            load = self._load if self._load and self._still_holds(self._load, result) else None
            self._coast, self._load, self._drawn = result, load, [_coast_view(result, load)]
            drawn = self._drawn
            self.history.open(drawn[0].row, lambda: drawn[0])
        elif isinstance(result, RoadLoad):
            if self._coast and self._of_one_job(result, self._coast):
                self._drawn[0] = _coast_view(self._coast, result)
                self.history.amend(self._drawn[0].row)
            self._load = result

    def _still_holds(self, load: RoadLoad, coast: Coast) -> bool:
        """Outside a job, each start of the station begins another road load."""
        has_restarted = coast.number == 1
        return self._of_one_job(load, coast) and (load.job is not None or not has_restarted)

    def _of_one_job(self, load: RoadLoad, coast: Coast) -> bool:
        period = self._logbook.period
        return period(max(load.coasts, default=load.utc_ns)) == period(coast.utc_ns)


def _coast_view(coast: Coast, load: RoadLoad | None) -> View:
    way = view.NOTHING if coast.heading_deg is None else f"{coast.heading_deg:.0f}°"
    large = [Shown(f"time, {coast.span()} km/h", coast.time)] if coast.time else []
    facts, flags = ["no pair of opposite coasts yet"], list(coast.flags)
    charts, force = [_speed_chart(coast.trace, coast.valid)], load.budgeted() if load else None
    if load:
        facts = [f"road load from {pairs_in_words(load.pairs)}", *filter(None, [load.reason])]
        facts += [f"{each.label} {each.text()}" for each in load.figures()] + load.remarks()
        flags += [flag for flag in load.flags if flag not in flags]
    if load and force:
        large.append(force)
        charts.append(_force_chart(load))
    return View(
        row=view.row(coast, way, coast.span(), view.cell(coast.time)),
        figures=list(map(_figure, large)),
        facts=list(map(view.brief, facts)),
        flags=list(map(view.words, flags)),
        charts=charts,
        budget=view.budget(force.label, force.budget, "N") if force else None,
    )


def _figure(shown: Shown) -> Figure:
    figure = view.figure(view.brief(shown.heading), shown.quantity)
    figure.unit = view.brief(shown.unit)
    return figure


def _speed_chart(trace: Sequence[Point], valid: bool) -> Chart:
    times_s = [point.elapsed_s for point in trace]
    speeds_kmh = [round(point.speed_mps * KMH_PER_MPS, 2) for point in trace]
    line = Series("line", "measured" if valid else "invalid", "", times_s, speeds_kmh)
    return Chart("Speed, km/h", "s from the start", [line])


def _runs_chart(repeated: Repeated, mean: Shown) -> Chart:
    mains = [run.figures()[0].quantity for run in repeated.runs[-_DRAWN_RUNS:]]
    numbers = [float(n + 1) for n in range(repeated.count - len(mains), repeated.count)]
    runs = ([each.value + side * each.U for each in mains] for side in (0, -1, 1))
    ends = [numbers[0] - 0.5, numbers[-1] + 0.5]
    middle, low, high = ([mean.quantity.value + side * mean.quantity.U] * 2 for side in (0, -1, 1))
    series = [
        Series("band", "reference", "", ends, low=low, high=high),
        Series("line", "reference", "mean ± U", ends, middle),
        Series("points", "measured", "run ± U", numbers, *runs),
    ]
    return Chart(f"{mean.heading} of each valid run, {mean.unit}", "valid run", series)


def _force_chart(load: RoadLoad) -> Chart:
    speeds_kmh = [band.speed_mps * KMH_PER_MPS for band in load.bands]
    curve, low, high = (
        [band.force.value + side * band.force.U for band in load.bands] for side in (0, -1, 1)
    )
    measured = [band.measured_n for band in load.bands]
    series = [
        Series("band", "reference", "", speeds_kmh, low=low, high=high),
        Series("line", "reference", "fitted ± U", speeds_kmh, curve),
        Series("points", "measured", "bands", speeds_kmh, measured, measured, measured),
    ]
    return Chart("Road load, N", "km/h", series)
