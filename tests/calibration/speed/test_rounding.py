import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from calibration.speed.rounding import step_shown

DIGIT_MPS = 0.001 * 1852 / 3600


def printed(speeds_mps, step_mps=DIGIT_MPS):
    return np.rint(np.rint(speeds_mps / step_mps) * step_mps / DIGIT_MPS) * DIGIT_MPS


@pytest.mark.parametrize("step_mps", [1 / 3.6, 0.44704, 0.1 / 3.6, 100 * DIGIT_MPS])
def test_a_launch_alone_shows_a_usual_step(step_mps):
    speeds_mps = 40 * np.tanh(np.arange(0, 12, 0.5) / 15)
    assert step_shown(printed(speeds_mps, step_mps), DIGIT_MPS) == approx(step_mps)


def test_flicker_shows_any_other_step():
    speeds_mps = np.random.default_rng(0).normal(20, 0.1, 100)
    assert step_shown(printed(speeds_mps, 0.173), DIGIT_MPS) == approx(0.173, rel=0.01)


def test_a_clean_ramp_is_not_a_step():
    speeds_mps = np.minimum(np.arange(200) / 3.6, 100 / 3.6)
    assert step_shown(printed(speeds_mps), DIGIT_MPS) == 0


@given(st.integers(0, 2**32), st.floats(0.001, 0.5), st.floats(0, 0.5), st.integers(2, 300))
def test_a_fine_meter_shows_no_step(seed, noise_mps, rise_mps, count):
    speeds_mps = np.random.default_rng(seed).normal(10 + rise_mps * np.arange(count), noise_mps)
    assert step_shown(printed(speeds_mps), DIGIT_MPS) == 0
