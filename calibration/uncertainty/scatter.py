"""How much repeated results scatter, from both their budgets and their residuals.

Either the budgets are right, or they have missed something, and then the scatter may be of any
size. It may also be shared out among the results in several ways, which are called patterns here.
Each pattern and size is weighed by how likely it makes the residuals (restricted likelihood).
With many residuals this becomes Student's t. With few, the budgets still count.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.uncertainty.budget import coverage_factor
from calibration.uncertainty.mixture import log_spread, mixture_half_width

# Prior weights, set by simulation so that three results hold 92 % when the budgets are wrong.
_BUDGETS_RIGHT = 0.6
_WRONG_PER_E_FOLD = 0.12  # of the variance
_LEAN, _LEAN_UP_TO = 0.4, 3.0  # a larger variance is the likelier, by this power, for 3 e-folds
_OTHER_PATTERNS = 0.7
_FINEST_SPREAD = 0.02  # of the logarithm of a variance that is said to be right
_LEVELS = 41
_LEAST_DOF = 5.0
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Scatter:
    """Each candidate gives the results the variances `levels[i, j] * patterns[i]`."""

    patterns: Floats
    levels: Floats
    probabilities: Floats
    dof: int  # of the residuals

    @property
    def variances(self) -> Floats:
        """Those by which to weigh the results in a fit."""
        # Patterns are averaged as variances, so that no result gains much weight by chance.
        level = 1 / (self.probabilities / self.levels).sum()
        return np.asarray(level * self.probabilities.sum(axis=1) @ self.patterns)

    def of_sum(self, weights: Floats) -> tuple[float, float]:
        """The standard uncertainty of a weighted sum of the results, and its degrees of freedom."""
        likely = self.probabilities > _NEGLIGIBLE
        variances = (self.levels * (self.patterns @ weights**2)[:, None])[likely]
        probabilities = self.probabilities[likely]
        # Student's t with very few degrees of freedom has far longer tails than the mixture.
        dof = max(2 / max(log_spread(variances, probabilities), _FINEST_SPREAD**2), _LEAST_DOF)
        if len(self.patterns) == 1:
            dof = self.dof
        half_width = mixture_half_width(np.sqrt(variances), probabilities)
        return half_width / coverage_factor(dof), dof


@dataclass(frozen=True)
class Expected:
    """What the budgets say of the scatter."""

    variances: Floats  # of each result
    dof: float  # of their level
    firm_share: float  # that part of it which is known, and which no residuals can lower


def weigh_scatter(
    values: Floats, design: Floats, held: int, expected: Expected, others: Sequence[Floats]
) -> Scatter | None:
    """None if the fit of the columns of `design` leaves no residuals.

    The last `held` columns have coefficients of standard uncertainty 1. `others` are patterns
    beside that of the budgets, each of any size.
    """
    if not values.any():
        return None
    stated = expected.variances
    budgeted = bool(stated.any())
    first = np.maximum(stated, 1e-6 * stated.mean() if budgeted else values.var() or 1.0)
    scaled = (other * first.mean() / other.mean() for other in others)
    patterns = np.array([first, *(other for other in scaled if np.ptp(other / first) > 0.01)])
    # A fault in the budgets adds to them, so each other pattern is also tried half and half.
    patterns = np.vstack([patterns, (patterns[1:] + first) / 2])
    squares, log_determinants, dof = _restricted(values, design, held, patterns)
    if dof < 1 or squares[0] < 1e-12:
        return None

    def log_likelihood(logs: Floats, rows: slice) -> Floats:
        misfit = dof * logs + squares[rows, None] * np.exp(-logs) + log_determinants[rows, None]
        return np.asarray(-misfit / 2)

    # The likelihood falls steeply below its peak, and slowly above it if the residuals are few.
    peaks, width = np.log(squares / dof), math.sqrt(2 / dof)
    lowest = np.maximum(peaks - min(6 * width, 4), math.log(expected.firm_share or 1e-300))
    highest = np.maximum(peaks, lowest) + 6 * width + 8 / dof
    logs = np.linspace(lowest, highest, _LEVELS, axis=1)
    shares = np.full(len(patterns), _OTHER_PATTERNS / max(len(patterns) - 1, 1))
    shares[0] = 1 - shares[1:].sum()
    weights = log_likelihood(logs, slice(None))
    weights += np.log(_WRONG_PER_E_FOLD * shares * (highest - lowest) / _LEVELS)[:, None]
    if budgeted:
        weights += _LEAN * np.minimum(logs, _LEAN_UP_TO)
        scores = np.linspace(-4, 4, _LEVELS)
        right = scores * max(math.sqrt(2 / expected.dof), _FINEST_SPREAD)
        prior = np.exp(-(scores**2) / 2)
        likelihood = log_likelihood(right[None], slice(1))
        weights = np.vstack([weights, likelihood + np.log(_BUDGETS_RIGHT * prior / prior.sum())])
        patterns, logs = np.vstack([patterns, first]), np.vstack([logs, right])
    probabilities = np.exp(weights - weights.max())
    return Scatter(patterns, np.exp(logs), probabilities / probabilities.sum(), dof)


def _restricted(
    values: Floats, design: Floats, held: int, patterns: Floats
) -> tuple[Floats, Floats, int]:
    """Each pattern's weighted sum of squares and log determinants; and the degrees of freedom."""
    columns = design.shape[1]
    system = np.vstack([design, np.eye(columns)[columns - held :]])
    target = np.append(values, np.zeros(held))
    precisions = np.hstack([1 / patterns, np.ones((len(patterns), held))])
    # An orthonormal basis for the first pattern keeps the equations of all well conditioned.
    root = np.sqrt(precisions[0])
    system *= root[:, None]
    basis, sizes, _ = np.linalg.svd(system / np.linalg.norm(system, axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-10 * sizes[0]]
    target = root * target - basis @ (root * target @ basis)
    relative = precisions / precisions[0]
    weighted = relative[:, None, :] * basis.T
    normal = weighted @ basis
    residuals = target - np.linalg.solve(normal, (weighted @ target)[..., None])[..., 0] @ basis.T
    log_determinants = np.linalg.slogdet(normal)[1] - np.log(relative).sum(axis=1)
    return (relative * residuals**2).sum(axis=1), log_determinants, len(target) - basis.shape[1]
