"""Real inertial units against a reference speed, in overlapping windows."""

import numpy as np
import pytest

from tests.calibration.inertial.drives import racebox, rav4, windows


@pytest.mark.parametrize(
    ("gyro", "stride", "limits"), [(True, 20, (0.08, 0.2, 0.5)), (False, 30, (0.32, 1.27, 3.0))]
)
def test_error_coverage_and_width(shared, gyro, stride, limits):
    """Without a gyro, the limits are what a plain offset from the 5 s before gives."""
    results = windows(rav4(shared / "data"), gyro, stride)
    for (errors, expanded), limit in zip(results, limits, strict=True):
        assert np.sqrt(np.mean(errors**2)) <= limit
        assert np.mean(abs(errors) <= expanded) >= 0.9
        assert np.median(expanded) < 3 * limit


def test_hard_cornering_is_covered(shared):
    errors, expanded = np.hstack(windows(racebox(shared / "data"), True, 70))
    assert np.mean(abs(errors) <= expanded) >= 0.92
