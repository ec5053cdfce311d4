"""Days that are not ideal: a late meter, a grade, coarse steps and too few passes."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from calibration.speed.conformity import Requirement
from tests.real_noise import RealNoise, real_noises
from tests.track_days import STATED, Day, run_day, write_day

WHITE = RealNoise(4, np.random.default_rng(0).normal(0, 0.01, 4000))
DAY = Day(WHITE, (60, 130))
LATE = replace(DAY, latency_s=0.2, accelerations_mps2=(0.2,))
UPHILL = replace(DAY, grade_percent=3.0)
CRUISE = Day(WHITE, (60,), 6, spread_kmh=0.05, wobble_mps=0.01, step_kmh=1.0)
BIAS_MPS = 0.25 / 3.6


def run(day, seed=1, **keys):
    return run_day(day, np.random.default_rng(seed), BIAS_MPS, **keys)


def line_of(result, name):
    return next(line for line in result.budget if line.name == name)


def holds_the_bias(summary):
    return all(abs(point.error.value - BIAS_MPS) < 3 * point.error.u for point in summary.points)


@pytest.mark.parametrize("rule", ["guard_band", "simple"])
def test_a_late_meter_that_is_out_of_tolerance_gets_no_pass(offline, tmp_path, rule):
    limit = f'[speed_traps.main.conformity]\nlimit_kmh = 0.2\nrule = "{rule}"\n'
    station = write_day(tmp_path, LATE, np.random.default_rng(1), BIAS_MPS, limit, grade_percent=0)
    *passes, summary = offline.lines("calibrate", "meter", station, "--json", status=1)
    assert (summary["verdict"], summary["latency"]) == ("inconclusive", None)
    for point in summary["points"]:
        assert point["error"]["value"] < 0.2 / 3.6 < point["error"]["value"] + point["error"]["U"]
        largest = max(point["budget"], key=lambda line: line["share"])
        assert (largest["name"], largest["assumed"]) == ("meter latency", True)
    assert not any(line["name"] == "meter latency" for one in passes for line in one["budget"])


def test_a_stated_limit_of_latency_enters_by_the_mean_acceleration():
    _, summary = run(LATE, grade_percent=0.0, meter_latency_limit_s=0.3)
    for point in summary.points:
        line = line_of(point, "meter latency")
        assert line.contribution == approx(0.3 / 3**0.5 * point.acceleration_mps2)
        assert not line.assumed
    assert abs(summary.offset.value - BIAS_MPS) < summary.offset.U


def test_a_fitted_latency_replaces_its_limit_and_is_compared_with_it():
    _, summary = run(replace(LATE, accelerations_mps2=(-0.5, 0.5), passes=6), **STATED)
    assert summary.latency.value == approx(0.2, abs=0.02)
    assert "meter latency" not in {line.name for line in summary.points[0].budget}
    assert holds_the_bias(summary)
    assert "later_than_stated" in summary.flags


@pytest.mark.parametrize(
    ("follows_road", "keys", "assumed"),
    [
        (False, {"grade_percent": 3.0}, False),
        (False, {"grade_percent": None}, True),
        (True, {"grade_percent": 3.0}, True),
        (True, {"grade_percent": 3.0, "meter_follows_road": True}, False),
    ],
)
def test_a_grade_is_corrected_for_or_assumed(follows_road, keys, assumed):
    _, summary = run(replace(UPHILL, follows_road=follows_road), **STATED | keys)
    assert holds_the_bias(summary)
    assert ("assumed_terms" in summary.flags) == assumed
    shortening_mps = 130 / 3.6 * (1 - 1 / np.hypot(1, 0.03))
    assert (shortening_mps < summary.points[-1].error.U) == assumed


@pytest.mark.parametrize("declares_step", [True, False])
@pytest.mark.parametrize("rate_hz", [1, 4])
def test_rounding_that_is_not_dithered_does_not_average(declares_step, rate_hz):
    day = replace(CRUISE, declares_step=declares_step, noise=WHITE._replace(rate_hz=rate_hz))
    passes, summary = run(day, **STATED)
    assert passes[-1].sampling.step_mps == approx(1 / 3.6, rel=0.01)
    assert summary.points[0].error.u > 0.6 / 3.6 / 12**0.5
    assert holds_the_bias(summary)


def test_rounding_averages_where_the_speed_runs_through_the_steps():
    _, summary = run(replace(CRUISE, wobble_mps=0.4, spread_kmh=0.7), **STATED)
    assert summary.points[0].error.u < 0.3 / 3.6 / 12**0.5


@pytest.mark.parametrize(("passes", "verdict"), [(1, None), (2, None), (3, "pass")])
def test_a_verdict_needs_three_passes(passes, verdict):
    _, summary = run(Day(WHITE, (60,), passes), conformity=Requirement(limit_kmh=2), **STATED)
    assert summary.verdict == verdict
    assert ("too_few_passes" in summary.flags) == (verdict is None)


def test_launches_and_braking_are_not_taken_for_a_real_receivers_noise(shared):
    """A sample of the coverage benchmark."""
    day, ratios = Day(real_noises(shared / "data")["F9K in town, 1 Hz"]), []
    for seed in range(8):
        points = run(day, seed, **STATED)[1].points
        ratios += [abs(point.error.value - BIAS_MPS) / point.error.U for point in points]
        assert max(point.error.k for point in points) < 3
    assert 0.5 < np.quantile(ratios, 0.9) < 1.1


def test_the_certificate_says_that_the_reference_was_made_horizontal(offline, tmp_path):
    day, keys = replace(UPHILL, speeds_kmh=(60,), passes=1), STATED | {"grade_percent": 3.0}
    station = write_day(tmp_path, day, np.random.default_rng(1), 0.0, **keys)
    offline("replay", station, "--record", tmp_path / "recording")
    offline("report", tmp_path / "recording", "--out", tmp_path / "out")
    assert "grade of 3 % and the meter gives horizontal" in (
        (tmp_path / "out/certificate.html").read_text(encoding="utf-8")
    )
