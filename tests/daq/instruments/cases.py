"""A station of files for each instrument. The contract suite fails for one that has none."""

from tests import recorded
from tests.daq.instruments.vehicle_tests import logs
from tests.track import steady, write_station


def toy(folder, section="top_speeds"):
    path = write_station(folder, steady(20, 4), [], 4)
    tables = path.read_text().partition("[sources.gate_a]")[0]
    path.write_text(f'{tables}[{section}.fastest]\nmeter = "meter"\n')
    return path


CASES = {
    "speed_traps": recorded.track,
    "integrators": lambda folder: recorded.launch(folder, "max_duration_s = 1\n"),
    "wim_lanes": lambda folder: recorded.road(folder, count=2),
    "acceleration_tests": logs.acceleration,
    "brake_tests": logs.braking,
    "coastdown_tests": logs.coastdown,
    "top_speeds": toy,
}
