"""`trackdaq assess`: a weigh-in-motion lane's accuracy against static weights."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from calibration.wim.accuracy import QuantileRule, reliability
from calibration.wim.cases import Cases
from calibration.wim.specifications import (
    AstmType,
    Criterion,
    Environment,
    Plan,
    plan_of,
)
from daq.cli.lane_options import (
    LaneOption,
    SettingsOption,
    StaticOption,
    StaticUncertaintyOption,
    is_table,
)
from daq.cli.options import FAILED_CHECK, JsonFlag, finite
from daq.cli.selection import selects
from daq.config.located import located
from daq.instruments.wim_lane.assessment import (
    Assessed,
    Rules,
    assess_samples,
    cautions,
    print_report,
    worst_class,
)
from daq.instruments.wim_lane.samples import check_weighings, sample_in_table
from daq.instruments.wim_lane.weighings import Sample, samples_of
from daq.replay.scope import Selection
from daq.terminal.output import err, print_json, warn


@selects
def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|RECORDING",
            help="Columns measured, static and, if known, speed; "
            "or a recording or station file, with --static.",
        ),
    ],
    selection: Selection,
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
    plan: Annotated[
        Plan | None, typer.Option(help="COST 323 test plan.", show_default="that of the passes")
    ] = None,
    environment: Annotated[Environment, typer.Option(help="COST 323 test period.")] = "I",
    initial: Annotated[
        bool, typer.Option("--initial", help="COST 323: the same passes gave the calibration.")
    ] = False,
    as_json: JsonFlag = False,
    static_u_percent: StaticUncertaintyOption = None,
    method: Annotated[
        Literal["exact", "published"],
        typer.Option(help="The published method counts repeats as if they were other vehicles."),
    ] = "exact",
) -> None:
    """Assess weigh-in-motion accuracy against static weights."""
    from_table = is_table(path, static, lane, settings, selection)
    left_out: list[str] = []
    if not from_table:
        from daq.instruments.wim_lane.pre_weighed import pre_weighed  # only this needs the station

        weighed = pre_weighed(path, static, lane, settings, selection)
        check_weighings(static or path, weighed)
        samples, left_out = samples_of(weighed.passes), weighed.left_out
    else:
        samples = {criterion: sample_in_table(path)}
    if method == "published":
        samples = {
            name: Sample(each.errors, Cases.independent(len(each.errors)))
            for name, each in samples.items()
        }
    cases = next(iter(samples.values())).cases
    plan, u_static = plan or plan_of(cases), (static_u_percent or 0.0) / 100

    rules = Rules(plan, u_static, environment, initial, astm_type, quantile_rule, expansion)
    with located(static or path):
        found = assess_samples(samples, rules)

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
                "plan": plan,
                "cost_323_class": worst_class(found),
                "criteria": {name: _fields(found[name]) for name in others},
                "left_out": left_out,
            }
        )
    else:
        print_report(found, astm_type, f"plan {plan}, environment {environment}")
    for caution in cautions(found[first].accuracy, cases):
        warn(caution)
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
