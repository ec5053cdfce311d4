"""Lanes under trucks that repeat their dynamic loads. The coverage benchmark has many more."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.wim.cases import find_cases
from tests.calibration.wim.roads import Place, calibration_at

STEADY = {"temperature_coefficient": 0.0, "gain_drift": 0.0}


def ratios(study):
    """Of each gross weight's error to its U."""
    return [abs(stated.value - true) / stated.U for true, stated in study.pairs("gross")]


def test_a_truck_repeats_its_error_only_at_the_same_speed():
    place = Place.drawn(1)
    errors = place.campaign_study(2, 3, 2).errors("gross").reshape(2, 6)
    assert np.abs(errors[0] - errors[1]).max() < np.ptp(errors[0]) / 3


def test_a_calibration_with_one_truck_at_one_speed_covers_other_trucks():
    found = []
    for road in range(6):
        place = Place.drawn((20, road), road_class="B")
        calibration = calibration_at(place, 1, 1, 5, u_static=0.0)
        assert (calibration.cases, calibration.dynamic_load) == (1, None)
        found += ratios(place.study(place.traffic(6), calibration=calibration, **STEADY))
    assert 0.2 < np.quantile(found, 0.92) < 1


def test_an_unknown_temperature_is_an_assumed_term_and_a_flag():
    place = Place.drawn(21, pvdf=True)
    calibration, traffic = calibration_at(place, 2, 3, 1), place.traffic(5)
    warmer = place.study(traffic, 20.0, calibration=calibration)
    assert warmer.errors("gross").mean() > 0.08 and max(ratios(warmer)) < 1
    for vehicle in warmer.results:
        assert "temperature_assumed" in vehicle.flags
        assert max(vehicle.budget, key=lambda line: line.share).name == "temperature"
    (quartz,) = place.study(traffic[:1], calibration=calibration, **STEADY).results
    assert not quartz.flags and quartz.gross.U < warmer.results[0].gross.U / 2


def test_a_calibration_that_did_not_record_its_cases_is_taken_as_all_repeats():
    calibration = calibration_at(Place.drawn(22), 3, 3, 1)
    known, unknown = (
        np.hypot.reduce([term.u for term in each.terms(1.0, None)])
        for each in (calibration, replace(calibration, cases=None, vehicles=None))
    )
    assert unknown > 2 * known


@pytest.mark.parametrize(
    ("static_kg", "speeds", "names", "vehicles", "cases"),
    [
        ([20_000] * 6, [50, 51, 49, 70, 71, 90], None, 1, 3),
        ([20_000, 19_980, 19_950, 30_000, 30_000, 29_990], [70] * 6, None, 2, 2),
        ([20_000] * 6, None, None, 1, 1),
        ([20_000] * 6, [70] * 6, list("aaabbb"), 2, 2),
        ([20_000] * 3 + [35_000] * 3, [70] * 6, list("aaaaaa"), 2, 2),
        ([20_000] * 6, [70] * 6, ["AB 123", "ab-123", "AB123."] * 2, 1, 1),
        ([20_000] * 6, [70] * 6, ["a", "a", "a", "", "", ""], 1, 1),
        ([20_000] * 6, [70] * 6, list("123456"), 1, 1),
        ([11_000, 14_000, 19_000, 23_000, 31_000, 40_000], None, None, 6, 6),
    ],
)
def test_what_counts_as_a_repeat(static_kg, speeds, names, vehicles, cases):
    errors = np.random.default_rng(0).normal(0, 0.01, 6)
    found = find_cases(np.array(static_kg, float), errors, speeds and np.array(speeds), names)
    assert (found.vehicles, found.count) == (vehicles, cases)
