"""Passes and calibrations: by the simulator's own noise, and by that of real meters."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from tests import track
from tests.benchmarks.coverage_cases import SHARED_DATA, Row
from tests.calibration_runs import latency_study, steady_study
from tests.real_noise import RealNoise, real_noises
from tests.track_days import STATED, Day, run_day, town_passes

TITLE = "Speed traps"
POINT, PASS, LINE = "speed point", "pass", "offset and scale"
WANDERING = "F9P with slow wander, 1 Hz", "wheel speed, 83 Hz"


def days(case, day, count, results=(POINT,), **keys):
    """Offset and scale are judged as the line's error at rest, and its rise up to 100 km/h."""
    random, found = np.random.default_rng(list(case.encode())), defaultdict(list)
    for _ in range(max(round(count), 2)):
        bias_mps = random.uniform(-0.15, 0.15)
        passes, summary = run_day(day, random, bias_mps, **keys)
        for name, each in (PASS, passes), (POINT, summary.points):
            found[name] += [(3.6 * (one.error.value - bias_mps), 3.6 * one.error.U) for one in each]
        if summary.offset:
            found[LINE].append((3.6 * (summary.offset.value - bias_mps), 3.6 * summary.offset.U))
            found[LINE].append((100 * (summary.scale.value - 1), 100 * summary.scale.U))
    return [Row(case, name, *np.array(found[name]).T, "km/h") for name in results]


def real_meters(noises, effort):
    for name, noise in noises.items():
        count = effort * max(min(100, 1500 / noise.rate_hz), 30)
        results = (PASS, POINT) if noise.whole else (POINT,)
        for row in days(name, Day(noise), count, results, **STATED):
            yield replace(row, known_limit=row.result == PASS and name in WANDERING)
    passes = town_passes(SHARED_DATA, 0.0, **STATED)
    errors = 3.6 * np.array([(one.error.value, one.error.U) for one in passes])
    yield Row("The real F9K, through gates laid along a SPAN's path", PASS, *errors.T, "km/h")


def unkind_days(noises, effort):
    # The record at rest, played four times as fast and as large: a cheap receiver at 4 Hz.
    day = Day(RealNoise(4, 4 * noises["u-blox at rest, 1 Hz"].errors_mps))
    late = replace(day, latency_s=0.2, accelerations_mps2=(0.2,))
    varied = replace(day, latency_s=0.2, accelerations_mps2=(-0.5, 0.5))
    uphill = replace(day, grade_percent=3.0)
    wheel = replace(uphill, follows_road=True)
    cruise = Day(day.noise, (60,), 10, spread_kmh=0.05, wobble_mps=0.01, step_kmh=1.0)
    level, prompt = {"grade_percent": 0.0}, {"meter_latency_limit_s": 0.001}
    graded, both = STATED | {"grade_percent": 3.0}, (POINT, LINE)
    for case, each, count, results, keys in (
        ("Three passes a point", replace(day, passes=3), 300, both, STATED),
        ("Three passes, at one point only", Day(day.noise, (80,), 3), 300, (POINT,), STATED),
        ("One way only", replace(day, both_ways=False), 60, (POINT,), STATED),
        ("A driver who wobbles by 0.5 km/h", replace(day, wobble_mps=0.14), 60, (POINT,), STATED),
        ("Triggers that jitter by 10 mm, unstated", replace(day, jitter_m=0.01), 100, both, STATED),
        ("0.2 s late at 0.2 m/s², unstated", late, 40, both, level),
        ("0.2 s late at ±0.5 m/s², fitted", varied, 60, (POINT,), level),
        ("3 % grade, unstated", uphill, 40, both, prompt),
        ("3 % grade, stated", uphill, 100, (POINT,), graded),
        ("3 % grade, stated; a wheel", wheel, 60, (POINT,), graded | {"meter_follows_road": True}),
        ("1 km/h steps, cruise control", cruise, 200, (POINT,), STATED),
        ("The same, printed finely", replace(cruise, declares_step=False), 200, (POINT,), STATED),
        ("1 km/h steps, driven by foot", replace(day, step_kmh=1.0), 60, (POINT,), STATED),
        ("0.1 kn steps", replace(day, step_kmh=0.1852, spread_kmh=0.05), 60, (POINT,), STATED),
    ):
        yield from days(case, each, effort * count, results, **keys)


def simulated(effort):
    for rate_hz in 1, 10, 100:
        errors = track.pass_errors(rate_hz, round(600 * effort), seed=2)
        yield Row(f"Simulated bytes, {rate_hz} Hz", PASS, *3.6 * errors["error"].T, "km/h")
    errors_kmh, expanded_kmh, _ = steady_study(round(100 * effort), 1)
    yield Row("Simulated, ten passes at 300 km/h", POINT, errors_kmh, expanded_kmh, "km/h")
    latencies = latency_study(round(100 * effort), 2, 100)
    yield Row("Simulated, ten passes at 100 km/h and ±0.5 m/s²", "latency", *latencies, "ms")


def rows(effort):
    noises = real_noises(SHARED_DATA)
    yield from unkind_days(noises, effort)
    yield from real_meters(noises, effort)
    yield from simulated(effort)
