"""`trackdaq budget`: a user's measurement model, by linear propagation and by Monte Carlo."""

from pathlib import Path
from typing import Annotated

import typer

from calibration.uncertainty.model import Model
from daq.budget_report import BudgetReport, evaluate_file, show_interval
from daq.cli.options import JsonFlag
from daq.config.budget import read_budget
from daq.config.located import located
from daq.figures import show
from daq.terminal.output import out, print_budget, print_json, print_table, warn


def command(
    file: Annotated[Path, typer.Argument(help="A TOML file of a model and its inputs.")],
    draws: Annotated[int, typer.Option(min=10**4, max=10**7, help="Monte Carlo draws.")] = 10**6,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seed of the draws.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate a measurement model: its uncertainty budget, checked by Monte Carlo.

    \b
    An example of a file:
      model = "distance / time"
      unit = "m/s"
      inputs.distance = { value = 40, u = 0.002 }
      inputs.time = { value = 1.44, u = 0.0001 }
    """
    budget = read_budget(file)
    with located(file, "model"):
        report = evaluate_file(budget, draws, seed)
    if as_json:
        print_json(report)
    else:
        _print(report, budget.model)
    for warning in report.warnings:
        warn(warning)


def _print(report: BudgetReport, model: Model) -> None:
    result, simulated, unit = report.result, report.monte_carlo, report.result.unit
    values = {item.name: f"{item.value:.10g} {item.unit}".rstrip() for item in model.inputs}
    print_budget(
        report.budget,
        unit,
        title=report.title,
        columns={
            "value": lambda line: values[line.name],
            "u": lambda line: f"{line.u:.3g}",
            "sensitivity": lambda line: f"{line.sensitivity:.4g}",
        },
    )
    for kind, parts in (("group", report.groups), ("selection", report.selections)):
        if parts:
            rows = ((name, f"{q.u:.3g}", f"{q.k:.2f}", f"{q.U:.3g}") for name, q in parts.items())
            print_table((kind, "u", "k", "U"), rows)
    if model.corrections:
        out.print(f"Uncorrected  {report.uncorrected:.10g} {unit}")
    dof = f", {report.dof:.3g} degrees of freedom" if report.dof else ""
    out.print(f"Result       {show(result)}  (u = {result.u:.3g}, k = {result.k:.2f}{dof})")
    out.print(
        f"Linear       {show_interval(result.value - result.U, result.value + result.U, unit)}"
    )
    interval = show_interval(simulated.low, simulated.high, unit)
    out.print(
        f"Monte Carlo  {interval}  (u = {simulated.u:.3g}): "
        f"{'confirms' if simulated.confirms else 'does not confirm'} the linear result"
    )
