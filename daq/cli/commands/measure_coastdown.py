"""`trackdaq measure coastdown`: the road load, from the coasts in a log."""

from typing import Annotated

from daq.cli import measure
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.measure import number
from daq.cli.options import JsonFlag
from daq.cli.selection import selects
from daq.instruments.vehicle_tests import conventions, tables
from daq.instruments.vehicle_tests.measuring import Measuring, meter_in
from daq.instruments.vehicle_tests.results import Coast, RoadLoad
from daq.instruments.vehicle_tests.settings import CoastdownSettings
from daq.replay.scope import Selection
from daq.terminal.output import out, warn


@selects
@takes_logs
def command(
    log: measure.Log,
    logs: LogFlags,
    selection: Selection,
    mass_kg: Annotated[float, number("As tested, with driver and fuel.", "M")],
    rotating_mass_kg: Annotated[
        float | None, number("Equivalent to the rotating parts: 3 % of the mass.", "R")
    ] = None,
    mass_accuracy_kg: Annotated[float | None, number("The limit of the mass's error.")] = None,
    from_kmh: Annotated[float | None, number("Use nothing faster.")] = None,
    to_kmh: Annotated[float | None, number("Use nothing slower: 15.")] = None,
    reference_mass_kg: Annotated[float | None, number("Correct f0 to this mass.")] = None,
    temperature_c: Annotated[float | None, number("Of the air: correct to 20 C.")] = None,
    pressure_kpa: Annotated[float | None, number("Of the air: correct to 100 kPa.")] = None,
    wind_mps: Annotated[float | None, number("The mean wind: correct to still air.")] = None,
    calibration: measure.Calibration = None,
    meter_scale_percent: measure.Scale = None,
    plot: measure.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the coasts, pair opposite ones, and fit the road load f0 + f1 v + f2 v^2."""
    settings = measure.settings_of(
        CoastdownSettings,
        meter=meter_in(log, logs.for_log(log).source),
        mass_kg=mass_kg,
        rotating_mass_kg=rotating_mass_kg,
        mass_accuracy_kg=mass_accuracy_kg,
        from_kmh=from_kmh,
        to_kmh=to_kmh,
        reference_mass_kg=reference_mass_kg,
        temperature_c=temperature_c,
        pressure_kpa=pressure_kpa,
        wind_mps=wind_mps,
        calibration=calibration,
        meter_scale_percent=meter_scale_percent,
    )
    coasts, load, jobs = [], None, set()
    for result in measure.measured(Measuring(log, settings, selection), logs, as_json):
        if isinstance(result, Coast):
            coasts.append(result)
        elif isinstance(result, RoadLoad):
            jobs.add(result.job)
            load = result
    if load is None and any(coast.valid for coast in coasts):
        warn(f"{log}: there is no road load, since no two valid coasts are in opposite directions")
    if len(jobs) > 1 and not as_json:
        warn(f"{log}: each job has its own road load, and this is the last. Choose with --job")
    if not as_json:
        _print(settings, coasts, load)
    if plot and coasts:
        from daq.instruments.vehicle_tests.plots import save_coastdown

        save_coastdown(plot, coasts, load)
    elif plot:
        warn(f"{plot} is not written, since there is no coast")


def _print(settings: CoastdownSettings, coasts: list[Coast], load: RoadLoad | None) -> None:
    measure.print_listings(tables.of_coastdown([coast for coast in coasts if coast.valid], load))
    if load and (force := load.budgeted()):
        measure.print_budget_of(force)
        out.print(load.in_words())
        out.print(f"± is for 95 % coverage. {conventions.of_test(settings)}")
        out.print(conventions.OF_COEFFICIENTS)
    measure.print_invalid(each for each in (*coasts, load) if each and not each.valid)
