"""The table of instruments. Each part of a row is imported only when it is first needed."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module, metadata
from pkgutil import resolve_name
from typing import NamedTuple

from daq.results import Result
from drivers.errors import InputError


class Section(NamedTuple):
    """An instrument, as the names ("module:Class") of its parts. See docs/extending.md."""

    settings: str  # a struct of the keys of its table in a station file
    instrument: str  # it is made from the settings, as are the panel and the part
    if_idle: str = "its sources gave nothing that it could use"  # why it may have given no result
    results: Mapping[str, str] = {}  # by kind; if empty, those that the instrument's module names
    panel: str = "daq.dashboard.plain:PlainPanel"
    part: str = "daq.certificate.plain:PlainPart"


def _ours(folder: str, if_idle: str, results: Mapping[str, str], **classes: str) -> Section:
    """The row of a folder in `daq/instruments`, whose modules are named for their parts."""
    package = f"daq.instruments.{folder}"
    modules = {"part": "certificate"}
    return Section(
        if_idle=if_idle,
        results={kind: f"{package}.results:{name}" for kind, name in results.items()},
        **{key: f"{package}.{modules.get(key, key)}:{name}" for key, name in classes.items()},
    )


# By the name of the table in a station file.
SECTIONS = {
    "speed_traps": _ours(
        "speed_trap",
        settings="SpeedTrapSettings",
        instrument="SpeedTrap",
        results={"pass": "Pass", "calibration": "Calibration"},
        panel="TrapPanel",
        part="SpeedMeter",
        if_idle="no gate triggered. Check the lines in 'gates', and 'trigger'",
    ),
    "integrators": _ours(
        "integrator",
        settings="IntegratorSettings",
        instrument="Integrator",
        results={"velocity": "Velocity"},
        panel="IntegratorPanel",
        part="Accelerometer",
        if_idle="it saw no start from a standstill. See `trackdaq docs integrated-velocity`",
    ),
    "wim_lanes": _ours(
        "wim_lane",
        settings="WimLaneSettings",
        instrument="WimLane",
        results={"vehicle": "VehicleResult"},
        panel="LanePanel",
        part="WimSite",
        if_idle="it saw no axle. Check the channels and their sign",
    ),
    "acceleration_tests": _ours(
        "vehicle_tests",
        settings="AccelerationSettings",
        instrument="AccelerationTest",
        results={"sprint": "Sprint"},
        panel="AccelerationPanel",
        part="RunsPart",
        if_idle="it saw no such run. `trackdaq measure acceleration` says what came closest",
    ),
    "brake_tests": _ours(
        "vehicle_tests",
        settings="BrakeSettings",
        instrument="BrakeTest",
        results={"stop": "Stop"},
        panel="BrakePanel",
        part="RunsPart",
        if_idle="it saw no such stop. `trackdaq measure braking` says what came closest",
    ),
    "coastdown_tests": _ours(
        "vehicle_tests",
        settings="CoastdownSettings",
        instrument="CoastdownTest",
        results={"coast": "Coast", "road_load": "RoadLoad"},
        panel="CoastdownPanel",
        part="CoastdownPart",
        if_idle="it saw no coast. `trackdaq measure coastdown` says what came closest",
    ),
}


@cache
def offered() -> dict[str, str]:
    """Where the rows of other packages are, by section."""
    return {
        entry.name: entry.value for entry in metadata.entry_points(group="trackdaq.instruments")
    }


def section_names() -> list[str]:
    """Ours, and those that other packages offer as entry points."""
    return list(dict.fromkeys([*SECTIONS, *sorted(offered())]))


def section(name: str) -> Section:
    """Raises KeyError if there is none of that name."""
    if name in SECTIONS:
        return SECTIONS[name]
    place = offered()[name]
    try:
        return Section(*resolve_name(place))
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        cause = f"the instrument {name!r} cannot be loaded ({error})"
        raise InputError(place, cause, "Mend or uninstall the package that offers it.") from error


def results_of(name: str) -> dict[str, type[Result]]:
    """The types of result that one instrument gives, by kind."""
    row = section(name)
    if row.results:
        return {kind: resolve_name(place) for kind, place in row.results.items()}
    module = import_module(resolve_name(row.instrument).__module__)
    return {
        str(each.__struct_config__.tag): each
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Result) and each is not Result
    }


def result_kinds() -> list[str]:
    """Those of every instrument. It loads no mathematics for a row that lists its results."""
    return sorted(
        {kind for name in section_names() for kind in section(name).results or results_of(name)}
    )
