"""The part for a weigh-in-motion lane: its accuracy against static weights, or only its loads."""

from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.figure import Figure

from calibration.arrays import Floats
from calibration.uncertainty.budget import Evaluation, Term, combine
from calibration.wim.accuracy import Accuracy, assess, relative_errors, reliability
from calibration.wim.specifications import Criterion
from daq import plots
from daq.certificate.cells import budget_table, fixed, kmh, measured, moment, words
from daq.certificate.evidence import (
    LISTED,
    Exclusions,
    Findings,
    assumed_in,
    plotted,
    settings_section,
)
from daq.certificate.model import Block, Cell, Heading, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.settings import WimLaneSettings
from daq.instruments.wim_lane.weighings import StaticWeights, Weighing, by_criterion
from drivers.records import Message

_METHOD = (
    "Each axle's load is the area of its pulse on the strips of the source {source!r}, times its "
    "speed, averaged over the strips. The gross weight is the sum of the axles."
)
_COMPARED = (
    " Vehicles of known static weight crossed the lane. An error is the measured weight less the "
    "static one, over the static one. The measures of accuracy are those of Burnos, Gajda and "
    "Sroka (Metrology and Measurement Systems 25(4), 2018)."
)
_MEANINGS = (
    "95 % of the observed errors are no larger in size than δ 0.95. If errors are normal, the "
    "tolerance limit holds 95 % of later ones; the expanded limit also allows for what is not "
    "known of their mean and deviation. All hold for these vehicles at these speeds. No conformity "
    "with a specification is stated."
)


class WimSite:
    def __init__(self, settings: WimLaneSettings, static: StaticWeights | None = None) -> None:
        static = static or StaticWeights()
        self._settings, self._left_out = settings, static.left_out
        self._known = {(w.vehicle.station, w.vehicle.utc_ns): w for w in static.weighings}
        self._weighings: list[Weighing] = []
        self._vehicles: list[VehicleResult] = []
        self._heaviest: VehicleResult | None = None
        self._count = 0
        self._excluded = Exclusions()
        self._assumed: set[str] = set()

    def begin(self) -> None:
        """The strips stay in the road, so a lane's runs belong together."""

    def add(self, result: Message) -> None:
        if not isinstance(result, VehicleResult):
            return
        if not (result.valid and result.gross):
            self._excluded.add(result.utc_ns, result.reason)
            return
        self._count += 1
        self._assumed |= assumed_in(result.budget)
        self._heaviest = max(self._heaviest or result, result, key=_gross_kg)
        if self._count <= LISTED:
            self._vehicles.append(result)
        if weighing := self._known.pop((result.station, result.utc_ns), None):
            self._weighings.append(weighing)

    def findings(self, item: Item) -> list[Findings]:
        method = _METHOD.format(source=self._settings.source)
        headline: list[tuple[str, Cell]] = [("Vehicles weighed", fixed(self._count))]
        assumed = set(self._assumed)
        if compared := len(self._weighings) > 1:
            method += _COMPARED
            errors = self._errors()
            found = {criterion: assess(each) for criterion, each in errors.items()}
            gross = found["gross"]
            headline += [
                ("Pre-weighed passes", fixed(gross.n)),
                ("Mean error of gross weight", _percent(_bias(gross, item))),
                ("Expanded limit of one error", fixed(100 * gross.expanded_max, "%", 2)),
            ]
            if item.static_u_percent is None:
                assumed.add("static weights, taken as exact")
            sections = [self._accuracy(errors, found, item), self._passes(errors["gross"])]
        else:
            headline.append(("Accuracy", "not assessed: it needs passes of known static weight"))
            sections = [self._loads()]
        if heaviest := self._heaviest:
            note = (
                f"Of the gross weight of the heaviest vehicle, at {moment(heaviest.utc_ns)}. "
                "A sensitivity is in kg for each unit of its term."
            )
            table = budget_table(heaviest.budget, "kg")
            sections.append(Section("Uncertainty budget", [Paragraph(note), table]))
        sections.append(self._excluded.section("Excluded vehicles"))
        if self._left_out:
            rows: list[list[Cell]] = [list(text.split(": ", 1)) for text in self._left_out]
            table = Table([words("Row of the table"), words("Reason")], rows)
            sections.append(Section("Static weights not used", [table]))
        sections.append(settings_section(self._settings, ("classes",)))
        title = "Weigh-in-motion lane"
        return [Findings(title, method, headline, sections, compared, sorted(assumed))]

    def _errors(self) -> dict[Criterion, Floats]:
        pairs = by_criterion(self._weighings)
        return {c: relative_errors(*rows.T) for c, rows in pairs.items() if len(rows) > 1}

    def _accuracy(
        self, errors: Mapping[Criterion, Floats], found: Mapping[Criterion, Accuracy], item: Item
    ) -> Section:
        limits = ("Deviation", "δ 0.95", "Tolerance limit", "Expanded limit")
        rows: list[list[Cell]] = []
        notes = [_MEANINGS]
        for criterion, each in found.items():
            name = criterion.replace("_", " ")
            sizes = each.sd, each.delta_95, each.tolerance_max, each.expanded_max
            # A vehicle's axles err together, so they are not so many independent weighings.
            passes = sum(criterion in by_criterion([w]) for w in self._weighings)
            bias = _percent(_bias(each, item, passes)) if passes > 1 else "one vehicle only"
            rows.append([name, fixed(each.n), bias, *(fixed(100 * x, "%", 2) for x in sizes)])
            if each.normality and each.normality.rejected:
                notes.append(f"The errors ({name}) are not normal, so trust δ 0.95 first.")
        if found["gross"].normality is None:
            notes.append("The passes are too few to test whether the errors are normal.")
        headings = [words("Weight"), Heading("Count"), Heading("Mean error", "%")]
        caption = "The errors of gross weight, and the share of errors beyond each size."
        blocks: list[Block] = [
            Table([*headings, *(Heading(label, "%") for label in limits)], rows),
            Paragraph(" ".join(notes)),
            plotted(caption, partial(_draw_errors, self._weighings, errors)),
            Paragraph("The budget of the mean error of gross weight:"),
            budget_table(_bias(found["gross"], item).budget, "%"),
        ]
        return Section("Results", blocks)

    def _passes(self, errors: Floats) -> Section:
        headings = [
            words("Time, UTC"),
            Heading("Axles"),
            Heading("Speed", "km/h"),
            Heading("Static", "kg"),
            Heading("Measured", "kg"),
            Heading("Error", "%"),
        ]
        rows = [
            [
                moment(each.vehicle.utc_ns),
                fixed(len(each.vehicle.axles)),
                kmh(each.vehicle.speed),
                fixed(each.static_kg, "kg"),
                measured(each.vehicle.gross, "kg"),
                fixed(100 * error, "%", 1, "+"),
            ]
            for each, error in zip(self._weighings, errors, strict=True)
        ]
        return Section("Pre-weighed passes", [Table(headings, rows)])

    def _loads(self) -> Section:
        if not self._vehicles:
            return Section("Results", [Paragraph("The recording has no valid vehicle.")])
        note = (
            "These are the lane's own readings. With fewer than two passes of known static weight, "
            "they say nothing about its accuracy."
        )
        if self._count > LISTED:
            note += f" They are the first {LISTED}; an export of the recording has them all."
        headings = [
            words("Time, UTC"),
            words("Class"),
            Heading("Axles"),
            Heading("Speed", "km/h"),
            Heading("Gross weight", "kg"),
            words("Notes"),
        ]
        rows = [
            [
                moment(each.utc_ns),
                each.vehicle_class or "none",
                fixed(len(each.axles)),
                kmh(each.speed),
                measured(each.gross, "kg"),
                ", ".join([*each.flags, *["overloaded"] * bool(each.overloaded)]).replace("_", " "),
            ]
            for each in self._vehicles
        ]
        caption = "The relative uncertainty of the gross weights above."
        figure = plotted(caption, partial(_draw_loads, self._vehicles), 2.0)
        return Section("Results", [Paragraph(note), Table(headings, rows), figure])


def _gross_kg(vehicle: VehicleResult) -> float:
    return vehicle.gross.value if vehicle.gross else 0.0


def _bias(accuracy: Accuracy, item: Item, passes: int | None = None) -> Evaluation:
    """In percent."""
    passes = passes or accuracy.n
    static_u = item.static_u_percent
    terms = [
        Term("scatter of passes", 100 * accuracy.sd, passes**-0.5, "%", passes - 1),
        Term("static weights", static_u or 0.0, 1.0, "%", assumed=static_u is None),
    ]
    return combine(100 * accuracy.bias, "%", terms)


def _percent(bias: Evaluation) -> Cell:
    return measured(bias.quantity, "%", sign="+")


def _draw_errors(
    weighings: Sequence[Weighing], errors: Mapping[Criterion, Floats], figure: Figure
) -> None:
    left, right = figure.subplots(1, 2)
    left.axhline(0, color=plots.GREY, linewidth=0.8)
    static_kg = [each.static_kg for each in weighings]
    left.plot(static_kg, 100 * errors["gross"], "o", color=plots.INK, markersize=3)
    left.set(xlabel="static weight, kg", ylabel="error, %")
    styles = zip((plots.INK, plots.ACCENT, plots.GREY, "k"), ("-", "--", "-.", ":"), strict=True)
    for (criterion, each), (colour, line) in zip(errors.items(), styles, strict=False):
        sizes, beyond = reliability(each)
        steps, label = ([0, *100 * sizes], [100, *100 * beyond]), criterion.replace("_", " ")
        right.step(*steps, line, where="post", color=colour, label=label)
    right.axhline(5, color=plots.GREY, linewidth=0.8)
    right.set(xlabel="size of the error, %", ylabel="share beyond it, %", xlim=(0, None))


def _draw_loads(vehicles: Sequence[VehicleResult], figure: Figure) -> None:
    points = [(v.gross.value, 100 * v.gross.U / v.gross.value) for v in vehicles if v.gross]
    axes = figure.subplots()
    axes.plot(*zip(*points, strict=True), "o", color=plots.INK, markersize=3)
    axes.axhline(0, color=plots.GREY, linewidth=0.8)
    axes.set(xlabel="gross weight, kg", ylabel="U, %", xlim=(0, None))
