"""`trackdaq plan`: how to lay out and drive a calibration for a target uncertainty."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from calibration.speed.noise import Noise
from calibration.speed.planning import RATES_HZ, STEADY_MPS2, Campaign, Plan, plans
from calibration.speed.reference import Installation
from calibration.speed.summary import LEAST_PASSES
from daq.cli.options import FAILED_CHECK, JsonFlag, Method, finite
from daq.config.station import load_station
from daq.config.toml import convert
from daq.figures import KMH_PER_MPS
from daq.instruments.speed_trap.choice import choose_trap
from daq.terminal.output import out, print_budget, print_json, print_table, warn

_LONGEST_M = 85.0
_NOISE_KMH, _CORRELATION_S = 0.05, 1.0  # a cautious guess at a GNSS meter
_DOMINANT_SHARE = 0.8


def command(
    station: Annotated[
        Path | None, typer.Argument(help="A station file, whose speed trap gives the set-up.")
    ] = None,
    speed_kmh: Annotated[
        float, typer.Option(min=1, max=600, callback=finite, help="The speed point.")
    ] = 100,
    target_kmh: Annotated[
        float, typer.Option(min=1e-6, callback=finite, help="The target for U, at 95 %.")
    ] = 0.2,
    max_distance_m: Annotated[
        float | None, typer.Option(help="The longest base that fits; 85 m if left out.")
    ] = None,
    rate_hz: Annotated[
        float | None,
        typer.Option(min=0.1, max=1000, callback=finite, help="The meter's rate, if it is fixed."),
    ] = None,
    noise_kmh: Annotated[
        float | None,
        typer.Option(min=0, max=100, callback=finite, help="The deviation of one reading."),
    ] = None,
    correlation_s: Annotated[
        float | None,
        typer.Option(min=0, max=600, callback=finite, help="That noise's correlation time."),
    ] = None,
    resolution_kmh: Annotated[
        float, typer.Option(min=0, max=100, callback=finite, help="The meter's last digit.")
    ] = 0,
    setting: Annotated[
        list[str] | None, typer.Option("--set", help="A speed trap's key, as beam_skew_deg=0.05.")
    ] = None,
    trap: Annotated[
        str | None, typer.Option(help="Which speed trap, if there are several.")
    ] = None,
    one_way: Annotated[bool, typer.Option("--one-way", help="All passes go one way.")] = False,
    method: Annotated[
        Method, typer.Option(help="`published` uses the paper's gate terms.")
    ] = Method.CORRECTED,
    plot: Annotated[
        Path | None, typer.Option(help="A folder for the paper's sweeps and random studies.")
    ] = None,
    as_json: JsonFlag = False,
    acceleration_mps2: Annotated[
        float,
        typer.Option(min=-20, max=20, callback=finite, help="The passes' mean, for the latency."),
    ] = STEADY_MPS2,
) -> None:
    """The gate distance, rate and passes needed for a target uncertainty. Exits 1 if none do."""
    keys: dict[str, object] = {}
    least_passes = 1
    noise_mps = None if noise_kmh is None else noise_kmh / KMH_PER_MPS
    if station:
        _, given = choose_trap(load_station(station), trap, station)
        keys = {key: getattr(given, key) for key in Installation.__struct_fields__}
        least_passes = LEAST_PASSES if given.conformity else 1
        noise_mps = given.meter_noise_mps if noise_mps is None else noise_mps
        correlation_s = given.meter_correlation_s if correlation_s is None else correlation_s
    keys |= {"distance_m": _LONGEST_M} | dict(map(_setting, setting or ()))
    if max_distance_m is not None:
        keys["distance_m"] = max_distance_m
    campaign = Campaign(
        site=convert(keys, Installation, "the options"),
        speed_mps=speed_kmh / KMH_PER_MPS,
        noise=_noise(noise_mps, correlation_s),
        noise_assumed=noise_mps is None,
        resolution_mps=resolution_kmh / KMH_PER_MPS,
        rates_hz=(rate_hz,) if rate_hz else RATES_HZ,
        both_ways=not one_way,
        published=method is Method.PUBLISHED,
        acceleration_mps2=acceleration_mps2,
    )
    options = plans(campaign, target_kmh / KMH_PER_MPS)
    enough = (plan for plan in options if plan.reaches_target and plan.passes >= least_passes)
    chosen = next(enough, options[-1])
    figures = []
    if plot:
        from daq.instruments.speed_trap.plots import draw_studies

        figures = [str(path) for path in draw_studies(plot, chosen.distance_m, campaign.speed_mps)]
    if as_json:
        asked = {"speed_mps": campaign.speed_mps, "target_mps": target_kmh / KMH_PER_MPS}
        more = {"dominant": _dominant(chosen), "alternatives": options, "figures": figures}
        print_json(asked | asdict(chosen) | more)
    else:
        _print(campaign, chosen, options, target_kmh)
        if figures:
            out.print(f"Drew {len(figures)} figures in {plot}.")
    if any(line.assumed for line in chosen.budget):
        warn("assumed terms are cautious. Give your own with a station file, --set, --noise-kmh.")
    if not chosen.reaches_target:
        raise typer.Exit(FAILED_CHECK)


def _setting(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    if value.strip() in ("true", "false"):
        return key.strip(), value.strip() == "true"
    try:
        return key.strip(), float(value)
    except ValueError as error:
        raise typer.BadParameter(f"--set {text!r} is not like beam_skew_deg=0.05") from error


def _noise(noise_mps: float | None, correlation_s: float | None) -> Noise:
    if noise_mps is None:
        noise_mps = _NOISE_KMH / KMH_PER_MPS
        correlation_s = _CORRELATION_S if correlation_s is None else correlation_s
    return Noise.stated(noise_mps, correlation_s)


def _dominant(plan: Plan) -> list[str]:
    names, share = [], 0.0
    for line in sorted(plan.budget, key=lambda line: -line.share):
        if share < _DOMINANT_SHARE and line.share:
            names.append(line.name)
            share += line.share
    return names


def _print(campaign: Campaign, chosen: Plan, options: list[Plan], target_kmh: float) -> None:
    print_table(
        ("passes", "distance, m", "rate, Hz", "u, km/h", "U, km/h", "on target"),
        (
            (
                str(plan.passes),
                f"{plan.distance_m:g}",
                f"{plan.rate_hz:g}",
                f"{plan.error.u * KMH_PER_MPS:.3g}",
                f"{plan.error.U * KMH_PER_MPS:.3g}",
                "yes" if plan.reaches_target else "no",
            )
            for plan in options
        ),
        f"Shortest base for U ≤ {target_kmh:g} km/h at {campaign.speed_mps * KMH_PER_MPS:g} km/h",
    )
    ways = " both ways" if campaign.both_ways and chosen.passes > 1 else ""
    passes = "1 pass" if chosen.passes == 1 else f"{chosen.passes} passes"
    layout = f"{passes}{ways} over {chosen.distance_m:g} m, with the meter at {chosen.rate_hz:g} Hz"
    print_budget(
        chosen.budget,
        "km/h",
        KMH_PER_MPS,
        columns={"kind": lambda line: line.group},
        least_share=0.0005,
    )
    if chosen.reaches_target:
        out.print(f"Drive {layout}. Dominant: {', '.join(_dominant(chosen))}.")
        if chosen.passes < LEAST_PASSES:
            out.print(f"A verdict on the meter needs at least {LEAST_PASSES} passes.")
    elif chosen.fix_spacing_m > chosen.distance_m:
        out.print(f"Fixes are {chosen.fix_spacing_m:.3g} m apart. Raise the rate or the distance.")
    else:
        out.print(f"Out of reach, even with {layout}. Reduce: {', '.join(_dominant(chosen))}.")
