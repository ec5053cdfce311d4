"""`trackdaq budget`: a user's measurement model, by linear propagation and by Monte Carlo."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from calibration.uncertainty.budget import BudgetLine, Quantity
from calibration.uncertainty.model import Model, evaluate
from calibration.uncertainty.monte_carlo import MonteCarlo, propagate
from daq.cli.output import JsonFlag, out, print_json, print_table, warn
from daq.config.budget import BudgetFile, read_budget
from daq.config.located import located
from daq.figures import show


@dataclass(frozen=True)
class _Report:
    title: str
    result: Quantity
    dof: float | None
    uncorrected: float
    budget: tuple[BudgetLine, ...]
    groups: dict[str, Quantity]
    selections: dict[str, Quantity]
    monte_carlo: MonteCarlo
    warnings: list[str]


def command(
    file: Annotated[Path, typer.Argument(help="A budget file, like examples/budget.toml.")],
    draws: Annotated[int, typer.Option(min=10**4, max=10**7, help="Monte Carlo draws.")] = 10**6,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of the draws.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate a measurement model: its uncertainty budget, checked by Monte Carlo."""
    budget = read_budget(file)
    with located(file, "model"):
        report = _evaluate(budget, draws, seed)
    if as_json:
        print_json(report)
    else:
        _print(report, budget.model)
    for warning in report.warnings:
        warn(warning)


def _evaluate(file: BudgetFile, draws: int, seed: int) -> _Report:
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
    return _Report(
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
            f"{_interval(simulated.low, simulated.high, result.unit)}, instead."
        )
    return warnings


def _interval(low: float, high: float, unit: str) -> str:
    digits = max(0, 2 - math.floor(math.log10((high - low) / 2))) if high > low else 6
    return f"{low:.{digits}f} to {high:.{digits}f} {unit}".rstrip()


def _print(report: _Report, model: Model) -> None:
    result, simulated, unit = report.result, report.monte_carlo, report.result.unit
    print_table(
        ("input", "value", "u", "sensitivity", "contribution", "share"),
        (
            (
                item.name,
                f"{item.value:.10g} {item.unit}".rstrip(),
                f"{item.u:.3g}",
                f"{line.sensitivity:.4g}",
                f"{line.contribution:.3g}",
                f"{100 * line.share:.1f} %",
            )
            for item, line in zip(model.inputs, report.budget, strict=True)
        ),
        report.title,
    )
    for kind, parts in (("group", report.groups), ("selection", report.selections)):
        if parts:
            rows = ((name, f"{q.u:.3g}", f"{q.k:.2f}", f"{q.U:.3g}") for name, q in parts.items())
            print_table((kind, "u", "k", "U"), rows)
    if model.corrections:
        out.print(f"Uncorrected  {report.uncorrected:.10g} {unit}")
    dof = f", {report.dof:.3g} degrees of freedom" if report.dof else ""
    out.print(f"Result       {show(result)}  (u = {result.u:.3g}, k = {result.k:.2f}{dof})")
    out.print(f"Linear       {_interval(result.value - result.U, result.value + result.U, unit)}")
    out.print(
        f"Monte Carlo  {_interval(simulated.low, simulated.high, unit)}  (u = {simulated.u:.3g}): "
        f"{'confirms' if simulated.confirms else 'does not confirm'} the linear result"
    )
