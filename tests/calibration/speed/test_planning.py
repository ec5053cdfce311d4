from dataclasses import replace

from pytest import approx

from calibration.speed.noise import Noise
from calibration.speed.planning import Campaign, plans
from calibration.speed.reference import Installation

# Only a survey within 3 mm, beams 2 mm wide and white noise are left, so U can be worked by hand.
SITE = Installation(
    distance_m=100,
    distance_accuracy_m=0.003,
    height_difference_m=0,
    heading_deg=0,
    beam_skew_deg=0,
    beam_half_width_m=0.001,
    response_delay_spread_s=0,
    grade_percent=0,
    meter_latency_limit_s=0,
)
QUIET = Campaign(SITE, 50.0, Noise.stated(0.0))


def test_the_shortest_base_and_lowest_rate_are_chosen():
    # Both ways U is 1.96 * 50 * 0.00173 / d, on target from 18.9 m; one way, from 20.9 m.
    one, two, *_ = plans(QUIET, 0.009)
    assert (one.distance_m, one.rate_hz) == (25, 2)
    assert (two.distance_m, two.rate_hz) == (20, 5)
    assert approx(1.96 * 50 * 0.003 / 3**0.5 / 20, rel=1e-3) == two.error.U
    assert plans(replace(QUIET, both_ways=False), 0.009)[-1].distance_m == 25


def test_noise_falls_with_the_rate_and_the_passes():
    plan = plans(replace(QUIET, noise=Noise.stated(0.1)), 0.0)[4]
    assert (plan.distance_m, plan.rate_hz, plan.passes) == (100, 100, 10)
    noise = next(line for line in plan.budget if line.name == "meter noise")
    assert noise.contribution == approx(0.1 / (200 * 10) ** 0.5, rel=0.01)


def test_a_target_below_the_installations_terms_is_out_of_reach():
    assert [(p.reaches_target, p.distance_m) for p in plans(QUIET, 0.001)] == [(False, 100)] * 7
