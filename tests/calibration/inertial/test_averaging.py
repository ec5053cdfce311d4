import numpy as np
import pytest

from calibration.errors import DataError
from calibration.inertial.averaging import Curve, average_runs

TIMES_S = np.arange(0, 3, 0.05)


def curve(late_s, drift_mps2=0.0):
    speed = np.sin(np.pi * np.clip((TIMES_S - 0.4 - late_s) / 1.5, 0, 1)) ** 2
    return Curve(TIMES_S, speed + drift_mps2 * TIMES_S, {"calibration": 0.01 * TIMES_S})


def test_runs_are_aligned_whatever_their_drift():
    late_s = [-0.21, 0.0, 0.08, 0.13]
    average = average_runs([curve(*both) for both in zip(late_s, [0.03, 0, -0.03, 0], strict=True)])
    assert average.shifts_s == pytest.approx(late_s, abs=0.005)
    assert max(point.speed.quantity.value for point in average.points) == pytest.approx(1, abs=0.01)


def test_scatter_falls_with_the_number_of_runs_and_common_terms_stay():
    drifts = [-0.03, -0.01, 0.01, 0.03]
    point = average_runs([curve(0, drift) for drift in drifts]).points[50]
    sd = np.std(drifts, ddof=1) * 2.5
    assert point.sd_mps == pytest.approx(sd, rel=0.01)
    assert point.speed.quantity.u == pytest.approx(np.hypot(0.025, sd / 2), rel=0.01)
    assert point.speed.quantity.k > 2.2  # four runs know their scatter poorly


def test_one_run_is_no_average():
    with pytest.raises(DataError, match="2 runs or more"):
        average_runs([curve(0)])


def test_the_mean_error_has_its_own_terms_and_is_blind_to_how_the_runs_differ():
    curves = []
    for top_mps, offset_mps in (1, 0.1), (2, 0.2), (3, 0.3):
        reference = top_mps * curve(0).speed_mps
        shared = {"reference scale": np.full(len(TIMES_S), 0.05)}
        assumed = frozenset(shared)
        curves.append(
            Curve(TIMES_S, reference + offset_mps, {}, reference, shared, assumed=assumed)
        )
    error = average_runs(curves, aligned=False).points[25].error
    assert error.quantity.value == pytest.approx(0.2)
    assert error.quantity.u == pytest.approx(np.hypot(0.05, 0.1 / np.sqrt(3)))
    assert [line.assumed for line in error.budget] == [True, False]
