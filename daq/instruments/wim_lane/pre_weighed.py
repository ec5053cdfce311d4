"""Finds pre-weighed vehicles among those of a recording."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from daq.instruments.wim_lane.plausibility import check_vehicles
from daq.instruments.wim_lane.results import VehicleResult
from daq.instruments.wim_lane.samples import check_weighings
from daq.instruments.wim_lane.settings import WimLaneSettings
from daq.instruments.wim_lane.weighings import PreWeighed, StaticWeights, Weighing
from daq.instruments.wim_lane.weight_tables import (
    kilograms,
    numbered_columns,
    read_passes,
    units_named,
    weight_column,
)
from daq.replay.paths import stations_in
from daq.replay.results import replayed
from daq.terminal.output import warn
from drivers.errors import InputError, choose
from drivers.tables import open_table
from drivers.utc import NS, Utc

_TIME_NAMES = ("utc", "time", "timestamp")
_WITHIN_S = 5
_SHOWN = 10
_AXLES_WITHIN = 0.1  # of the static weight; axles are weighed one by one, and less well


def pre_weighed(path: Path, static: Path, name: str | None, settings: Path | None) -> PreWeighed:
    """Each row of `static` gets the vehicle nearest in time, if that one is clearly the nearest."""
    table = open_table(static, (*_TIME_NAMES, "static"))
    clock, gross = table.require(*_TIME_NAMES).name, weight_column(table, "static")
    axles = numbered_columns(table, "axle")
    rows, names = read_passes(table, [gross, *axles], axles, times=[clock])
    weights, times_ns = kilograms(static, rows, [gross, *axles]), rows.times[clock]
    check_vehicles(static, weights[:, 0])

    name, lane = _lane(settings or path, name)
    order = np.argsort(times_ns)
    ordered_ns = times_ns[order]
    near: list[list[VehicleResult]] = [[] for _ in times_ns]
    for result in replayed(path, settings=settings):
        if isinstance(result, VehicleResult) and result.source == name:
            edges = (result.utc_ns - _WITHIN_S * NS, result.utc_ns + _WITHIN_S * NS)
            for row in order[slice(*np.searchsorted(ordered_ns, edges))]:
                near[row].append(result)

    passes, left_out = [], []
    taken: dict[int, int] = {}
    for row, (line, time_ns) in enumerate(zip(rows.lines.tolist(), times_ns.tolist(), strict=True)):
        weighed, vehicles = weights[row], near[row]
        axles_kg = tuple(weighed[1:][~np.isnan(weighed[1:])].tolist())
        vehicles.sort(key=lambda vehicle: abs(vehicle.utc_ns - time_ns))
        if cause := _unusable(vehicles, time_ns, float(weighed[0]), axles_kg):
            left_out.append(f"line {line}: {cause}")
        elif (first := taken.setdefault(vehicles[0].utc_ns, line)) != line:
            left_out.append(f"line {line}: its vehicle is that of line {first}")
        else:
            called = names[row] if names else ""
            passes.append(Weighing(vehicles[0], float(weighed[0]), axles_kg, called, line))
    for text in left_out[:_SHOWN]:
        warn(f"{static}, {text}")
    if left_out:
        warn(f"{len(left_out)} of {len(rows)} pre-weighed passes were left out")
    if not passes:
        remedy = "See the warnings. Each pass needs the UTC that `trackdaq replay` shows for it."
        raise InputError(static, f"none of its rows is a valid vehicle of {path}", remedy)
    return PreWeighed(lane, passes, left_out, units_named(static, rows, [gross]))


def static_weights(path: Path, static: Path, names: Collection[str]) -> dict[str, StaticWeights]:
    """For a certificate of the named instruments, of which exactly one must be a lane."""
    lanes = sorted({name for name, _ in _lanes(path) if name in names})
    if len(lanes) != 1:
        cause = f"is for one lane, and the certificate covers {len(lanes) or 'none'}"
        raise InputError(static, cause, "Choose a lane with --only, or leave out --static.")
    found = pre_weighed(path, static, lanes[0], None)
    if len(found.passes) < 2:
        raise InputError(static, "only one of its rows is a valid vehicle", "Give two or more.")
    check_weighings(static, found)
    return {lanes[0]: StaticWeights(found.passes, found.left_out)}


def _unusable(
    vehicles: list[VehicleResult], time_ns: int, static_kg: float, axles_kg: tuple[float, ...]
) -> str | None:
    if not vehicles:
        return f"no vehicle passed within {_WITHIN_S} s of {Utc(max(time_ns, 0))}"
    nearest, *others = (abs(vehicle.utc_ns - time_ns) for vehicle in vehicles)
    if others and others[0] < 2 * nearest:
        return "two vehicles are about as near to its time"
    if not vehicles[0].valid:
        return f"its vehicle is invalid ({vehicles[0].reason})"
    if len(axles_kg) not in (0, len(vehicles[0].axles)):
        return f"it has {len(axles_kg)} axles, and its vehicle has {len(vehicles[0].axles)}"
    if axles_kg and abs(sum(axles_kg) / static_kg - 1) > _AXLES_WITHIN:
        return f"its axles add up to {sum(axles_kg):g} kg, and it weighs {static_kg:g} kg"
    return None


def _lanes(path: Path) -> list[tuple[str, WimLaneSettings]]:
    return [
        (key, lane)
        for station in stations_in(path)
        for key, (_, lane) in station.instruments.items()
        if isinstance(lane, WimLaneSettings)
    ]


def _lane(path: Path, name: str | None) -> tuple[str, WimLaneSettings]:
    lanes = _lanes(path)
    names = sorted({key for key, _ in lanes})
    if not names:
        raise InputError(path, "has no lane", "Add a [wim_lanes.NAME] table, or use --settings.")
    name = choose(name, names, path, "lane", "--lane")
    chosen = [lane for key, lane in lanes if key == name]
    if len({lane.site().strips for lane in chosen}) > 1:
        remedy = "Name one run, or give a station file for all of them with --settings."
        raise InputError(path, f"its runs describe the strips of {name!r} differently", remedy)
    return name, chosen[-1]
