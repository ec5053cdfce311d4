import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calibration.speed.conformity import Requirement, decide
from calibration.speed.summary import Observation, summarise
from calibration.uncertainty.budget import Term, combine
from calibration.uncertainty.repeats import pack


def observed(speed, error, forward=True, acceleration=0.0, u_acceleration=0.0):
    terms = (
        Term("survey", 1e-4, speed, group="installation"),
        Term("delay", 1e-5, speed**2, group="direction"),
        Term("noise", 0.01, group="pass"),
    )
    return Observation(speed, error, forward, pack(terms), acceleration, u_acceleration)


def contributions(point):
    return {line.name: line.contribution for line in point.budget}


@given(st.integers(1, 9), st.integers(0, 9))
def test_each_kind_of_term_stays_cancels_or_averages(forward, reverse):
    passes = [observed(50, 0.3)] * forward + [observed(50, 0.1, False)] * reverse
    (point,) = summarise(passes).points
    if reverse:
        noise = 0.01 * np.sqrt(1 / forward + 1 / reverse) / 2
        assert (point.error.value, point.half_difference_mps) == approx((0.2, 0.1))
    else:
        noise = 0.01 / np.sqrt(forward)
    found = contributions(point)
    assert (found["survey"], found["noise"]) == approx((0.005, noise))
    assert found["delay"] == approx(0 if reverse else 0.025)


def test_passes_gather_into_speed_points_in_any_order():
    speeds_kmh = [100, 41, 120, 39, 98, 40, 110, 102, 292, 305]
    points = summarise([observed(kmh / 3.6, 0) for kmh in speeds_kmh]).points
    assert [point.forward for point in points] == [3, 3, 1, 1, 2]
    assert [point.speed_mps * 3.6 for point in points] == approx([40, 100, 110, 120, 298.5])


def test_repeatability_is_the_scatter_within_a_direction():
    errors = [(1.0, True), (1.2, True), (3.0, False), (3.2, False)]
    (point,) = summarise([observed(30, *pair) for pair in errors]).points
    assert point.repeatability_mps == approx(np.std([1.0, 1.2], ddof=1))
    assert approx(4.303 * point.repeatability_mps / 2, rel=0.02) == point.error.U  # Student, for 2


@pytest.mark.parametrize("scatter", [0.01, 0.05], ids=["as budgeted", "five times the budget"])
def test_every_figure_covers_the_truth(scatter):
    random, held = np.random.default_rng(1), []
    for _ in range(150):
        survey, delay = random.normal(0, [1e-4, 1e-5])
        passes = []
        for index in range(18):
            v, a = (20, 40, 60)[index % 3] + random.normal(0, 0.2), random.uniform(-0.5, 1.5)
            way = 1 if index < 12 else -1
            error = 0.1 + 0.002 * v - 0.08 * a + survey * v + way * delay * v**2
            passes.append(observed(v, error + random.normal(0, scatter), way > 0, a))
        found = summarise(passes)
        point = found.points[0]
        pairs = [(found.offset, 0.1), (found.scale, 1.002), (found.latency, 0.08)]
        pairs.append((point.error, 0.1 + 0.002 * point.speed_mps))
        held.append([abs(stated.value - truth) <= stated.U for stated, truth in pairs])
    assert np.mean(held, axis=0) == approx([0.955] * 4, abs=0.04)  # 2.3 deviations of chance


@pytest.mark.parametrize(
    "passes",
    [
        [observed(30, 0, n % 2 == 0, 0.5) for n in range(8)],
        [observed(30, 0, n % 2 == 0, n % 2) for n in range(8)],
        [observed(30, 0, True, n % 2, 0.5) for n in range(8)],
    ],
    ids=["one acceleration", "tied to the direction", "lost in noise"],
)
def test_what_the_passes_cannot_tell_is_not_stated(passes):
    found = summarise(passes)
    assert (found.latency, found.offset, found.scale) == (None, None, None)


@pytest.mark.parametrize(
    ("error_kmh", "simple", "guarded"),
    [
        (-0.5, "fail", "fail"),
        (-0.1, "fail", "inconclusive"),
        (0.1, "pass", "inconclusive"),
        (0.3, "pass", "pass"),
        (11.7, "pass", "pass"),
        (11.9, "pass", "inconclusive"),
        (12.3, "fail", "fail"),
    ],
)
def test_un_r39_at_80_kmh_allows_0_to_12(error_kmh, simple, guarded):
    error = combine(error_kmh / 3.6, "m/s", [Term("all", 0.1 / 3.6)])
    rules = (Requirement(regulation="UN R39", rule=rule) for rule in ("simple", "guard_band"))
    assert [decide(error, 80 / 3.6, rule).verdict for rule in rules] == [simple, guarded]


def test_a_stated_limit_is_named_and_the_worst_point_decides():
    requirement = Requirement(limit_kmh=0.36, limit_percent=1)
    found = summarise([observed(10, 0.2), observed(50, -0.7)] * 3, requirement)
    on_the_limit, beyond = (point.conformity for point in found.points)
    assert (on_the_limit.verdict, beyond.verdict, found.verdict) == ("inconclusive", "fail", "fail")
    assert (on_the_limit.probability, beyond.lower_mps) == approx((0.5, -0.6))
    assert (beyond.specification, beyond.rule) == ("±(0.36 km/h + 1 %)", "guard band of U")


@pytest.mark.parametrize(
    ("passes", "assumed", "u_of_one"), [(1, True, 1), (10, False, 1), (10, True, 0.105)]
)
def test_enough_passes_overrule_a_cautious_guess_at_the_noise(passes, assumed, u_of_one):
    terms = (Term("noise", 1, group="pass", assumed=assumed),)
    (point,) = summarise(
        [Observation(30, 0.1 * (-1) ** n, True, pack(terms)) for n in range(passes)]
    ).points
    assert point.error.u * passes**0.5 == approx(u_of_one, rel=0.05)
