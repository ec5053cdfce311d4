"""Repeated results that each have a budget, and what an average or a fit of them is worth.

A term is either fresh in each result, and averages away, or shared by all of them with a signed
sensitivity, and then stays or cancels as the weights have it. The results' own scatter tests the
fresh terms, and takes their place where it differs (see `scatter`). It can raise them all, but it
can lower only those that were estimated or assumed.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.uncertainty.budget import Evaluation, Term, combine, coverage_factor
from calibration.uncertainty.scatter import Expected, Scatter, weigh_scatter

FRESH = "pass"  # the group of the terms that are drawn anew for each result
_ASSUMED_DOF = 2.0  # a guess may well be out by a factor of two
_CONFIRMED = 0.05  # if the scatter would change U by less, the fresh terms stand


@dataclass(frozen=True)
class Fit:
    weights: Floats  # each row, times the values, is one coefficient
    residual_sd: float | None
    excess_variance: float  # of one result, beyond its fresh terms
    dof: int
    shortfall: float = 1.0  # observed over stated variance, where that is below one
    scatter: Scatter | None = None


class Packed(NamedTuple):
    """One result's budget in columns, since a running summary goes through hundreds each time."""

    keys: tuple[tuple[str, str], ...]  # name and group
    numbers: bytes  # three floats a term: signed contribution, degrees of freedom, if assumed


def pack(terms: Sequence[Term]) -> Packed:
    numbers = [(term.sensitivity * term.u, term.dof, term.assumed) for term in terms]
    keys = _shared(tuple((term.name, term.group) for term in terms))
    return Packed(keys, np.array(numbers, dtype=np.float64).tobytes())


@lru_cache(maxsize=64)
def _shared(keys: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
    return keys


@dataclass(frozen=True)
class Repeats:
    values: Floats
    terms: tuple[Term, ...]  # one of each name and group, with its fewest degrees of freedom
    contributions: Floats  # signed; a row for each term and a column for each result

    @classmethod
    def of(cls, values: Sequence[float], budgets: Sequence[Packed]) -> Self:
        alike: dict[tuple[tuple[str, str], ...], list[int]] = {}
        for index, budget in enumerate(budgets):
            alike.setdefault(budget.keys, []).append(index)
        rows = list(dict.fromkeys(key for keys in alike for key in keys))
        table = np.full((len(rows), len(values), 3), (0.0, math.inf, 0.0))
        for keys, columns in alike.items():
            numbers = np.frombuffer(b"".join(budgets[index].numbers for index in columns))
            cells = np.ix_([rows.index(key) for key in keys], columns)
            table[cells] = numbers.reshape(len(columns), len(keys), 3).swapaxes(0, 1)
        terms = tuple(
            Term(name, 0.0, dof=float(row[:, 1].min()), group=group, assumed=bool(row[:, 2].any()))
            for (name, group), row in zip(rows, table, strict=True)
        )
        return cls(np.array(values, dtype=np.float64), terms, table[..., 0].copy())

    @property
    def fresh_variances(self) -> Floats:
        return np.asarray((self._rows([FRESH]) ** 2).sum(axis=0))

    def select(self, indices: NDArray[np.intp]) -> Self:
        return replace(
            self, values=self.values[indices], contributions=self.contributions[:, indices]
        )

    def without(self, group: str) -> Self:
        kept = [row for row, term in enumerate(self.terms) if term.group != group]
        terms = tuple(self.terms[row] for row in kept)
        return replace(self, terms=terms, contributions=self.contributions[kept])

    def fit(
        self, design: Floats, cancel: Collection[str] = (), patterns: Sequence[Floats] = ()
    ) -> Fit:
        """Weighted least squares on the columns of `design`.

        Shared terms of the groups in `cancel` are fitted as well, each held to its stated
        uncertainty, so that the weights cancel them as far as the results allow. `patterns` are
        the ways in which a variance that the budgets lack might differ from result to result.
        """
        n, wanted = design.shape
        shared = self._rows(cancel)
        design = np.column_stack([design, shared[shared.any(axis=1)].T])
        held, expected = design.shape[1] - wanted, self._expected()
        stated = expected.variances
        scatter = weigh_scatter(self.values, design, held, expected, [np.ones(n), *patterns])
        floor = 1e-6 * stated.mean() or 1e-24
        variances = scatter.variances if scatter else np.maximum(stated, floor)

        root = np.sqrt(variances)
        system = np.vstack([design / root[:, None], np.eye(wanted + held)[wanted:]])
        norms = np.linalg.norm(system, axis=0)
        inverse = (np.linalg.pinv(system / norms) / norms[:, None])[:, :n]
        weights = inverse / root
        freedom = n - float(np.einsum("ij,ji->", system[:n], inverse))
        if round(freedom) < 1:
            return Fit(weights[:wanted], None, 0.0, 0, scatter=scatter)
        residuals = self.values - design @ (weights @ self.values)
        return Fit(
            weights[:wanted],
            residual_sd=math.sqrt(residuals @ residuals / freedom),
            excess_variance=max(float(np.mean(variances - stated)), 0.0) if scatter else 0.0,
            dof=round(freedom),
            shortfall=min(float(variances.mean() / max(stated.mean(), floor)), 1.0),
            scatter=scatter,
        )

    def state(self, weights: Floats, unit: str, fit: Fit, more: Iterable[Term] = ()) -> Evaluation:
        """A weighted sum of the results, with its budget. `fit` says how they scatter."""
        terms = self._weighted(weights, unit)
        if fit.scatter:
            u, dof = fit.scatter.of_sum(weights)
            stated = combine(0.0, unit, (term for term in terms if term.group == FRESH)).quantity
            if abs(coverage_factor(dof) * u - stated.U) > _CONFIRMED * stated.U:
                terms = [term for term in terms if term.group != FRESH]
                terms.append(Term("observed scatter", u, 1.0, unit, dof, FRESH))
        return combine(float(weights @ self.values), unit, [*terms, *more])

    def _weighted(self, weights: Floats, unit: str) -> list[Term]:
        weighted = self.contributions * weights
        apart, together = np.linalg.norm(weighted, axis=1), np.abs(weighted.sum(axis=1))
        sizes = np.where([term.group == FRESH for term in self.terms], apart, together)
        return [
            Term(term.name, u, 1.0, unit, term.dof, term.group, term.assumed)
            for term, u in zip(self.terms, sizes.tolist(), strict=True)
        ]

    def _expected(self) -> Expected:
        fresh = [
            replace(term, dof=min(term.dof, _ASSUMED_DOF)) if term.assumed else term
            for term in self._weighted(np.ones_like(self.values), "")
            if term.group == FRESH
        ]
        total = combine(0.0, "", fresh)
        firm_share = math.fsum(line.share for line in total.budget if line.dof is None)
        return Expected(self.fresh_variances, total.dof, firm_share)

    def _rows(self, groups: Collection[str]) -> Floats:
        return self.contributions[[term.group in groups for term in self.terms]]
