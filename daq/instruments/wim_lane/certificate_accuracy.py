"""The sections that state a lane's accuracy against static weights, as `assess` finds it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from calibration.uncertainty.budget import Evaluation, Term, combine
from calibration.wim.accuracy import reliability
from calibration.wim.gains import U_STATIC
from calibration.wim.specifications import Criterion, plan_of
from daq import plots
from daq.certificate.cells import budget_table, fixed, kmh, measured, moment, words
from daq.certificate.evidence import plotted
from daq.certificate.model import Block, Cell, Heading, Paragraph, Section, Table
from daq.instruments.wim_lane.assessment import TITLES, Rules, assess_samples, cautions, worst_class
from daq.instruments.wim_lane.weighings import Weighing, samples_of

_MEANINGS = (
    "95 % of the observed errors are no larger in size than δ 0.95. If errors are normal, the "
    "tolerance limit holds 95 % of later ones; the expanded limit also allows for what is not "
    "known of their mean and deviation. A vehicle repeats its error at the same speed, so the "
    "limits count such passes as one. All hold for vehicles, speeds and temperatures like these."
)
_PLANS = {
    "r1": "one vehicle with one load at one speed",
    "r2": "one vehicle at several speeds",
    "R1": "a few test vehicles",
    "R2": "vehicles from the traffic",
}
_TOO_FEW = "too few passes"


class LaneAccuracy:
    def __init__(self, weighings: Sequence[Weighing], static_u_percent: float | None) -> None:
        self._weighings, self._static_u_percent = weighings, static_u_percent
        self._samples = samples_of(weighings)
        self._cases = self._samples["gross"].cases
        self._rules = Rules(plan_of(self._cases), (static_u_percent or 0.0) / 100)
        self._found = assess_samples(self._samples, self._rules)
        self._gross = self._found["gross"].accuracy

    def bias(self, criterion: Criterion) -> Evaluation:
        """The mean error of other vehicles like these, in percent."""
        accuracy, sample = self._found[criterion].accuracy, self._samples[criterion]
        cases, stated = sample.cases, self._static_u_percent
        sd = 100 * (accuracy.sd_of_traffic or accuracy.sd)
        dof = math.inf if accuracy.sd_assumed else cases.count - 1
        u_static = 100 * U_STATIC if stated is None else stated
        # A case that was repeated more often weighs more in the mean.
        factor = float(np.linalg.norm(np.bincount(cases.case))) / accuracy.n
        terms = [
            Term("scatter of vehicles", sd, factor, "%", dof, assumed=accuracy.sd_assumed),
            Term("static weights", u_static, 1.0, "%", assumed=stated is None),
        ]
        return combine(100 * accuracy.bias, "%", terms)

    def headline(self) -> list[tuple[str, Cell]]:
        return [
            ("Pre-weighed passes", fixed(self._gross.n)),
            ("Mean error of gross weight", self._mean_error("gross")),
            ("Expanded limit of one error", fixed(100 * self._gross.expanded_max, "%", 2)),
            (f"COST 323 class, plan {self._rules.plan}", worst_class(self._found) or _TOO_FEW),
        ]

    def results(self) -> Section:
        caption = "The errors of gross weight, and the share of errors beyond each size."
        blocks: list[Block] = [
            self._limits(),
            Paragraph(" ".join(self._notes())),
            plotted(caption, self._draw),
            *self._classes(),
            Paragraph("The budget of the mean error of gross weight:"),
            budget_table(self.bias("gross").budget, "%"),
        ]
        return Section("Results", blocks)

    def passes(self) -> Section:
        headings = [
            words("Time, UTC"),
            Heading("Axles"),
            Heading("Speed", "km/h"),
            Heading("Static", "kg", role="reference"),
            Heading("Measured", "kg", role="measured"),
            Heading("Error", "%", role="error"),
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
            for each, error in zip(self._weighings, self._found["gross"].errors, strict=True)
        ]
        return Section("Pre-weighed passes", [Table(headings, rows)])

    def _mean_error(self, criterion: Criterion) -> Cell:
        return measured(self.bias(criterion).quantity, "%", sign="+")

    def _limits(self) -> Table:
        labels = ("Deviation", "δ 0.95", "Tolerance limit", "Expanded limit")
        headings = [words("Weight"), Heading("Count"), Heading("Counted as")]
        headings += [Heading("Mean error", "%", role="error"), *(Heading(n, "%") for n in labels)]
        rows: list[list[Cell]] = []
        for criterion, assessed in self._found.items():
            each = assessed.accuracy
            sizes = each.sd, each.delta_95, each.tolerance_max, each.expanded_max
            first = [fixed(each.n), fixed(each.cases), self._mean_error(criterion)]
            rows.append([TITLES[criterion], *first, *(fixed(100 * x, "%", 2) for x in sizes)])
        return Table(headings, rows)

    def _notes(self) -> Iterator[str]:
        yield _MEANINGS
        for caution in cautions(self._gross, self._cases):
            yield (caution[0].upper() + caution[1:]).replace("Delta 0.95", "δ 0.95")
        for criterion, each in self._found.items():
            if each.accuracy.normality and each.accuracy.normality.rejected:
                yield f"The errors ({TITLES[criterion]}) are not normal, so trust δ 0.95 first."
        if self._gross.normality is None:
            yield "The passes are too few to test whether the errors are normal."

    def _classes(self) -> list[Block]:
        plan = self._rules.plan
        note = (
            f"The accuracy classes of COST 323, for its test plan {plan} ({_PLANS[plan]}) and its "
            "environment I (a few days). The lane's class is the worst of them. The passes are "
            "taken not to be those that gave the calibration. The classes follow the formulas of "
            "the specification's spreadsheet, and are no statement of conformity with its text."
        )
        headings = [words("Weight"), words("Class")]
        headings += [Heading("Tolerance of the class", "%"), Heading("Least tolerance met", "%")]
        rows: list[list[Cell]] = []
        for criterion, each in self._found.items():
            if cost := each.cost_323:
                sizes = fixed(100 * cost.tolerance, "%"), fixed(100 * cost.delta_min, "%", 1)
                rows.append([TITLES[criterion], cost.accuracy_class, *sizes])
        if not rows:
            return [Paragraph("The passes are too few for an accuracy class of COST 323.")]
        return [Paragraph(note), Table(headings, rows)]

    def _draw(self, figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        left.axhline(0, color=plots.GREY, linewidth=0.8)
        static_kg = [each.static_kg for each in self._weighings]
        left.plot(static_kg, 100 * self._found["gross"].errors, "o", color=plots.INK, markersize=3)
        left.set(xlabel="static weight, kg", ylabel="error, %")
        styles = (plots.INK, "-"), (plots.ACCENT, "--"), (plots.GREY, "-."), ("k", ":")
        for (criterion, each), (colour, line) in zip(self._found.items(), styles, strict=False):
            sizes, beyond = reliability(each.errors)
            steps = [0, *100 * sizes], [100, *100 * beyond]
            right.step(*steps, line, where="post", color=colour, label=TITLES[criterion])
        right.axhline(5, color=plots.GREY, linewidth=0.8)
        right.set(xlabel="size of the error, %", ylabel="share beyond it, %", xlim=(0, None))
