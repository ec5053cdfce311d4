"""The 16-strip site of Burnos et al. on a warm day, under traffic with the faults of the field."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from daq.demo.stage import Stage
from drivers.errors import InputError, unreadable
from simulators.road import sensors
from simulators.road.converter import Converter
from simulators.road.faults import field_faults
from simulators.road.traffic import Build, drive, mixed_builds, read_garage

_PAVEMENT_C = 27.0
_DYNAMIC_LOAD = 0.1
_GAIN_ACCURACY = 0.01
_LAST_VEHICLE_S = 3.5  # before the end, so that none is cut off


async def part(stage: Stage) -> str:
    options, rng = stage.options, stage.rng("road")
    layout = sensors.sixteen_strips(rng)
    builds = _traffic(Path(options.traffic)) if options.traffic else mixed_builds(rng)
    end_s = (options.seconds or np.inf) - _LAST_VEHICLE_S
    vehicles = itertools.takewhile(
        lambda vehicle: vehicle.reaches(vehicle.offsets_m[-1]) < end_s,
        drive(builds, rng, _DYNAMIC_LOAD, start_s=1.5),
    )
    faults = field_faults(len(layout.positions_m), stage.rng("faults"))
    road = sensors.Road(layout, vehicles, faults, lambda _: _PAVEMENT_C, options.seed)
    converter = Converter(road)
    address = await stage.stack.enter_async_context(converter.listening())
    stage.jobs.append(lambda _: converter.run())

    # As if calibrated at this temperature: every gain is off by the same unknown fraction.
    error = 1 + rng.uniform(-_GAIN_ACCURACY, _GAIN_ACCURACY)
    warmth = sensors.pvdf_sensitivity(_PAVEMENT_C)
    gains = [round(error / (warmth * each), 4) for each in layout.sensitivities]
    channels = list(range(len(gains), layout.channels))
    return f"""
[sources.converter]
driver = "adc"
port = "{address}"

[sources.converter.thermometers]
channels = {channels[len(layout.loops_m) :]}
celsius_per_count = {1 / sensors.COUNTS_PER_KELVIN}
celsius_at_zero = {sensors.THERMOMETER_ZERO_C}

[wim_lanes.north]
source = "converter"
positions_m = {list(layout.positions_m)}
strip_width_m = {layout.strip_width_m}
kg_per_count = {gains}
gain_accuracy = {_GAIN_ACCURACY}
droop_s = {layout.droop_s}
limits = {{gross_kg = 40000, gross_error = 0.03}}

[wim_lanes.north.loops]
channels = {channels[: len(layout.loops_m)]}
positions_m = {list(layout.loops_m)}
threshold_counts = {sensors.LOOP_COUNTS / 2}
"""


def _traffic(path: Path) -> Iterable[Build]:
    try:
        return itertools.cycle(read_garage(path))
    except OSError as error:
        raise unreadable(path, error) from error
    except ValueError as error:
        raise InputError(path, str(error), "Name a BTLS traffic file.") from error
