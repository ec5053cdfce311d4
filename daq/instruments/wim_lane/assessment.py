"""A lane's accuracy as tables for people."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.wim.accuracy import (
    ENOUGH_FOR_DELTA_95,
    LEAST_FOR_NORMALITY,
    SIGNIFICANCE,
    Accuracy,
    QuantileRule,
    assess,
)
from calibration.wim.cases import ASSUMED_SD, Cases
from calibration.wim.specifications import (
    ASTM_SHARE,
    ASTM_TOLERANCE,
    AstmType,
    Cost323,
    Criterion,
    Environment,
    Plan,
    cost_323,
)
from daq.instruments.wim_lane.weighings import Sample
from daq.terminal.output import out, print_table

TITLES = {
    "gross": "gross",
    "group": "group",
    "single_axle": "single axle",
    "axle_of_group": "axle of a group",
}


@dataclass(frozen=True)
class Assessed:
    errors: NDArray[np.float64]
    accuracy: Accuracy
    cost_323: Cost323 | None


@dataclass(frozen=True)
class Rules:
    """`u_static` is the relative uncertainty that all static weights share."""

    plan: Plan
    u_static: float = 0.0
    environment: Environment = "I"
    initial: bool = False
    astm_type: AstmType = "I"
    quantile_rule: QuantileRule = "inverted_cdf"
    expansion: float = 2.0


def assess_samples(samples: Mapping[Criterion, Sample], rules: Rules) -> dict[Criterion, Assessed]:
    """A criterion after the first is left out if it has only one error."""
    found: dict[Criterion, Assessed] = {}
    for name, sample in samples.items():
        if found and len(sample.errors) < 2:
            continue
        allowed = ASTM_TOLERANCE[rules.astm_type][name]
        each = assess(
            sample.errors,
            allowed,
            rules.quantile_rule,
            rules.expansion,
            sample.cases,
            rules.u_static,
        )
        cost = cost_323(
            each.n, each.bias, each.sd, name, rules.plan, rules.environment, rules.initial
        )
        found[name] = Assessed(sample.errors, each, cost)
    return found


def worst_class(found: Mapping[Criterion, Assessed]) -> str | None:
    classes = [each.cost_323 for each in found.values() if each.cost_323]
    return max(classes, key=lambda cost: cost.rank).accuracy_class if classes else None


def cautions(accuracy: Accuracy, cases: Cases) -> Iterator[str]:
    """What the passes are too few for. Each is a sentence without its capital."""
    if advice := cases.advice():
        yield advice
    if accuracy.sd_assumed:
        yield (
            "the passes cannot show how other vehicles differ, so the intervals assume a "
            f"standard deviation of at least {100 * ASSUMED_SD:g} %."
        )
    if cases.count < ENOUGH_FOR_DELTA_95:
        yield (
            "delta 0.95 of so few errors is often below that of the traffic, which may be "
            f"{_span(accuracy)} %. Judge the lane by the expanded limit."
        )


def _span(accuracy: Accuracy) -> str:
    least, most = accuracy.delta_95_interval or (accuracy.delta_95,) * 2
    return f"{100 * least:.1f} to {100 * most:.1f}"


def print_report(found: Mapping[Criterion, Assessed], astm_type: str, conditions: str) -> None:
    first = next(iter(found.values())).accuracy

    def percent(label: str, figure: Callable[[Accuracy], float | None]) -> list[str]:
        return [label, *(f"{100 * (figure(a.accuracy) or 0):.2f}" for a in found.values())]

    def interval(label: str, ends: Callable[[Accuracy], tuple[float, float]]) -> list[str]:
        pairs = (ends(each.accuracy) for each in found.values())
        return [label, *(f"{100 * low:+.1f} to {100 * high:+.1f}" for low, high in pairs)]

    tests = [each.accuracy.normality for each in found.values()]
    costs = [each.cost_323 for each in found.values()]
    print_table(
        ("", *(TITLES[criterion] for criterion in found)),
        (
            ["weighings", *(str(each.accuracy.n) for each in found.values())],
            ["  count as", *(str(each.accuracy.cases) for each in found.values())],
            percent("bias", lambda a: a.bias),
            percent("standard deviation", lambda a: a.sd),
            percent(f"delta 0.95 ({first.quantile_rule})", lambda a: a.delta_95),
            ["  that of the traffic", *(_span(each.accuracy) for each in found.values())],
            interval("tolerance interval", lambda a: a.tolerance),
            percent("  its larger limit", lambda a: a.tolerance_max),
            interval(f"expanded, k = {first.expansion:g}", lambda a: a.expanded),
            percent("  its larger limit", lambda a: a.expanded_max),
            ["chi-square (dof)", *(f"{t.chi_square:.1f} ({t.dof})" if t else "-" for t in tests)],
            ["  p", *(f"{test.p:.3f}" if test else "-" for test in tests)],
            percent("twice the deviation", lambda a: a.twice_sd),
            percent("Slavik's delta 0.95", lambda a: a.slavik.delta_95),
            percent(f"ASTM type {astm_type} tolerance", lambda a: a.allowed_error),
            percent("  share beyond it", lambda a: a.exceedance),
            percent("  Slavik's share", lambda a: a.slavik.exceedance),
            ["COST 323 class", *(cost.accuracy_class if cost else "-" for cost in costs)],
            ["  least tolerance", *(f"{100 * c.delta_min:.2f}" if c else "-" for c in costs)],
        ),
        "Relative errors, %",
    )
    out.print(
        f"Allow {100 * first.expanded_max:.2f} % ({TITLES[next(iter(found))]}) before calling a "
        "vehicle overloaded: the expanded interval's larger limit."
    )
    fails = any((each.accuracy.exceedance or 0) > ASTM_SHARE for each in found.values())
    out.print(f"ASTM type {astm_type}: {'over' if fails else 'at most'} 5 % of errors lie outside.")
    out.print(f"COST 323 ({conditions}): {worst_class(found) or 'too few weighings'}.")
    for criterion, test in zip(found, tests, strict=True):
        if test is None:
            text = f"is untested: that needs {LEAST_FOR_NORMALITY} errors that differ"
        elif test.rejected:
            text = f"is rejected at {SIGNIFICANCE:g}, so trust delta 0.95 before the intervals"
        else:
            continue
        out.print(f"Normality ({TITLES[criterion]}) {text}.")
