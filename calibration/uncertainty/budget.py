"""Labelled terms combined into a quantity with its budget (JCGM 100, sections 5 and G.4)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

COVERAGE = 0.95


@dataclass(frozen=True)
class Quantity:
    """A value with its standard uncertainty `u`, and `U = k * u` for 95 % coverage."""

    value: float
    u: float
    k: float
    U: float
    unit: str


@dataclass(frozen=True)
class Term:
    """One input's standard uncertainty, in `unit`, and the result's sensitivity to it."""

    name: str
    u: float
    sensitivity: float = 1.0
    unit: str = ""
    dof: float = math.inf
    group: str = ""
    assumed: bool = False  # a cautious default stands in for a value that the user left out

    @property
    def contribution(self) -> float:
        return abs(self.sensitivity * self.u)


@dataclass(frozen=True)
class BudgetLine:
    """A term as it is published. `share` is its fraction of the result's variance."""

    name: str
    u: float
    sensitivity: float
    contribution: float
    share: float
    unit: str = ""
    dof: float | None = None  # None: infinite
    group: str = ""
    assumed: bool = False


@dataclass(frozen=True)
class Evaluation:
    quantity: Quantity
    budget: tuple[BudgetLine, ...]
    dof: float


@lru_cache(maxsize=64)
def coverage_factor(dof: float = math.inf) -> float:
    from calibration.special import stdtrit  # loads scipy, which most commands can do without

    return float(stdtrit(dof, 0.5 + COVERAGE / 2))


def quantity(value: float, u: float, unit: str, dof: float = math.inf) -> Quantity:
    k = coverage_factor(dof)
    return Quantity(float(value), float(u), k, k * float(u), unit)


def combine(value: float, unit: str, terms: Iterable[Term]) -> Evaluation:
    """Add independent terms in quadrature, with Welch-Satterthwaite's degrees of freedom."""
    terms = tuple(terms)
    variance = math.fsum(term.contribution**2 for term in terms)
    budget = tuple(_line(term, variance) for term in terms)
    spread = math.fsum(line.share**2 / line.dof for line in budget if line.dof)
    dof = 1 / spread if spread else math.inf
    return Evaluation(quantity(value, math.sqrt(variance), unit, dof), budget, dof)


def _line(term: Term, variance: float) -> BudgetLine:
    contribution = term.contribution
    return BudgetLine(
        name=term.name,
        u=float(term.u),
        sensitivity=float(term.sensitivity),
        contribution=float(contribution),
        share=float(contribution**2 / variance) if variance else 0.0,
        unit=term.unit,
        dof=float(term.dof) if math.isfinite(term.dof) else None,
        group=term.group,
        assumed=term.assumed,
    )
