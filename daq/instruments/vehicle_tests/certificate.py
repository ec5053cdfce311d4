"""The parts for the vehicle tests: each run, their mean and scatter, and the road load."""

from functools import partial

from daq.certificate.cells import NONE, budget_table, fixed, measured, moment, words
from daq.certificate.evidence import (
    LISTED,
    Exclusions,
    Findings,
    assumed_in,
    plotted,
    settings_section,
)
from daq.certificate.model import Block, Cell, Facts, Heading, Number, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.instruments.vehicle_tests import conventions, tables
from daq.instruments.vehicle_tests.plots import draw_coastdown, draw_runs
from daq.instruments.vehicle_tests.repeats import Repeated
from daq.instruments.vehicle_tests.results import Coast, RoadLoad, RunResult, Shown
from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    CoastdownSettings,
    MeterSettings,
)
from drivers.records import Message


class RunsPart:
    def __init__(self, settings: AccelerationSettings | BrakeSettings) -> None:
        self._settings, self._repeated = settings, Repeated()
        self._excluded = Exclusions()
        self._assumed: set[str] = set()

    def begin(self) -> None:
        """The runs of all starts of the station are repeats of one test."""

    def add(self, result: Message) -> None:
        if not isinstance(result, RunResult):
            return
        self._repeated.add(result)
        if result.valid:
            self._assumed |= assumed_in(result.budget)
        else:
            self._excluded.add(result.utc_ns, result.reason)

    def findings(self, item: Item) -> list[Findings]:
        settings, repeated = self._settings, self._repeated
        headline: list[tuple[str, Cell]] = [
            ("Test", settings.title()),
            ("Valid runs", fixed(repeated.count)),
        ]
        sections = [Section("Results", [Paragraph("The recording has no valid run.")])]
        if repeated.runs:
            last = repeated.runs[-1]
            means = [(f"Mean {each.mean.label}", each.mean) for each in repeated.summaries()]
            shown = means or [(each.heading, each) for each in last.figures()]
            headline += [(label, _cell(figure)) for label, figure in shown]
            main = last.figures()[0]
            note = f"Of the {main.label} of the run of {moment(last.utc_ns)}."
            sections = [*self._results(), _budget(note, main)]
        sections += [self._excluded.section("Excluded runs"), *_setup(settings)]
        title = "Braking" if isinstance(settings, BrakeSettings) else "Acceleration"
        method = conventions.in_words(settings)
        return [Findings(title, method, headline, sections, False, sorted(self._assumed))]

    def _results(self) -> list[Section]:
        repeated = self._repeated
        first, *others = map(_section, tables.of_runs("Results", repeated, LISTED))
        if repeated.count > LISTED:
            note = f"{LISTED} of the runs are listed. An export of the recording has them all."
            first.blocks.append(Paragraph(note))
        caption = "The speed in the valid runs, and their results with 95 % intervals."
        first.blocks.append(plotted(caption, partial(draw_runs, repeated)))
        if repeated.summaries():
            others[-1].blocks.append(Paragraph(conventions.OF_MEANS))
        return [first, *others]


class CoastdownPart:
    def __init__(self, settings: CoastdownSettings) -> None:
        self._settings, self._excluded = settings, Exclusions()
        self._coasts: list[Coast] = []
        self._load: RoadLoad | None = None

    def begin(self) -> None:
        """Within a job, the road load goes on across a restart."""

    def add(self, result: Message) -> None:
        if isinstance(result, RoadLoad):
            self._load = result
        elif isinstance(result, Coast):
            if not result.valid:
                self._excluded.add(result.utc_ns, result.reason)
            if len(self._coasts) < LISTED:
                self._coasts.append(result)

    def findings(self, item: Item) -> list[Findings]:
        load, valid = self._load, [coast for coast in self._coasts if coast.valid]
        headline: list[tuple[str, Cell]] = [("Pairs used", fixed(load.pairs if load else 0))]
        blocks: list[Block] = [Paragraph("No two valid coasts in opposite directions were found.")]
        budgets, assumed = [], set()
        if load and (force := load.budgeted()):
            headline += [(each.label, _cell(each)) for each in load.figures()]
            headline.append((force.heading, _cell(force)))
            blocks = [Paragraph(load.in_words()), Paragraph(conventions.OF_COEFFICIENTS)]
            budgets, assumed = [_budget(f"Of the {force.label}.", force)], assumed_in(load.budget)
        elif load:
            blocks = [Paragraph(f"There is no road load: {load.reason}.")]
        if self._coasts:
            caption = "The coasts, and the force that slowed the vehicle in each band of speed."
            blocks.append(plotted(caption, partial(draw_coastdown, self._coasts, load)))
        sections = [
            Section("Results", blocks),
            *map(_section, reversed(tables.of_coastdown(valid, load))),
            *budgets,
            self._excluded.section("Refused coasts"),
            *_setup(self._settings),
        ]
        method = conventions.in_words(self._settings)
        return [Findings("Coast-down", method, headline, sections, False, sorted(assumed))]


def _cell(entry: tables.Entry) -> Cell:
    if isinstance(entry, Shown):
        return measured(entry.quantity, entry.unit, entry.scale, entry.sign)
    if isinstance(entry, tables.Plain):
        return Number(entry.text, entry.unit)
    return NONE if entry is None else entry


def _section(listing: tables.Listing) -> Section:
    headings = [
        words(label) if unit is None else Heading(label, unit)
        for label, unit in zip(listing.labels, listing.units(), strict=True)
    ]
    rows = [list(map(_cell, row)) for row in listing.rows]
    return Section(listing.title, [Table(headings, rows)])


def _budget(note: str, figure: Shown) -> Section:
    return Section(
        "Uncertainty budget", [Paragraph(note), budget_table(figure.budget, figure.unit)]
    )


def _setup(settings: MeterSettings) -> list[Section]:
    sections = [settings_section(settings, ("calibration", "calibrated"))]
    if known := settings.calibrated:
        facts: list[tuple[str, Cell]] = [
            ("Speed trap", f"{known.source}, {known.passes} passes until {known.utc[:19]} UTC"),
            ("Scale", measured(known.scale, "")),
            ("Offset", _cell(Shown("", known.offset) if known.offset else None)),
            ("Latency", measured(known.latency, "ms", 1000)),
        ]
        sections.append(Section("Calibration of the meter", [Facts(facts)], "conditions"))
    return sections
