"""Finds pre-weighed vehicles among those of a recording."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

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
from daq.replay.results import judged, playables, scope_of
from daq.replay.scope import Scope, Selection
from daq.terminal.display import show_health
from daq.terminal.output import warn
from drivers.errors import InputError, choose
from drivers.source import Health
from drivers.tables import TIME_NAMES, open_table, require_time
from drivers.utc import NS, Utc

_WITHIN_S = 5
_SHOWN = 10
_AXLES_WITHIN = 0.1  # of the static weight; axles are weighed one by one, and less well


class _Row(NamedTuple):
    """A static weight, from a line of a table or from a mark."""

    place: str
    utc_ns: int
    static_kg: float
    axles_kg: tuple[float, ...]
    vehicle: str


def pre_weighed(
    path: Path,
    static: Path | None,
    name: str | None,
    settings: Path | None,
    selection: Selection | None = None,
) -> PreWeighed:
    """Each static weight gets the vehicle nearest in time, if that one is clearly the nearest.

    The weights are those of the table `static`, or else those of the recording's marks.
    """
    health, where = Health(), static or path
    scope = scope_of(path, selection or Selection(), health)
    rows, unit_named = _table(static) if static else ([], True)
    name, lane = _lane(settings or path, name, None if settings else scope)
    rows = rows if static else _marked(scope, name)
    if not (rows or static):
        remedy = "Give them with --static TABLE, in columns utc and static, or on the dashboard."
        raise InputError(path, "holds no static weights", remedy)
    if scope.is_narrowed:
        stations = scope.logbooks or [""]
        rows = [row for row in rows if any(scope.holds(each, row.utc_ns) for each in stations)]

    times_ns = np.array([row.utc_ns for row in rows], dtype=np.int64)
    order = np.argsort(times_ns)
    ordered_ns = times_ns[order]
    near: list[list[VehicleResult]] = [[] for _ in rows]
    for _, result in judged(path, scope, playables(path, scope, settings, health)):
        if isinstance(result, VehicleResult) and result.source == name:
            edges = (result.utc_ns - _WITHIN_S * NS, result.utc_ns + _WITHIN_S * NS)
            for index in order[slice(*np.searchsorted(ordered_ns, edges))]:
                near[index].append(result)
    show_health(str(path), health)

    passes, left_out = [], []
    taken: dict[int, str] = {}
    for row, vehicles in zip(rows, near, strict=True):
        vehicles.sort(key=lambda vehicle: abs(vehicle.utc_ns - row.utc_ns))
        if cause := _unusable(vehicles, row.utc_ns, row.static_kg, row.axles_kg):
            left_out.append(f"{row.place}: {cause}")
        elif (first := taken.setdefault(vehicles[0].utc_ns, row.place)) != row.place:
            left_out.append(f"{row.place}: its vehicle is that of {first}")
        else:
            passes.append(
                Weighing(vehicles[0], row.static_kg, row.axles_kg, row.vehicle, row.place)
            )
    for text in left_out[:_SHOWN]:
        warn(f"{where}, {text}")
    if left_out:
        warn(f"{len(left_out)} of {len(rows)} pre-weighed passes were left out")
    if not passes:
        remedy = "See the warnings. Each pass needs the UTC that `trackdaq replay` shows for it."
        what = "rows" if static else "static weights"
        raise InputError(where, f"none of its {what} is a valid vehicle of {path}", remedy)
    return PreWeighed(lane, passes, left_out, unit_named)


def static_weights(
    path: Path, static: Path | None, names: Collection[str], scope: Scope, selection: Selection
) -> dict[str, StaticWeights]:
    """For a certificate of the named instruments. With a table, exactly one must be a lane."""
    lanes = sorted({name for name, _ in _lanes(path, scope) if name in names})
    if static and len(lanes) != 1:
        cause = f"is for one lane, and the certificate covers {len(lanes) or 'none'}"
        raise InputError(static, cause, "Choose a lane with --only, or leave out --static.")
    weights = {}
    for lane in lanes if static else [name for name in lanes if len(_marked(scope, name)) > 1]:
        found = pre_weighed(path, static, lane, None, selection)
        if len(found.passes) < 2:
            cause = f"only one of its {'rows' if static else 'static weights'} is a valid vehicle"
            raise InputError(static or path, cause, "Give two or more.")
        check_weighings(static or path, found)
        weights[lane] = StaticWeights(found.passes, found.left_out)
    return weights


def _table(static: Path) -> tuple[list[_Row], bool]:
    """Its rows, and whether it names the unit of its weights."""
    health = Health()
    table = open_table(static, (*TIME_NAMES, "static"), health=health)
    clock, gross = require_time(table).label, weight_column(table, "static")
    axles = numbered_columns(table, "axle")
    read, names = read_passes(table, [gross, *axles], axles, times=[clock])
    if "zone" in health.warnings:
        remedy = "Name it in the header, as in 'time (UTC+2)'"
        warn(f"{static}: the times name no zone, so UTC is assumed. {remedy}")
    weights = kilograms(static, read, [gross, *axles])
    check_vehicles(static, weights[:, 0])
    rows = []
    for index, line in enumerate(read.lines.tolist()):
        static_kg, axles_kg = float(weights[index, 0]), weights[index, 1:]
        known_kg = tuple(axles_kg[~np.isnan(axles_kg)].tolist())
        utc_ns, called = int(read.times[clock][index]), names[index] if names else ""
        rows.append(_Row(f"line {line}", utc_ns, static_kg, known_kg, called))
    return rows, units_named(static, read, [gross])


def _marked(scope: Scope, lane: str) -> list[_Row]:
    """The weights that stand, less those of excluded vehicles."""
    rows = []
    for mark in scope.marks():
        logbook = scope.logbook(mark.station)
        stands = mark.action == "weigh" and logbook.weighing(lane, mark.at_ns) == mark
        if stands and mark.static_kg and not logbook.exclusion(lane, mark.at_ns):
            place = f"mark {mark.number}"
            rows.append(_Row(place, mark.at_ns, mark.static_kg, mark.axles_kg, mark.text))
    return rows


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


def _lanes(path: Path, scope: Scope | None) -> list[tuple[str, WimLaneSettings]]:
    in_scope = [recording.station for recording in scope.recordings] if scope else []
    return [
        (key, lane)
        for station in in_scope or stations_in(path)
        for key, (_, lane) in station.instruments.items()
        if isinstance(lane, WimLaneSettings)
    ]


def _lane(path: Path, name: str | None, scope: Scope | None) -> tuple[str, WimLaneSettings]:
    lanes = _lanes(path, scope)
    names = sorted({key for key, _ in lanes})
    if not names:
        raise InputError(path, "has no lane", "Add a [wim_lanes.NAME] table, or use --settings.")
    name = choose(name, names, path, "lane", "--lane")
    chosen = [lane for key, lane in lanes if key == name]
    if len({lane.site().strips for lane in chosen}) > 1:
        remedy = "Name one run, or give a station file for all of them with --settings."
        raise InputError(path, f"its runs describe the strips of {name!r} differently", remedy)
    return name, chosen[-1]
