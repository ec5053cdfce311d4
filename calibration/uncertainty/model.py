"""A measurement model with correlated inputs, by the law of propagation of uncertainty."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError
from calibration.uncertainty.budget import Evaluation, Term, combine, quantity
from calibration.uncertainty.expression import Expression, unknown_name
from calibration.uncertainty.inputs import Input


@dataclass(frozen=True)
class Model:
    """The result is the expression plus the inputs named in `corrections`."""

    expression: Expression
    inputs: tuple[Input, ...]
    correlation: Floats  # of the inputs, in their order
    unit: str = ""
    corrections: frozenset[str] = frozenset()

    def __call__(self, values: Mapping[str, Floats] | Mapping[str, float]) -> Floats:
        return self.expression(values) + sum(values[name] for name in sorted(self.corrections))


def correlation_matrix(names: Sequence[str], pairs: Iterable[tuple[str, str, float]]) -> Floats:
    matrix, given = np.eye(len(names)), set()
    for first, second, coefficient in pairs:
        for name in (first, second):
            if name not in names:
                raise unknown_name("name", name, names)
        pair = frozenset((first, second))
        if len(pair) == 1 or pair in given:
            raise DataError(f"{first!r} and {second!r} are not a new pair. Give each pair once.")
        if not -1 <= coefficient <= 1:
            raise DataError(
                f"the correlation of {first!r} and {second!r} is {coefficient:g}, so the matrix "
                "is not positive definite. Give a coefficient between -1 and 1."
            )
        given.add(pair)
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = coefficient
    variances, vectors = np.linalg.eigh(matrix)
    if variances[0] < -1e-9:
        involved = [
            name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.05
        ]
        raise DataError(
            "the correlation matrix is not positive definite: no quantities can be correlated "
            f"like this. Check the coefficients among {', '.join(involved)}."
        )
    return matrix


def evaluate(model: Model, weights: Mapping[str, float] | None = None) -> Evaluation:
    """The linear result. `weights` picks inputs by name and scales their uncertainties.

    A covariance is split evenly between its two inputs, so shares add up to one, and one may be
    negative. Correlated inputs with equal degrees of freedom are taken to come from one sample,
    and enter Welch-Satterthwaite's formula as one term.
    """
    values = {item.name: item.value for item in model.inputs}
    value = float(model(values))
    if not math.isfinite(value):
        raise DataError(
            "the model has no finite value at the inputs' values. "
            "Look for a division by zero, or a root or logarithm of a negative number."
        )
    terms = []
    for item, slope in zip(model.inputs, model.expression.sensitivities(values), strict=True):
        u = item.u * (1.0 if weights is None else weights.get(item.name, 0.0))
        slope = float(slope) + 1 if item.name in model.corrections else float(slope)
        if not u and not math.isfinite(slope):
            slope = 0.0
        if not abs(slope * u) < 1e100:
            raise DataError(
                f"the model has no finite sensitivity to {item.name!r} at its value. "
                "Move the value off the singular point, or rewrite the model."
            )
        terms.append(Term(item.name, u, slope, item.unit, item.dof, item.group))
    signed = np.array([term.sensitivity * term.u for term in terms])
    parts = signed * (model.correlation @ signed)
    variance = float(parts.sum())
    if variance <= 1e-14 * float(signed @ signed):  # all that is left of a full cancellation
        variance = 0.0
    shares = parts / variance if variance else np.zeros_like(parts)
    dofs = np.array([term.dof for term in terms])
    one_sample = np.where(dofs == dofs[:, None], model.correlation, 0.0)
    spread = math.fsum(
        float(shares[linked].sum()) ** 2 / dofs[linked[0]]
        for linked in _linked(one_sample, np.flatnonzero(signed).tolist())
    )
    dof = max(1 / spread, 1.0) if spread else math.inf
    lines = combine(value, model.unit, terms).budget
    budget = tuple(replace(line, share=float(s)) for line, s in zip(lines, shares, strict=True))
    return Evaluation(quantity(value, math.sqrt(variance), model.unit, dof), budget, dof)


def select(
    model: Model, include: Sequence[str], exclude: Sequence[str], factors: Mapping[str, float]
) -> dict[str, float]:
    """Weights for `evaluate`. Each name is a group's or an input's; no `include` means all."""

    def members(name: str) -> list[str]:
        found = [item.name for item in model.inputs if item.group and item.group == name]
        found = found or [item.name for item in model.inputs if item.name == name]
        if not found:
            known = [word for item in model.inputs for word in (item.group, item.name) if word]
            raise unknown_name("group or input", name, known)
        return found

    chosen = {member for name in include for member in members(name)}
    chosen = chosen or {item.name for item in model.inputs}
    chosen -= {member for name in exclude for member in members(name)}
    weights = {item.name: float(item.name in chosen) for item in model.inputs}
    for name, factor in factors.items():
        for member in members(name):
            weights[member] *= factor
    return weights


def _linked(correlation: Floats, indices: list[int]) -> list[list[int]]:
    sets: list[list[int]] = []
    for index in indices:
        touching = [members for members in sets if correlation[index, members].any()]
        sets = [members for members in sets if members not in touching]
        sets.append([index, *(member for members in touching for member in members)])
    return sets
