"""The part for a speed meter: its error at each speed point, against a speed trap."""

from collections import deque

from calibration.speed.grade import for_grade
from daq.certificate.cells import fixed, kmh, moment
from daq.certificate.evidence import Exclusions, Findings, assumed_in
from daq.certificate.model import Cell, Paragraph, Section
from daq.config.certificate import Item
from daq.instruments.speed_trap import certificate_sections
from daq.instruments.speed_trap.doubts import DOUBTS
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from daq.instruments.speed_trap.summary import KEPT_PASSES
from daq.instruments.speed_trap.wrong_unit import WRONG_UNIT, refusal
from daq.jobs.logbook import EXCLUDED
from drivers.records import Message

_METHOD = (
    "The vehicle passes two gates, A ({0}) and B ({1}), {2:.10g} m apart. The reference speed is "
    "that distance over the time between them. The meter is the source {3!r}. {4} The error is "
    "the meter's speed less the reference, so a positive error means that it reads high."
)
_HORIZONTAL = (
    " The road has a grade of {:g} % and the meter gives horizontal speed, so the reference is the "
    "horizontal part of the speed along the road."
)
_MEANS = {
    "time_weighted": "Its speed is its readings' mean over exactly that time.",
    "published": "Its speed is the plain mean of its readings between the gates, and the budget "
    "is that of Martucci, Cerasuolo, Petrella and Laracca (2020).",
}


class SpeedMeter:
    """The passes of one calibration."""

    def __init__(self, settings: SpeedTrapSettings) -> None:
        self._settings = settings
        self._summary: Calibration | None = None
        self._passes: deque[Pass] = deque()
        self._excluded = Exclusions()
        self._in_wrong_unit: Pass | None = None

    def begin(self) -> None:
        """A calibration goes on across the restarts within its job."""

    def add(self, result: Message) -> None:
        if isinstance(result, Calibration):
            self._summary = result if result.valid else None
        elif isinstance(result, Pass) and not result.valid:
            self._excluded.add(result.utc_ns, result.reason)
            if WRONG_UNIT in result.flags and EXCLUDED not in result.flags:
                self._in_wrong_unit = result
        elif isinstance(result, Pass):
            self._passes.append(result)
            if len(self._passes) > KEPT_PASSES:
                reason = f"only the latest {KEPT_PASSES} valid passes are used"
                self._excluded.add(self._passes.popleft().utc_ns, reason)

    def findings(self, item: Item) -> list[Findings]:
        if self._in_wrong_unit and not self._summary:
            raise refusal(self._in_wrong_unit)
        trap, summary, passes = self._settings, self._summary, list(self._passes)
        method = _METHOD.format(*trap.gates, trap.distance_m, trap.meter, _MEANS[trap.method])
        if _made_horizontal(trap, passes):
            method += _HORIZONTAL.format(abs(trap.value("grade_percent")))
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
                *(("Far out, and counted", moment(utc_ns)) for utc_ns in summary.outliers),
            ]
            sections = [
                certificate_sections.results(summary, passes),
                certificate_sections.conformity(summary, trap),
                certificate_sections.budgets(summary, passes),
                certificate_sections.listing(passes),
            ]
            budgets += [point.budget for point in summary.points]
        sections += [
            self._excluded.section("Excluded passes"),
            certificate_sections.settings(trap),
        ]
        assumed = sorted({name for budget in budgets for name in assumed_in(budget)})
        verdict = summary.verdict if summary else None
        compared = bool(summary)
        return [Findings("Speed meter", method, headline, sections, compared, assumed, verdict)]


def _made_horizontal(trap: SpeedTrapSettings, passes: list[Pass]) -> bool:
    by_satellite = any(each.sampling and each.sampling.by_satellite for each in passes)
    return for_grade(trap, 1.0, by_satellite).speed_mps < 1.0


def _verdict(summary: Calibration) -> str:
    decision = next((point.conformity for point in summary.points if point.conformity), None)
    if not (summary.verdict and decision):
        return "not judged"
    limits = f"the limits {decision.specification}"
    return f"{summary.verdict.upper()} against {limits}, by {decision.rule}"
