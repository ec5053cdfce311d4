"""Simulated drives as VBO files, and stations that read them."""

import numpy as np

from calibration.vehicle.drive import KMH
from simulators.vehicle.driving import Car, Driver, Track
from simulators.vehicle.logger import Logger
from tests.calibration.vehicle.drives import START_NS, coast_pairs


def launches_and_stops(count=3):
    """Each to 112 km/h, with the pedal as an event."""
    rng = np.random.default_rng(1)
    driver = Driver(Car(), Track(), rng, step_s=0.01)
    for _ in range(count):
        driver.stand(3).accelerate(112 * KMH, rng.uniform(0.95, 1)).cruise(2)
        driver.brake(rng.uniform(8, 9)).stand(1).turn_about()
    return driver.motion()


def coasts(pairs=1):
    return coast_pairs(np.random.default_rng(1), pairs, Track(0.003, 1.5), top_kmh=102)


def write_vbo(folder, motion, rate_hz=10):
    log = Logger(rate_hz).log(motion, np.random.default_rng(2))
    (folder / "drive.vbo").write_bytes(log.vbo(START_NS))
    return folder / "drive.vbo"


def write_station(folder, motion, tables, rate_hz=10):
    write_vbo(folder, motion, rate_hz)
    sources = 'station.name = "car"\n[sources.roof]\ndriver = "gnss"\nfile = "drive.vbo"\n'
    (folder / "station.toml").write_text(sources + tables)
    return folder / "station.toml"


def acceleration(folder):
    tables = '[acceleration_tests.launch]\nmeter = "roof"\nto_kmh = 100\n'
    return write_station(folder, launches_and_stops(), tables)


def braking(folder):
    tables = '[brake_tests.pedal]\nmeter = "roof"\ntrigger = "roof"\nfrom_kmh = 110\n'
    return write_station(folder, launches_and_stops(), tables)


def coastdown(folder, pairs=1):
    tables = '[coastdown_tests.load]\nmeter = "roof"\nmass_kg = 1500\n'
    return write_station(folder, coasts(pairs), tables, rate_hz=4)
