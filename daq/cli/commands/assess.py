"""`trackdaq assess`: a weigh-in-motion lane's accuracy against static weights."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from calibration.wim.accuracy import QuantileRule, assess, relative_errors, reliability
from calibration.wim.specifications import (
    ASTM_TOLERANCE,
    AstmType,
    Criterion,
    Environment,
    Plan,
    cost_323,
)
from daq.cli.lane_options import LaneOption, SettingsOption, StaticOption, check_inputs
from daq.cli.options import FAILED_CHECK, JsonFlag, finite
from daq.config.located import located
from daq.instruments.wim_lane.assessment import Assessed, print_report, worst_class
from daq.instruments.wim_lane.weight_tables import check_alike, kilograms, weight_column
from daq.terminal.output import err, print_json
from drivers.tables import open_table


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|RECORDING",
            help="Columns measured and static; or a recording or station file, with --static.",
        ),
    ],
    static: StaticOption = None,
    lane: LaneOption = None,
    settings: SettingsOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the reliability characteristic.")
    ] = None,
    max_error: Annotated[
        float | None,
        typer.Option(min=0, max=1, callback=finite, help="Exit 1 if expanded_max is above this."),
    ] = None,
    criterion: Annotated[Criterion, typer.Option(help="What a table's weights are.")] = "gross",
    quantile_rule: Annotated[QuantileRule, typer.Option(help="For delta 0.95.")] = "inverted_cdf",
    expansion: Annotated[
        float, typer.Option(min=0, max=10, callback=finite, help="k of the expanded interval.")
    ] = 2.0,
    astm_type: Annotated[AstmType, typer.Option(help="Whose tolerances to count by.")] = "I",
    plan: Annotated[Plan, typer.Option(help="COST 323 test plan.")] = "R2",
    environment: Annotated[Environment, typer.Option(help="COST 323 test period.")] = "I",
    initial: Annotated[
        bool, typer.Option("--initial", help="COST 323: the same passes gave the calibration.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Assess weigh-in-motion accuracy against static weights."""
    check_inputs(path, static, lane, settings)
    left_out: list[str] = []
    if static:
        from daq.instruments.wim_lane.pre_weighed import pre_weighed  # only these need the station
        from daq.instruments.wim_lane.weighings import by_criterion

        weighed = pre_weighed(path, static, lane, settings)
        weights, left_out = by_criterion(weighed.passes), weighed.left_out
    else:
        table = open_table(path, ("measured", "static"))
        names = [weight_column(table, name) for name in ("measured", "static")]
        weights = {criterion: kilograms(path, table.read(names), names)}

    found: dict[Criterion, Assessed] = {}
    for name, pairs in weights.items():
        if found and len(pairs) < 2:
            continue
        check_alike(static or path, *pairs.T)
        errors = relative_errors(*pairs.T)
        with located(static or path):
            accuracy = assess(errors, ASTM_TOLERANCE[astm_type][name], quantile_rule, expansion)
        cost = cost_323(accuracy.n, accuracy.bias, accuracy.sd, name, plan, environment, initial)
        found[name] = Assessed(errors, accuracy, cost)

    if plot:
        from daq.instruments.wim_lane.plots import draw_reliability

        draw_reliability(found, plot)
    first, *others = found
    if as_json:
        print_json(
            _fields(found[first])
            | {
                "criterion": first,
                "astm_type": astm_type,
                "cost_323_class": worst_class(found),
                "criteria": {name: _fields(found[name]) for name in others},
                "left_out": left_out,
            }
        )
    else:
        print_report(found, astm_type, f"plan {plan}, environment {environment}")
    if max_error is not None and (worst := found[first].accuracy.expanded_max) > max_error:
        err.print(
            f"failed: the assessed error is {worst:.4f}, and at most {max_error:g} is allowed"
        )
        raise typer.Exit(FAILED_CHECK)


def _fields(each: Assessed) -> dict[str, object]:
    sizes, beyond = reliability(each.errors)
    return asdict(each.accuracy) | {
        "cost_323": each.cost_323,
        "errors": each.errors.tolist(),
        "reliability": {"error": sizes.tolist(), "share_beyond": beyond.tolist()},
    }
