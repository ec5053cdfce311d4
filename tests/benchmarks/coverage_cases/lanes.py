"""Lanes on fixed road profiles, where each truck repeats its dynamic load."""

from dataclasses import replace

import numpy as np
from scipy.stats import foldnorm

from calibration.wim.accuracy import assess
from calibration.wim.cases import find_cases
from calibration.wim.gains import fit_gains
from simulators.road.sensors import Layout, sixteen_strips
from tests.benchmarks.coverage_cases import Row
from tests.calibration.wim.roads import Place, calibration_at, passes_of
from tests.calibration.wim.study import calibrated, run, site_of

TITLE = "Weigh-in-motion lanes"

# Or the assumed terms of these effects would hide an interval that is too narrow.
STEADY = {"temperature_coefficient": 0.0, "gain_drift": 0.0}
STRIPS_M = {2: (0.0, 3.0), 6: tuple(1.5 * np.arange(6)), 16: tuple(np.arange(16.0))}
TRAFFIC = 20  # trucks on each road

# Strips, road class, and the calibration's trucks, speeds and repeats.
CALIBRATIONS = {
    "2 strips, 1 truck at 1 speed": (2, "A", (1, 1, 8)),
    "2 strips, 1 truck at 1 speed, rough road": (2, "B", (1, 1, 8)),
    "2 strips, 1 truck at 3 speeds": (2, "A", (1, 3, 3)),
    "2 strips, 2 trucks at 3 speeds": (2, "A", (2, 3, 2)),
    "2 strips, 2 trucks at 3 speeds, rough road": (2, "B", (2, 3, 2)),
    "2 strips, 5 trucks at 1 speed": (2, "A", (5, 1, 1)),
    "2 strips, 8 trucks at 3 speeds": (2, "A", (8, 3, 1)),
    "6 strips, 1 truck at 1 speed": (6, "A", (1, 1, 8)),
    "6 strips, 2 trucks at 3 speeds": (6, "A", (2, 3, 2)),
    "16 strips, 2 trucks at 3 speeds": (16, "A", (2, 3, 2)),
}


def rows(effort):
    roads = range(max(round(40 * effort), 2))
    yield from _calibrations(roads)
    yield from _influences(roads)
    yield from _assessments(roads)
    yield from _small_samples(round(1000 * effort))
    yield from _with_faults(round(500 * effort))


def _loads(case, studies, names=("gross", "axle")):
    for name in names:
        pairs = [pair for study in studies for pair in study.pairs(name)]
        errors, expanded = np.array([(q.value / true - 1, q.U / true) for true, q in pairs]).T
        yield Row(case, name, 100 * errors, 100 * expanded, "%")


def _calibrations(roads):
    for index, (case, (strips, road_class, campaign)) in enumerate(CALIBRATIONS.items()):
        studies = []
        for road in roads[:: 1 if strips == 2 else 2]:
            place = Place.drawn((1, index, road), STRIPS_M[strips], road_class)
            calibration = calibration_at(place, *campaign, u_static=0.0)
            studies.append(place.study(place.traffic(TRAFFIC), calibration=calibration, **STEADY))
        yield from _loads(case, studies)


def _influences(roads):
    found = {}
    for road in roads[::2]:
        bare = Place.drawn((2, road), pvdf=True)
        calibration, traffic = calibration_at(bare, 2, 3, 2), bare.traffic(TRAFFIC)
        one_day = Place.drawn((3, road), pvdf=True, thermometers=1)
        old = Place.drawn((4, road))
        unrecorded = replace(calibration_at(old, 1, 1, 8), cases=None, vehicles=None)
        studies = {
            "No thermometer, PVDF, 10 K warmer": bare.study(traffic, 20.0, calibration=calibration),
            "No thermometer, PVDF, 18 K colder": bare.study(traffic, -8.0, calibration=calibration),
            "Thermometer but no curve, PVDF, 10 K warmer": one_day.study(
                one_day.traffic(TRAFFIC), 20.0, calibration=calibration_at(one_day, 2, 3, 2)
            ),
            "A calibration of version 1, from 1 truck at 1 speed": old.study(
                old.traffic(TRAFFIC), calibration=unrecorded, **STEADY
            ),
        }
        for case, study in studies.items():
            found.setdefault(case, []).append(study)
    for road in roads:
        place = Place.drawn((5, road), STRIPS_M[6])
        passes = passes_of(place.campaign_study(2, 3, 1), place.rng.normal(0, 0.03))
        calibration = fit_gains(passes, place.layout.positions_m, u_static=0.03).calibration
        study = place.study(place.traffic(TRAFFIC // 4), calibration=calibration, **STEADY)
        found.setdefault("6 strips, weighbridge stated as 3 %", []).append(study)
    for case, studies in found.items():
        yield from _loads(case, studies, ["gross"])


def _assessments(roads):
    found = {}
    for road in roads:
        place = Place.drawn((6, road))
        calibration = calibration_at(place, 2, 3, 1)
        traffic = place.study(place.traffic(TRAFFIC), calibration=calibration).errors("gross")
        for case, campaign in {
            "1 truck at 1 speed": (1, 1, 10),
            "2 trucks at 3 speeds": (2, 3, 3),
        }.items():
            study = place.campaign_study(*campaign, calibration=calibration)
            passes, errors = passes_of(study), study.errors("gross")
            for words, speeds in ("", passes.speed_mps), (", speeds not given", None):
                limit = assess(errors, cases=find_cases(passes.static_kg, errors, speeds))
                pairs = found.setdefault(f"`assess`, {case}{words}", [])
                pairs += [(error, limit.expanded_max) for error in traffic]
    for case, pairs in found.items():
        yield Row(case, "other trucks within `expanded_max`", *100 * np.array(pairs).T, "%")


def _small_samples(trials):
    rng = np.random.default_rng(7)
    for count in 10, 20, 30, 100:
        misses, halves = [], []
        for bias in rng.normal(0, 0.03, trials):
            low, high = assess(rng.normal(bias, 0.04, count)).delta_95_interval
            misses.append((low + high) / 2 - foldnorm.ppf(0.95, abs(bias) / 0.04, scale=0.04))
            halves.append((high - low) / 2)
        case = f"`assess`, {count} normal errors"
        yield Row(case, "`delta_95_interval`", 100 * np.array(misses), 100 * np.array(halves), "%")


def _with_faults(count):
    """The other simulator, whose vehicles swing at random, with the faults of real strips."""
    paper = sixteen_strips(np.random.default_rng(104), rate_hz=2000)
    site = replace(calibrated(paper, 100, 105, dynamic_load=0.1), gain_drift=0.0)
    study = run(paper, count, 106, 0.1, site, seasons=True)
    yield from _loads("Random swings and faults, 16 strips, -10 to 40 °C", [study])
    pair = Layout((0.0, 3.0))
    study = run(pair, count, 107, 0.1, site_of(pair, gain_accuracy=0.0, **STEADY))
    yield from _loads("Random swings and faults, 2 strips, exact gains", [study])
