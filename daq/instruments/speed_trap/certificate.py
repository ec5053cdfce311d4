"""The part for a speed meter: its error at each speed point, against a speed trap."""

from collections import deque
from dataclasses import dataclass, field

from daq.certificate.cells import fixed, kmh, moment
from daq.certificate.evidence import Exclusions, Findings, assumed_in
from daq.certificate.model import Cell, Paragraph, Section
from daq.config.certificate import Item
from daq.instruments.speed_trap import certificate_sections
from daq.instruments.speed_trap.doubts import DOUBTS
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from daq.instruments.speed_trap.wrong_unit import WRONG_UNIT, refusal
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
        self._in_wrong_unit: Pass | None = None

    def begin(self) -> None:
        self._series.append(_Series())

    def add(self, result: Message) -> None:
        if isinstance(result, Pass):
            self._last = result
            if WRONG_UNIT in result.flags:
                self._in_wrong_unit = result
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
        if self._in_wrong_unit and not any(series.summary for series in self._series):
            raise refusal(self._in_wrong_unit)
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
                (
                    f"Largest error, at {certificate_sections.speed_of(worst)}",
                    kmh(worst.error, "+"),
                ),
                ("Conformity", _verdict(summary)),
                *(("Caution", DOUBTS[flag]) for flag in summary.flags if flag in DOUBTS),
            ]
            sections = [
                certificate_sections.results(summary, passes),
                certificate_sections.conformity(summary, trap),
                certificate_sections.budgets(summary, passes),
                certificate_sections.listing(passes),
            ]
            budgets += [point.budget for point in summary.points]
        sections += [
            series.excluded.section("Excluded passes"),
            certificate_sections.settings(trap),
        ]
        assumed = sorted({name for budget in budgets for name in assumed_in(budget)})
        verdict = summary.verdict if summary else None
        return Findings("Speed meter", method, headline, sections, bool(summary), assumed, verdict)


def _verdict(summary: Calibration) -> str:
    decision = next((point.conformity for point in summary.points if point.conformity), None)
    if not (summary.verdict and decision):
        return "not judged"
    limits = f"the limits {decision.specification}"
    return f"{summary.verdict.upper()} against {limits}, by {decision.rule}"
