import json
from pathlib import Path

import numpy as np
from pytest import approx
from scipy.signal import lfilter

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_budget_reproduces_unece_table_7_1(offline):
    found = offline.json("budget", EXAMPLES / "unece_table_7_1.toml", "--draws", 100_000)
    assert found["result"]["U"] == approx(3.10, abs=0.01)
    assert [q["u"] for q in found["groups"].values()] == approx([0.37, 0.68, 1.23, 0.54], abs=0.005)
    assert [q["U"] for q in found["selections"].values()] == approx([1.55, 2.25, 3.06], abs=0.01)
    assert found["monte_carlo"]["high"] == approx(2.95, abs=0.03)
    assert not found["monte_carlo"]["confirms"]


def test_budget_prints_the_shared_example(offline, shared):
    printed = offline("budget", shared / "examples/budget.toml").stdout
    assert "55.5556 ± 0.0044 m/s" in printed
    assert "confirms the linear result" in printed


def test_precision_reads_a_spreadsheets_export(offline, tmp_path):
    text = "Group;Value (dB)\r\nDay 1;1,0\r\nday 1;3,0\r\nDay 2;5,0\r\nDay 2;7,0\r\n"
    (tmp_path / "days.csv").write_text(text, encoding="utf-16")
    done = offline("precision", tmp_path / "days.csv", "--reference", 3, "--json")
    found = json.loads(done.stdout)
    assert [found[key] for key in ("mean", "s_r", "s_L", "s_R")] == approx([4, 2**0.5, 7**0.5, 3])
    assert (found["trueness"]["bias"]["value"], found["trueness"]["bias"]["u"]) == approx((1, 2))
    assert "'day 1' differs" in done.stderr


def test_correlation_of_a_table_with_its_figure(offline, tmp_path):
    series = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal(20_000))
    np.savetxt(tmp_path / "series.csv", series, header="drift [$^$]", comments="")
    options = "--column", "drift", "--known", 1, "--simulate", "--plot", tmp_path / "variogram.svg"
    found = offline.json("correlation", tmp_path / "series.csv", *options)
    assert (found["n"], found["lag1"]) == approx((20_000, 0.8), abs=0.01)
    assert (found["omega"], found["n_eff"]) == approx((9, 20_000 / 9), rel=0.15)
    assert found["intervals"]["III"]["mean_half_width"] == approx(found["mean"]["U"], rel=0.1)
    assert not found["test"]["agrees"]
    assert "semivariance, ($^$)²" in (tmp_path / "variogram.svg").read_text()


def test_correlation_of_a_receivers_height_warns(offline, shared):
    log = shared / "data/gnss/gpsd/ublox-zed-f9p_hpg1.11.log"
    done = offline("correlation", log, "--column", "height")
    assert "Observations   655" in done.stdout
    assert "effective n is only" in done.stderr


def test_compare_two_receivers_on_one_car(offline, shared):
    logs = [shared / "data/gnss/pair_car" / name for name in ("span_ref.nmea", "f9k.nmea")]
    found = offline.json("compare", *logs, "--min-speed-kmh", 7.2, "--ignore-checksums")
    assert found["n"] == 959
    assert (found["error"]["value"], found["sd_mps"]) == approx((-0.0057, 0.034), rel=0.02)
    assert found["n_eff"] < found["n"] / 2


def test_compare_finds_the_lag_of_a_cars_own_speed(offline, shared):
    folder = shared / "data/vehicle/comma2k19"
    found = offline.json("compare", folder / "can_speed.csv", folder / "gnss_ublox.csv")
    # A separate grid search gave -0.030 s in steps of 5 ms, and a ratio of 1.0088.
    assert found["lag"]["value"] == approx(-0.030, abs=found["lag"]["U"] + 0.0025)
    assert found["scale"]["value"] == approx(1.0088, abs=found["scale"]["U"])


def test_plan_takes_a_station_and_fails_on_a_target_out_of_reach(offline, shared):
    asked = "plan", shared / "examples/track.toml", "--speed-kmh", 300, "--noise-kmh", 0.03
    assert "Reduce: grade" in offline(*asked, "--target-kmh", 0.05, status=1).stdout
    asked += "--set", "grade_percent=0", "--set", "meter_latency_limit_s=0.05"
    found = offline.json(*asked, "--target-kmh", 0.05)
    assert found["error"]["U"] <= 0.05 / 3.6
    assert set(found["dominant"][:3]) == {"trigger height", "meter noise", "beam skew"}
    assert "Reduce: beam skew" in offline(*asked, "--target-kmh", 0.001, status=1).stdout
