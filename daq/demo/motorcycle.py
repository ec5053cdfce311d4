"""A motorcycle that launches, coasts and stops, out and back on a slope in a light wind.

It is light and has much drag, so a coast takes it twenty seconds, where a car needs minutes. Its
receiver's speed is 60 ms late, and the brake lever's switch is on that receiver's event input.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.integrate import cumulative_trapezoid

from daq.demo.meter import ublox
from daq.demo.stage import Stage
from daq.figures import KMH_PER_MPS
from simulators.gates import Switch
from simulators.receiver import Receiver
from simulators.timers import EventInput
from simulators.trajectory import Trajectory
from simulators.ublox_line import UbloxLine
from simulators.vehicle.driving import Car, Driver, Motion, Track

MOTORCYCLE = Car(260, 10, f0=45, f1=0.4, f2=0.3, power_w=55_000, grip_mps2=7, shift_s=0.12)
RECEIVER = Receiver(latency_s=0.06, white_mps=0.02, correlated_mps=0.015, correlation_s=1.5)

_TRACK = Track(grade=0.003, wind_mps=1.0, gusts_mps=0.2)
_RUNS = 8  # then they repeat
_RATE_HZ = 25.0
_LEVER_HELD_S = 3.0
_FROM_THE_ORIGIN_M = 50_000.0


def part(stage: Stage) -> str:
    motion = ride(stage.rng("ride"))
    drive = Trajectory(motion.times_s, motion.speeds_mps)
    along_m = cumulative_trapezoid(motion.directions * motion.speeds_mps, motion.times_s, initial=0)
    read = RECEIVER.measurer(drive, stage.rng("meter"))

    def measure(time_s: float) -> tuple[float, float]:
        laps, rest_s = divmod(time_s, drive.period_s)
        place_m = laps * along_m[-1] + np.interp(rest_s, motion.times_s, along_m)
        return read(time_s)[0], _FROM_THE_ORIGIN_M + float(place_m)

    def lever() -> Iterator[Switch]:
        for lap in count():
            for pulled_s in motion.pedal_s:
                yield Switch(lap * drive.period_s + pulled_s, 0, True)
                yield Switch(lap * drive.period_s + pulled_s + _LEVER_HELD_S, 0, False)

    def start(line: UbloxLine, start_ns: int) -> None:
        line.start(start_ns, measure, EventInput(lever(), 0, start_ns))

    source = ublox(stage, "meter", _RATE_HZ, ["NAV-PVT", "TIM-TM2"], (), start)
    return f"""{source}
[acceleration_tests.launch]
meter = "meter"
to_kmh = 100

[brake_tests.lever]
meter = "meter"
trigger = "meter"
from_kmh = 60

[coastdown_tests.load]
meter = "meter"
mass_kg = {MOTORCYCLE.mass_kg}
rotating_mass_kg = {MOTORCYCLE.rotating_mass_kg}
to_kmh = 65
"""


def ride(rng: np.random.Generator) -> Motion:
    rider = Driver(MOTORCYCLE, _TRACK, rng, step_s=0.01)
    for _ in range(_RUNS):
        rider.stand(2.5).accelerate(133 / KMH_PER_MPS, throttle=rng.uniform(0.93, 1))
        rider.coast(rng.uniform(58.5, 60.5) / KMH_PER_MPS).brake(rng.uniform(7.5, 8.5)).turn_about()
    return rider.motion()
