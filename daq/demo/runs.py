"""The launches and stops between the track's passes, as its meter sees them."""

from daq.demo.stage import Stage


def part(stage: Stage) -> str:
    # The meter's 0.2 km/h is 0.5 % at these speeds.
    return """
[acceleration_tests.launch]
meter = "meter"
from_kmh = 20
to_kmh = 45
meter_scale_percent = 0.5

[brake_tests.stop]
meter = "meter"
from_kmh = 45
meter_scale_percent = 0.5
"""
