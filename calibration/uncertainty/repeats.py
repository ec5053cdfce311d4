"""Repeated results that each have a budget, and what an average or a fit of them is worth.

A term is either fresh in each result, and averages away, or shared by all of them with a signed
sensitivity, and then stays or cancels as the weights have it. If the results scatter more than
the fresh terms predict, that scatter takes their place, with its own degrees of freedom. Enough
results that scatter less also replace the fresh terms that were only estimated or assumed.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.uncertainty.budget import Evaluation, Term, combine

FRESH = "pass"  # the group of the terms that are drawn anew for each result
_ENOUGH_DOF = 5


@dataclass(frozen=True)
class Fit:
    weights: Floats  # each row, times the values, is one coefficient
    residual_sd: float | None
    excess_variance: float  # of one result, beyond its fresh terms
    dof: int
    shortfall: float = 1.0  # observed over stated variance, where that is below one and well known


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

    def select(self, indices: NDArray[np.intp]) -> Self:
        return replace(
            self, values=self.values[indices], contributions=self.contributions[:, indices]
        )

    def fit(self, design: Floats, cancel: Collection[str] = ()) -> Fit:
        """Weighted least squares on the columns of `design`.

        Shared terms of the groups in `cancel` are fitted as well, each held to its stated
        uncertainty, so that the weights cancel them as far as the results allow.
        """
        n, wanted = design.shape
        shared = self._rows(cancel).T
        priors = np.eye(wanted + shared.shape[1])[wanted:]
        stated = (self._rows([FRESH]) ** 2).sum(axis=0)
        stated = np.maximum(stated, 1e-6 * stated.mean() or 1e-24)

        def solve(variances: Floats) -> tuple[Floats, Floats, Floats]:
            root = np.sqrt(variances)
            system = np.vstack([np.column_stack([design, shared]) / root[:, None], priors])
            norms = np.linalg.norm(system, axis=0)
            inverse = (np.linalg.pinv(system / norms) / norms[:, None])[:, :n]
            leverage = np.einsum("ij,ji->i", system[:n], inverse)
            residuals = self.values - root * (system[:n] @ (inverse @ (self.values / root)))
            return inverse[:wanted] / root, residuals, 1 - leverage

        weights, residuals, freedom = solve(stated)
        dof = round(float(freedom.sum()))
        if dof < 1:
            return Fit(weights, None, 0.0, 0)
        # DerSimonian and Laird's moment estimate.
        excess = max(0.0, float((residuals**2 / stated - freedom).sum() / (freedom / stated).sum()))
        ratio = float((residuals**2 / stated).sum() / freedom.sum())
        shortfall = ratio if dof >= _ENOUGH_DOF and 1e-12 < ratio < 1 else 1.0
        if excess:
            weights, residuals, freedom = solve(stated + excess)
        return Fit(
            weights, math.sqrt(residuals @ residuals / freedom.sum()), excess, dof, shortfall
        )

    def state(self, weights: Floats, unit: str, fit: Fit, more: Iterable[Term] = ()) -> Evaluation:
        """A weighted sum of the results, with its budget."""
        weighted = self.contributions * weights
        terms = [
            replace(
                term,
                u=float(np.linalg.norm(row) if term.group == FRESH else abs(row.sum())),
                sensitivity=1.0,
                unit=unit,
            )
            for term, row in zip(self.terms, weighted, strict=True)
        ]
        fresh = [term for term in terms if term.group == FRESH]
        firm = [term for term in fresh if math.isinf(term.dof) and not term.assumed]
        stated, least = (math.fsum(term.u**2 for term in part) for part in (fresh, firm))
        if fit.excess_variance or (fit.shortfall < 1 and least < stated):
            variance = stated * fit.shortfall + fit.excess_variance * float(weights @ weights)
            u = math.sqrt(max(variance, least))
            terms = [term for term in terms if term.group != FRESH]
            terms.append(Term("observed scatter", u, 1.0, unit, fit.dof, FRESH))
        return combine(float(weights @ self.values), unit, [*terms, *more])

    def _rows(self, groups: Collection[str]) -> Floats:
        return self.contributions[[term.group in groups for term in self.terms]]
