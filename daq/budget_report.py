"""A user's budget file, evaluated by linear propagation and checked by Monte Carlo."""

import math
from dataclasses import dataclass, replace

from calibration.uncertainty.budget import BudgetLine, Quantity
from calibration.uncertainty.model import Model, evaluate
from calibration.uncertainty.monte_carlo import MonteCarlo, propagate
from daq.config.budget import BudgetFile


@dataclass(frozen=True)
class BudgetReport:
    title: str
    result: Quantity
    dof: float | None
    uncorrected: float
    budget: tuple[BudgetLine, ...]
    groups: dict[str, Quantity]
    selections: dict[str, Quantity]
    monte_carlo: MonteCarlo
    warnings: list[str]


def evaluate_file(file: BudgetFile, draws: int, seed: int) -> BudgetReport:
    model = file.model

    def stated(result: Quantity) -> Quantity:
        k = file.coverage_factor or result.k
        return replace(result, k=k, U=k * result.u)

    whole = evaluate(model)
    result = stated(whole.quantity)
    simulated = propagate(model, result, draws, seed)
    groups: dict[str, dict[str, float]] = {}
    for item in model.inputs:
        if item.group:
            groups.setdefault(item.group, {})[item.name] = 1.0
    return BudgetReport(
        title=file.title,
        result=result,
        dof=whole.dof if math.isfinite(whole.dof) else None,
        uncorrected=float(model.expression({item.name: item.value for item in model.inputs})),
        budget=whole.budget,
        groups={name: stated(evaluate(model, w).quantity) for name, w in groups.items()},
        selections={
            name: stated(evaluate(model, w).quantity) for name, w in file.selections.items()
        },
        monte_carlo=simulated,
        warnings=_warnings(model, result, simulated),
    )


def _warnings(model: Model, result: Quantity, simulated: MonteCarlo) -> list[str]:
    used = model.expression.names | model.corrections
    warnings = [
        f"the model does not use the input {item.name!r}."
        for item in model.inputs
        if item.name not in used
    ]
    if simulated.undefined:
        warnings.append(
            f"the model is undefined at {simulated.undefined:,} of {simulated.draws:,} draws, "
            "which Monte Carlo leaves out."
        )
    if any(item.distribution == "t" and item.dof <= 2 for item in model.inputs):
        warnings.append(
            "a t input with 2 or fewer degrees of freedom has no variance, so use Monte Carlo's "
            "interval and not its u."
        )
    if not simulated.confirms:
        warnings.append(
            "Monte Carlo does not confirm the linear interval. State its 95 % interval, "
            f"{show_interval(simulated.low, simulated.high, result.unit)}, instead."
        )
    return warnings


def show_interval(low: float, high: float, unit: str) -> str:
    digits = max(0, 2 - math.floor(math.log10((high - low) / 2))) if high > low else 6
    return f"{low:.{digits}f} to {high:.{digits}f} {unit}".rstrip()
