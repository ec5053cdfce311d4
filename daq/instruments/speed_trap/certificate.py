"""The part for a speed meter: its error at each speed point, against a speed trap."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from calibration.speed.summary import SpeedPoint
from daq import plots
from daq.certificate.cells import (
    NONE,
    budget_table,
    fixed,
    kmh,
    measured,
    moment,
    significant,
    term,
    words,
)
from daq.certificate.evidence import Exclusions, Findings, assumed_in, plotted, settings_section
from daq.certificate.model import Block, Cell, Facts, Heading, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.figures import KMH_PER_MPS
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.records import Message

_METHOD = (
    "The vehicle passes two gates, A ({0}) and B ({1}), {2:.10g} m apart. The reference speed is "
    "that distance over the time between them. The meter is the source {3!r}. {4} The error is "
    "the meter's speed less the reference, so a positive error means that it reads high."
)
_MEANS = {
    "time_weighted": "Its speed is its readings' mean over exactly that time.",
    "published": "Its speed is the plain mean of its readings between the gates, and the budget "
    "is that of Martucci, Cerasuolo, Petrella and Laracca (2020).",
}
_RULES = {
    "simple": "A point passes if its error is within the limits. The uncertainty is not taken "
    "into account, so near a limit a decision may be wrong half of the time.",
    "guard_band": "A point passes if its error is inside the limits by at least its uncertainty U, "
    "and fails if it is outside them by more than U. Otherwise it is inconclusive.",
}
_POINTS_ACROSS = 7


@dataclass
class _Series:
    """The passes of one calibration."""

    summary: Calibration | None = None
    passes: deque[Pass] = field(default_factory=deque)
    excluded: Exclusions = field(default_factory=Exclusions)


class SpeedMeter:
    """Each start of the station begins another calibration, since the gates may have moved."""

    def __init__(self, settings: SpeedTrapSettings) -> None:
        self._settings = settings
        self._series: list[_Series] = []
        self._last: Pass | None = None

    def begin(self) -> None:
        self._series.append(_Series())

    def add(self, result: Message) -> None:
        if isinstance(result, Pass):
            self._last = result
            if not result.valid:
                self._series[-1].excluded.add(result.utc_ns, result.reason)
        elif isinstance(result, Calibration) and self._last:  # it follows each valid pass
            if result.passes == 1 and self._series[-1].summary:
                self.begin()
            series = self._series[-1]
            series.summary = result
            series.passes.append(self._last)
            if len(series.passes) > result.passes:
                reason = f"only the latest {result.passes} valid passes are used"
                series.excluded.add(series.passes.popleft().utc_ns, reason)

    def findings(self, item: Item) -> list[Findings]:
        driven = [series for series in self._series if series.summary or series.excluded.listed]
        return list(map(self._findings, driven or [_Series()]))

    def _findings(self, series: _Series) -> Findings:
        trap, summary, passes = self._settings, series.summary, list(series.passes)
        method = _METHOD.format(*trap.gates, trap.distance_m, trap.meter, _MEANS[trap.method])
        headline: list[tuple[str, Cell]] = [("Passes used", fixed(len(passes)))]
        sections = [Section("Results", [Paragraph("There was no valid pass.")])]
        budgets = [each.budget for each in passes]
        if summary:
            worst = max(summary.points, key=lambda point: abs(point.error.value))
            headline += [
                ("Driven", f"{moment(passes[0].utc_ns)} to {moment(passes[-1].utc_ns)}"),
                (f"Largest error, at {_speed(worst)}", kmh(worst.error, "+")),
                ("Conformity", _verdict(summary)),
            ]
            sections = [
                _results(summary, passes),
                _conformity(summary, trap),
                _budgets(summary, passes),
                _passes(passes),
            ]
            budgets += [point.budget for point in summary.points]
        sections += [series.excluded.section("Excluded passes"), settings_section(trap)]
        assumed = sorted({name for budget in budgets for name in assumed_in(budget)})
        verdict = summary.verdict if summary else None
        return Findings("Speed meter", method, headline, sections, bool(summary), assumed, verdict)


def _verdict(summary: Calibration) -> str:
    decision = summary.points[0].conformity
    if not (summary.verdict and decision):
        return "not judged"
    limits = f"the limits {decision.specification}"
    return f"{summary.verdict.upper()} against {limits}, by {decision.rule}"


def _speed(point: SpeedPoint) -> str:
    return f"{point.speed_mps * KMH_PER_MPS:.1f} km/h"


def _in_kmh(speed_mps: float | None) -> float | None:
    return None if speed_mps is None else speed_mps * KMH_PER_MPS


def _results(summary: Calibration, passes: Sequence[Pass]) -> Section:
    headings = [
        Heading("Reference speed", "km/h"),
        Heading("Passes A to B"),
        Heading("Passes B to A"),
        Heading("Error of the meter", "km/h"),
        Heading("Repeatability", "km/h"),
    ]
    rows = [
        [
            fixed(_in_kmh(point.speed_mps), "km/h", 1),
            fixed(point.forward),
            fixed(point.reverse),
            kmh(point.error, "+"),
            significant(_in_kmh(point.repeatability_mps), "km/h"),
        ]
        for point in summary.points
    ]
    two_points = "not determined: it needs two speed points"
    fit = [
        ("Offset", kmh(summary.offset, "+") if summary.offset else two_points),
        ("Scale", measured(summary.scale, "") if summary.scale else two_points),
        (
            "Latency",
            measured(summary.latency, "ms", 1e3, "+")
            if summary.latency
            else "not determined: it needs passes that differ in acceleration",
        ),
    ]
    caption = "The error at each speed point with its 95 % interval, and the single passes."
    note = "A point's error is the mean of its passes, and each direction counts alike."
    note += " It is corrected for the latency, to a steady speed." * bool(summary.latency)
    note += " Repeatability is the standard deviation of passes in one direction."
    model = "meter = offset + scale * speed - latency * acceleration"
    model = model.replace("*", "\N{MULTIPLICATION SIGN}").replace("-", "\N{MINUS SIGN}")
    return Section(
        "Results",
        [
            Paragraph(note),
            Table(headings, rows),
            plotted(caption, partial(_draw, summary, passes)),
            Paragraph(f"Fitted to all passes, as {model}:"),
            Facts(fit),
        ],
    )


def _conformity(summary: Calibration, trap: SpeedTrapSettings) -> Section:
    decided = [(point, point.conformity) for point in summary.points if point.conformity]
    requirement = trap.conformity
    if not (decided and requirement):
        text = "No limit was set, so no decision rule applies and conformity is not judged."
        return Section("Conformity and decision rule", [Paragraph(text)])
    first = decided[0][1]
    facts: list[tuple[str, Cell]] = [
        ("Applies to", "the error at each speed point"),
        ("Limits", first.specification),
        ("Decision rule", f"{first.rule[0].upper()}{first.rule[1:]}. {_RULES[requirement.rule]}"),
    ]
    headings = [
        *(Heading(name, "km/h") for name in ("Speed", "Lower limit", "Error", "Upper limit")),
        Heading("Chance within", "%"),
        Heading("Decision"),
    ]
    rows = [
        [
            fixed(_in_kmh(point.speed_mps), "km/h", 1),
            fixed(_in_kmh(decision.lower_mps), "km/h", 3, "+"),
            kmh(point.error, "+"),
            fixed(_in_kmh(decision.upper_mps), "km/h", 3, "+"),
            _chance(decision.probability),
            decision.verdict.upper(),
        ]
        for point, decision in decided
    ]
    blocks: list[Block] = [Facts(facts), Table(headings, rows)]
    if requirement.regulation:
        blocks.append(
            Paragraph(
                "Only the regulation's limits are applied. Its test conditions were not checked, "
                "so this is no statement of conformity with the regulation."
            )
        )
    return Section("Conformity and decision rule", blocks)


def _chance(probability: float) -> Cell:
    """Never as a certainty."""
    if 0.001 <= probability <= 0.999:
        return fixed(100 * probability, "%", 1)
    return "> 99.9" if probability > 0.5 else "< 0.1"


def _budgets(summary: Calibration, passes: Sequence[Pass]) -> Section:
    blocks: list[Block] = [
        Paragraph(
            "Each term's contribution, in km/h, to the standard uncertainty of each point's error. "
            "Where the observed scatter is given, it replaces the terms that are new in each pass."
        )
    ]
    for start in range(0, len(summary.points), _POINTS_ACROSS):
        points = summary.points[start : start + _POINTS_ACROSS]
        terms: dict[str, list[float | None]] = {}
        for column, point in enumerate(points):
            for line in point.budget:
                row = terms.setdefault(term(line), [None] * len(points))
                row[column] = _in_kmh(line.contribution)
        ranked = sorted(terms.items(), key=lambda row: -max(size or 0.0 for size in row[1]))
        ranked.append(("Combined", [_in_kmh(point.error.u) for point in points]))
        rows: list[list[Cell]] = [
            [name, *(significant(size, "km/h") for size in sizes)] for name, sizes in ranked
        ]
        headings = [Heading(f"At {_speed(point)}", "km/h") for point in points]
        blocks.append(Table([words("Term"), *headings], rows))
    widest = max(passes, key=lambda each: each.error.U if each.error else 0.0)
    note = (
        f"The budget of the least certain single pass, at {moment(widest.utc_ns)}. "
        "A sensitivity is in km/h for each unit of its term."
    )
    blocks += [Paragraph(note), budget_table(widest.budget, "km/h", KMH_PER_MPS)]
    return Section("Uncertainty budgets", blocks)


def _passes(passes: Sequence[Pass]) -> Section:
    headings = [words("Time, UTC"), words("Way")]
    headings += [Heading(label, "km/h") for label in ("Reference", "Meter", "Error")]
    rows = [
        [
            moment(each.utc_ns),
            {1: "A to B", -1: "B to A"}.get(each.direction or 0, NONE),
            kmh(each.v_ref),
            kmh(each.v_meter),
            kmh(each.error, "+"),
        ]
        for each in passes
    ]
    blocks: list[Block] = [Table(headings, rows)]
    for flag in sorted({flag for each in passes for flag in each.flags}):
        times = [moment(each.utc_ns)[11:] for each in passes if flag in each.flags]
        which = "every pass" if len(times) == len(passes) else ", ".join(times)
        blocks.append(Paragraph(f"Marked “{flag.replace('_', ' ')}”: {which}."))
    return Section("Passes", blocks)


def _draw(summary: Calibration, passes: Sequence[Pass], figure: Figure) -> None:
    axes = figure.subplots()
    axes.axhline(0, color=plots.GREY, linewidth=0.8)
    singles = [(each.v_ref.value, each.error.value) for each in passes if each.v_ref and each.error]
    axes.plot(*KMH_PER_MPS * np.array(singles).T, "x", color=plots.GREY, ms=4, label="pass")
    points = [(point.speed_mps, point.error.value, point.error.U) for point in summary.points]
    speed, error, spread = KMH_PER_MPS * np.array(points).T
    axes.errorbar(speed, error, spread, fmt="o", color=plots.INK, ms=4, capsize=3, label="point")
    limits = [
        (point.speed_mps, decision.lower_mps, decision.upper_mps)
        for point in summary.points
        if (decision := point.conformity)
    ]
    if limits:
        judged, lower, upper = KMH_PER_MPS * np.array(limits).T
        axes.plot(judged, lower, "_--", color=plots.ACCENT, ms=10, label="limits")
        axes.plot(judged, upper, "_--", color=plots.ACCENT, ms=10)
    axes.set(xlabel="reference speed, km/h", ylabel="error, km/h", xlim=(0, 1.08 * speed.max()))
