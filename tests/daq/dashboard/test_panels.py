import numpy as np
import pytest

from calibration.uncertainty.budget import BudgetLine
from daq.dashboard import history
from drivers.adc.records import Waveform
from tests.daq.dashboard.stations import (
    Watched,
    a_pass,
    calibration,
    fix,
    record,
    vehicle,
    velocity,
)


def series(chart, shape, tone):
    return next(s for s in chart["series"] if (s["shape"], s["tone"]) == (shape, tone))


def test_a_pass_has_its_figures_and_a_trace_that_grows_beyond_the_second_gate():
    watched = Watched()
    ramp = [fix(n, n / 10, speed_mps=n / 10) for n in range(80)]
    watched.send(*ramp[:32], a_pass(2, readings=10))
    assert [tuple(figure.values()) for figure in watched.view("main")["figures"]] == [
        ("Error of the meter", "+0.360", "0.090", "km/h"),
        ("Reference", "36.000", "0.036", "km/h"),
        ("Meter", "36.360", "0.072", "km/h"),
    ]
    watched.send(*ramp[32:])
    (chart,) = watched.view("main")["charts"]
    trace = series(chart, "line", "measured")
    assert trace["x"] == pytest.approx(np.arange(-5, 16) / 10)
    assert trace["y"] == pytest.approx(3.6 * (np.array(trace["x"]) + 2))
    assert series(chart, "span", "plain")["x"] == [0, 1]
    assert series(chart, "band", "reference")["high"] == pytest.approx([36.036] * 2)
    assert series(watched.named("main")["recent"], "span", "plain")["x"] == [-5.9, -4.9]


def test_a_thinned_trace_keeps_a_spike_and_is_broken_where_readings_are_unusable_or_missing():
    watched = Watched()
    for n in (*range(2000), *range(2300, 2900)):
        watched.send(fix(n, n / 100, speed_mps=20 if n == 777 else 10, valid=n != 1500))
    trace = series(watched.named("main")["recent"], "line", "measured")
    assert len(trace["x"]) < 700
    points = list(zip(trace["x"], trace["y"], strict=True))
    assert [x for x, y in points if y == 72] == [pytest.approx(7.77 - 28.99)]
    assert [x + 28.99 for x, y in points if y is None] == pytest.approx([15, 19.99])


def test_the_calibration_shows_each_speed_point_against_its_limits():
    watched = Watched()
    watched.send(a_pass(), calibration())
    panel = watched.named("main")
    shown = [
        (p["speed"], p["passes"], p["verdict"], p["latest"]) for p in panel["progress"]["points"]
    ]
    assert shown == [("36.0", "2 + 2", "pass", False), ("72.0", "3 + 0", "fail", True)]
    assert panel["progress"]["facts"][-1] == "fail: ±(1 km/h), guard band of U"
    errors, limits = panel["progress"]["chart"]["series"]
    assert errors["y"] == pytest.approx([0.36, 1.8])
    assert errors["high"][1] == pytest.approx(3.6 * (0.5 + calibration().points[1].error.U))
    assert {y and round(y, 9) for y in limits["y"]} == {-1, 1, None}
    assert panel["count"] == 1


def test_a_budget_is_ranked_and_its_small_terms_add_in_quadrature():
    sizes = [3, 50, 4, 20, 40, 30, 10]
    lines = [BudgetLine(f"t{u}", u, 1, u / 3.6, u**2 / 5525, assumed=u == 40) for u in sizes]
    watched = Watched()
    watched.send(a_pass(budget=tuple(lines)))
    bars = watched.view("main")["budget"]["bars"]
    assert [bar["name"] for bar in bars] == ["t50", "t40", "t30", "t20", "t10", "2 others"]
    assert [bar["contribution"] for bar in bars] == ["50", "40", "30", "20", "10", "5"]
    assert [bar["name"] for bar in bars if bar["assumed"]] == ["t40"]
    assert sum(bar["share"] for bar in bars) == pytest.approx(1)


def test_runs_are_kept_apart_and_one_that_ends_badly_says_why():
    watched = Watched()
    watched.send(*(velocity(1, n) for n in range(41)))
    watched.send(velocity(1, 41, valid=False, reason="the run ended at a gap"))
    watched.send(*(velocity(2, n) for n in (0, 1, 1, 2, 5)))
    panel = watched.named("launch")
    assert (panel["count"], panel["invalid"]) == (2, 1)
    first = watched.view("launch", 1)
    assert first["row"]["reason"] == "the run ended at a gap"
    speeds, errors = first["charts"]
    corridor = series(speeds, "band", "measured")
    assert [corridor[key][-1] for key in ("x", "low", "high")] == pytest.approx([2, 6.48, 7.92])
    assert series(speeds, "line", "reference")["y"][-1] == pytest.approx(7.02)
    assert series(errors, "band", "measured")["high"][-1] == pytest.approx(0.72)
    second = series(watched.view("launch")["charts"][0], "line", "measured")
    assert second["y"] == [0, 0.18, 0.36, None, 0.9]


@pytest.mark.parametrize("rate_hz", [250, 10_000])
def test_a_vehicles_waveform_has_each_pulse_in_its_place_and_shows_a_loss(rate_hz):
    times_s = np.arange(3 * rate_hz) / rate_hz
    counts = np.full((len(times_s), 2), 500)
    for channel, position_m, kg_per_count in (0, 4, 1), (1, 0, -2):
        for behind_m, load_kg in (0, 1000), (3, 2000):
            under = np.abs(times_s - 1 - (position_m + behind_m) / 10) < 0.005
            counts[under, channel] += load_kg // kg_per_count
    watched, scans = Watched(), rate_hz // 50
    block = {"rate_hz": rate_hz, "nominal_rate_hz": rate_hz, "u_rate": 0, "run": 0, "channels": 2}
    for n in set(range(150)) - {76, 77}:
        data = counts[n * scans : (n + 1) * scans].astype("<i2").tobytes()
        fields = {"seq": n, "first_scan": n * scans, "sample_type": "int16", "data": data}
        watched.send(record(Waveform, "strips", n / 50, **block, **fields))
    watched.send(vehicle(1))
    view = watched.view("north")
    axles = [(axle["position_m"], axle["load"]["value"]) for axle in view["axles"]]
    assert axles == [(0, "1000"), (3, "2000")]
    (chart,) = view["charts"]
    assert chart["rows"] == ["0 m", "4 m"]
    for row, (trace, reached_s) in enumerate(zip(chart["series"], (0, 0.4), strict=True)):
        x, y = np.array(trace["x"]) - reached_s, np.array(trace["y"], dtype=float) - row
        first, second = np.abs(x) < 0.012, np.abs(x - 0.3) < 0.012
        assert y[second].max() == pytest.approx(2 * y[first].max()) == 1.6
        assert np.nanmax(np.abs(y[~first & ~second])) == 0
        lost_s = x[np.isnan(y)] + reached_s
        assert (lost_s.min(), lost_s.max()) == pytest.approx((0.52, 0.56), abs=0.008)


def test_history_is_bounded_and_says_from_where_it_is_kept(monkeypatch):
    monkeypatch.setattr(history, "KEPT_BYTES", 20_000)
    watched = Watched()
    watched.send(*(a_pass(n) for n in range(1, 60)))
    panel = watched.named("main")
    assert panel["count"] == 59
    assert 40 < panel["first"] < 50
    for number in range(panel["first"], 60):
        page = watched.page("main", number)
        assert page["view"]["row"]["utc"].startswith(f"2025-06-01T12:00:{number}.")
        assert dict(page["rows"])[number] == page["view"]["row"]
    with pytest.raises(LookupError):
        watched.page("main", panel["first"] - 1)
