"""The road load against the simulated car's own coefficients."""

import numpy as np
import pytest

from calibration.vehicle.coastdown import CoastdownTest, Coasts, in_pairs, road_load_of
from calibration.vehicle.drive import KMH
from calibration.vehicle.road_load import Conditions
from simulators.vehicle.driving import Car, Track
from simulators.vehicle.logger import Logger
from tests.calibration.vehicle import drives

CAR = Car()
WEIGHED = Conditions(CAR.mass_kg, CAR.rotating_mass_kg)


def coasts_of(track, pairs=3, coast=None, headings=True):
    rng = np.random.default_rng(1)
    motion = drives.coast_pairs(rng, pairs, track, coast=coast)
    readings = drives.readings(Logger(4, noise_mps=0.02).log(motion, rng))
    if not headings:
        readings = [one._replace(place=None, heading_deg=None) for one in readings]
    return drives.watch(Coasts(CoastdownTest(WEIGHED), drives.PLAIN), readings)


def load_of(coasts, conditions=WEIGHED):
    return road_load_of(in_pairs(coasts), conditions, drives.PLAIN)


@pytest.fixture(scope="module")
def on_a_slope():
    return coasts_of(Track(grade=0.005))


def test_opposite_coasts_cancel_a_slope(on_a_slope):
    load = load_of(on_a_slope)
    assert (load.pairs, load.flags) == (3, ())
    for name in ("f0", "f1", "f2"):
        found = getattr(load.fitted, name)
        assert abs(found.value - getattr(CAR, name)) < found.U
    assert load.fitted.f0.U < 5  # the slope alone is 74 N
    assert load.fitted.grade_seen == pytest.approx(0.005, abs=0.0002)


def test_the_covariance_gives_the_uncertainty_of_the_force(on_a_slope):
    fitted = load_of(on_a_slope).fitted
    for band in fitted.bands:
        powers = band.speed_mps ** np.arange(3)
        assert np.sqrt(powers @ fitted.covariance @ powers) == pytest.approx(band.force.u)
        assert abs(band.force.value - powers @ (CAR.f0, CAR.f1, CAR.f2)) < band.force.U


def test_the_weather_is_corrected_for_only_when_it_is_given(on_a_slope):
    plain = load_of(on_a_slope).fitted
    day = Conditions(1500, 45, temperature_c=30, pressure_pa=95_000, wind_mps=2)
    corrected = load_of(on_a_slope, day).fitted
    assert (plain.corrections, corrected.corrections) == ((), ("wind", "temperature", "pressure"))
    assert corrected.f0.value == pytest.approx((plain.f0.value - 4 * plain.f2.value) * 1.086)
    assert corrected.f2.value == pytest.approx(plain.f2.value * 303.15 / 293.15 / 0.95)


@pytest.mark.parametrize(("push_mps2", "flag"), [(-0.6, "braked"), (0.15, "driven")])
def test_a_coast_that_was_braked_or_driven_is_refused(push_mps2, flag):
    def spoilt(driver, number):
        return number == 1 and driver.coast(80 * KMH).coast(70 * KMH, push_mps2).coast(13 * KMH)

    coasts = coasts_of(Track(), 2, spoilt)
    assert [coast.flags for coast in coasts] == [(), (flag,), (), ()]
    assert in_pairs(coasts) == [(coasts[2], coasts[3])]


def test_an_uneven_track_shows_as_lack_of_fit():
    assert "lack_of_fit" in load_of(coasts_of(Track(waves_m=0.25))).flags


def test_without_headings_a_missing_coast_does_not_pair_two_of_one_direction():
    coasts = coasts_of(Track(grade=0.005), headings=False)
    for missing in range(6):
        load = load_of(coasts[:missing] + coasts[missing + 1 :])
        assert "direction_assumed" in load.flags
        assert load.fitted.f0.value == pytest.approx(CAR.f0, abs=3)
        assert load.fitted.grade_seen == pytest.approx(0.005, abs=0.0002)
