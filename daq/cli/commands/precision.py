"""`trackdaq precision`: repeatability, reproducibility and trueness from grouped results."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from calibration.uncertainty.precision import Precision, Trueness, precision, summarise, trueness
from daq.cli.options import JsonFlag, finite
from daq.config.located import located
from daq.figures import show
from daq.terminal.output import out, print_json, print_table, warn
from drivers.tables import read_table


def command(
    table: Annotated[Path, typer.Argument(help="A table with the columns `group` and `value`.")],
    column: Annotated[str, typer.Option(help="The column of results.")] = "value",
    group: Annotated[str, typer.Option(help="The column that names each row's group.")] = "group",
    reference: Annotated[
        float | None, typer.Option(callback=finite, help="The accepted value, for trueness.")
    ] = None,
    u_reference: Annotated[
        float, typer.Option(min=0, callback=finite, help="Its standard uncertainty.")
    ] = 0.0,
    as_json: JsonFlag = False,
) -> None:
    """Repeatability and reproducibility (the ISO 5725 model), with outlier screening."""
    rows = read_table(table, [column], [group])
    results: dict[str, list[float]] = {}
    spellings: dict[str, str] = {}  # "Day 1" and "day 1" are one group
    for label, value in zip(rows.labels[group], rows.numbers[column].tolist(), strict=True):
        name = spellings.setdefault(" ".join(label.casefold().split()), label)
        results.setdefault(name, []).append(value)
    with located(table):
        result = precision(summarise(results), rows.units[column])
    bias = None if reference is None else trueness(result, reference, u_reference)
    if as_json:
        print_json({**asdict(result), "trueness": bias})
    else:
        _print(result, bias)
    for name in dict.fromkeys(rows.labels[group]):
        if name not in results:
            warn(f"{name!r} differs from another group only in case or spaces, and joins it.")
    for warning in result.warnings:
        warn(warning)


def _print(result: Precision, bias: Trueness | None) -> None:
    unit = result.general_mean.unit
    print_table(
        ("group", "n", "mean", "sd"),
        (
            (g.name, str(g.n), f"{g.mean:.7g}", "" if g.sd is None else f"{g.sd:.3g}")
            for g in result.groups
        ),
    )
    print_table(
        ("", f"deviation, {unit}" if unit else "deviation", "95 % limit between two results"),
        (
            ("repeatability s_r", f"{result.s_r:.4g}", f"{result.repeatability_limit:.3g}"),
            ("between groups s_L", f"{result.s_L:.4g}", ""),
            ("reproducibility s_R", f"{result.s_R:.4g}", f"{result.reproducibility_limit:.3g}"),
        ),
    )
    tests = {
        "Cochran": result.cochran,
        "Grubbs, high": result.grubbs_high,
        "Grubbs, low": result.grubbs_low,
    }
    print_table(
        ("screening", "group", "statistic", "5 %", "1 %", "verdict"),
        (
            (
                name,
                t.group,
                *(f"{x:.3f}" for x in (t.statistic, t.critical_5, t.critical_1)),
                t.verdict,
            )
            if t
            else (name, "", "", "", "", "too little data")
            for name, t in tests.items()
        ),
    )
    out.print(f"Mean  {show(result.general_mean)}  (95 %)")
    if bias:
        verdict = "significant" if bias.significant else "not significant"
        out.print(f"Bias  {show(bias.bias, sign='+')} from {bias.reference:g}: {verdict}")
