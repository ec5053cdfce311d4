"""`trackdaq correlation`: what a correlated series is worth, and the uncertainty of its mean."""

import math
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from calibration.uncertainty import intervals
from calibration.uncertainty.correlation import Correlation, Shape
from calibration.uncertainty.intervals import Intervals
from calibration.uncertainty.series import (
    KnownValueTest,
    SeriesMean,
    against_known,
    describe,
    series_mean,
    series_mean_given,
    series_mean_published,
)
from calibration.uncertainty.variogram import VariogramFit
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.options import JsonFlag, Method, finite
from daq.config.located import located
from daq.figures import show
from daq.replay.series import Series, read_series
from daq.terminal.output import out, print_json, print_table, warn


class _Shape(StrEnum):
    GAUSS_MARKOV = "gauss-markov"
    GAUSSIAN = "gaussian"
    TRIANGULAR = "triangular"


_METHOD_NAMES = {
    "I": "I, ignoring correlation",
    "II": "II, n - Omega",
    "III": "III, simulated",
    "satterthwaite": "Satterthwaite",
}


@takes_logs
def command(
    table: Annotated[Path, typer.Argument(help="A table, a GNSS log or a recording.")],
    logs: LogFlags,
    known: Annotated[
        float | None, typer.Option(callback=finite, help="Test the mean against this (a log: SI).")
    ] = None,
    model: Annotated[
        _Shape | None, typer.Option(help="The variogram's model; the best fit if left out.")
    ] = None,
    length: Annotated[
        float | None, typer.Option(help="The model's length in samples, if known beforehand.")
    ] = None,
    nugget_share: Annotated[
        float, typer.Option(help="With --length: white noise's share of the variance.")
    ] = 0.0,
    method: Annotated[
        Method, typer.Option(help="`published` takes Omega from the range, as the paper does.")
    ] = Method.CORRECTED,
    simulate: Annotated[bool, typer.Option("--simulate", help="Add method III.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the variogram: .png, .svg, .pdf.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """The effective number of observations in a series, and the uncertainty of its mean.

    In a table, --column is `value` if left out. In a log it is speed, height, north or east.
    """
    if nugget_share and length is None:
        raise typer.BadParameter("--nugget-share needs --length")
    series = read_series(table, logs.for_log(table))
    shape: Shape | None = "triangular" if method is Method.PUBLISHED else None
    if model:
        shape = model.value
    with located(table):
        summary = series_mean(series.values, series.unit)
        measured, fit = describe(series.values, summary, shape)
        if length is not None:
            given = Correlation(shape or "gauss-markov", length, nugget_share)
            summary = series_mean_given(series.values, given, series.unit)
            fit = VariogramFit(given, summary.sd**2)
        if method is Method.PUBLISHED:
            summary = series_mean_published(series.values, fit, series.unit)
    n, s, correlation = summary.n, summary.s, fit.correlation
    methods = {
        "I": intervals.method_1(s, n),
        "II": intervals.method_2(s, n, summary.omega),
        **({"III": intervals.method_3(s, n, correlation)} if simulate else {}),
        "satterthwaite": intervals.satterthwaite(s, n, correlation),
    }
    test = None if known is None else against_known(summary.mean, summary.dof, known)
    warnings = list(summary.warnings)
    if series.gaps:
        warnings.append(f"the series has {series.gaps:,} gaps, which are closed up.")
    if plot:
        from daq.cli.variogram_plot import draw_variogram

        draw_variogram(plot, series, measured, fit)
    if as_json:
        print_json(
            {
                **asdict(summary),
                "warnings": warnings,
                "step_s": series.step_s,
                "least_spacing": _least_spacing(summary, fit),
                "variogram": _variogram(summary, fit),
                "intervals": methods,
                "test": test,
            }
        )
    else:
        _print(series, summary, fit, methods, test)
    for warning in warnings:
        warn(warning)


def _least_spacing(summary: SeriesMean, fit: VariogramFit) -> int:
    return max(round(summary.omega), fit.correlation.least_spacing)


def _variogram(summary: SeriesMean, fit: VariogramFit) -> dict[str, str | float]:
    model = fit.correlation
    return {
        "model": model.shape if model.nugget < 1 else "white",
        "length": model.length if model.nugget < 1 else 0.0,
        "nugget": fit.nugget,
        "sill": fit.sill,
        "range": model.range,
        "omega": model.omega(summary.n),
        "noise_sd": summary.sd * math.sqrt(model.nugget),
        "signal_sd": summary.sd * math.sqrt(1 - model.nugget),
    }


def _print(
    series: Series,
    summary: SeriesMean,
    fit: VariogramFit,
    methods: dict[str, Intervals],
    test: KnownValueTest | None,
) -> None:
    scale, unit = series.for_people

    def lag(samples: float) -> str:
        seconds = f" ({samples * series.step_s:.4g} s)" if series.step_s else ""
        return f"1 sample{seconds}" if round(samples) == 1 else f"{samples:,.0f} samples{seconds}"

    out.print(f"Mean           {show(summary.mean, scale, unit)}  (95 %, k = {summary.mean.k:.2f})")
    out.print(f"Deviation      {summary.sd * scale:.4g} {unit}")
    out.print(
        f"Observations   {summary.n:,}, worth {summary.n_eff:,.1f} independent ones "
        f"(Omega {summary.omega:,.2f}, lag-1 correlation {summary.lag1:.3f})"
    )
    model = "white noise"
    if fit.correlation.nugget < 1:
        model = (
            f"{fit.correlation.shape}: nugget {fit.nugget * scale**2:.3g}, "
            f"sill {fit.sill * scale**2:.3g}, range {lag(fit.correlation.range)}"
        )
    out.print(f"Variogram      {model}")
    out.print(f"Space repeats  {lag(_least_spacing(summary, fit))} or more apart")
    if test:
        out.print(
            f"Test           {'agrees with' if test.agrees else 'differs from'} "
            f"{test.known * scale:.8g}: difference {test.difference * scale:+.3g}, "
            f"tolerance ±{test.tolerance * scale:.3g} {unit}".rstrip()
            + f", p = {test.p_value:.2g}"
        )
    out.print()
    print_table(
        ("method", "mean ±", "deviation from", "to"),
        (
            (
                _METHOD_NAMES[name],
                *(f"{x * scale:.4g}" for x in (m.mean_half_width, m.sd_low, m.sd_high)),
            )
            for name, m in methods.items()
        ),
        "95 % intervals, were the correlation known exactly",
    )
