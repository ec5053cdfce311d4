import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calibration.uncertainty.budget import Term
from calibration.uncertainty.repeats import Repeats, pack


def test_jcgm_100_h3(shared):
    case = json.loads((shared / "data/metrology/jcgm100/H3_thermometer.json").read_text())
    repeats = Repeats.of(case["b"], [pack([])] * len(case["b"]))
    fit = repeats.fit(np.vander(np.subtract(case["t"], 20), 2, increasing=True))
    intercept, slope = fit.weights
    sums = {"y1": (intercept, 5e-5), "y2": (slope, 5e-6), "b_at_30": (intercept + 10 * slope, 5e-5)}
    for name, (weights, rounding) in sums.items():
        found = repeats.state(weights, "K", fit).quantity
        assert [found.value, found.u] == approx(case["expected"][name], abs=rounding)
    correlation = intercept @ slope / np.linalg.norm(intercept) / np.linalg.norm(slope)
    assert (correlation, fit.dof) == approx((case["expected"]["r"], 9), abs=0.005)


@given(st.integers(0, 1000), st.integers(3, 20))
def test_the_fit_is_generalised_least_squares(seed, n):
    random = np.random.default_rng(seed)
    x, fresh, shared = random.normal(size=n), random.uniform(0.5, 2, n), random.normal(size=n)
    budgets = [
        [Term("noise", u, group="pass"), Term("tilt", 1, slope, group="common")]
        for u, slope in zip(fresh, shared, strict=True)
    ]
    repeats, design = Repeats.of(1 + 2 * x, list(map(pack, budgets))), np.vander(x, 2)
    fit = repeats.fit(design, cancel=["common"])
    covariance = np.diag(fresh**2) + np.outer(shared, shared)
    expected = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))
    slope = repeats.state(fit.weights[0], "", fit).quantity
    assert (slope.value, slope.u**2) == approx((2, expected[0, 0]))
