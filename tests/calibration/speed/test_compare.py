import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import lfilter

from calibration.errors import DataError
from calibration.speed.compare import compare

START_NS = 1_700_000_000 * 10**9


def winding(t):
    return 20 + 8 * np.sin(t / 23) + 3 * np.sin(t / 5.1) + np.sin(t / 1.9)


def two_manoeuvres(t):
    return np.interp(t, [0, 20.3, 35.6, 240.2, 250.7], [5, 5, 30, 30, 10])


def log(drive, rate_hz, random=None, sd=0.0, correlation_s=1e-3, seconds=300):
    times_s = np.arange(0, seconds, 1 / rate_hz)
    speeds = drive(times_s)
    if sd:
        carried, shocks = np.exp(-1 / rate_hz / correlation_s), random.normal(0, sd, len(times_s))
        shocks[1:] *= np.sqrt(1 - carried**2)
        speeds = speeds + lfilter([1], [1, -carried], shocks)
    return START_NS + (times_s * 1e9).round().astype(np.int64), speeds


@settings(max_examples=8)
@given(st.floats(-25, 25), st.floats(0.9, 1.1), st.sampled_from([(1, 1), (1, 20), (10, 2)]))
def test_clean_logs_give_back_the_lag_scale_and_offset(lag_s, scale, rates):
    meter = log(lambda t: 0.1 + scale * winding(t - lag_s), rates[1])
    found = compare(log(winding, rates[0]), meter)
    assert (found.lag.value, found.scale.value) == approx((lag_s, scale), abs=2e-4)
    assert found.offset.value == approx(0.1, abs=2e-3)


@pytest.mark.parametrize(
    ("drive", "reference", "meter", "lag_s"),
    [
        (winding, (2, 0.5, 1e-3), (2, 0.05, 1e-3), 0.02),
        (two_manoeuvres, (1, 0.03, 1.0), (5, 0.05, 1.0), -3.3),
    ],
    ids=["noisy reference", "few manoeuvres"],
)
def test_lag_and_scale_are_unbiased_and_covered(drive, reference, meter, lag_s):
    random, scores = np.random.default_rng(1), []
    for _ in range(40):
        found = compare(
            log(drive, reference[0], random, *reference[1:]),
            log(lambda t: 1.003 * drive(t - lag_s), meter[0], random, *meter[1:]),
        )
        scores.append([(q.value - x) / q.u for q, x in ((found.lag, lag_s), (found.scale, 1.003))])
    assert np.mean(scores, axis=0) == approx([0, 0], abs=0.4)
    assert np.std(scores, axis=0) == approx([0.95, 0.95], abs=0.25)


def test_the_error_allows_for_correlated_noise():
    random = np.random.default_rng(2)
    found = compare(log(winding, 20), log(lambda t: winding(t) + 0.02, 10, random, 0.05, 1.0))
    assert (found.n, found.epochs_of) == (3000, "meter")
    assert found.error.u == approx(0.05 * np.sqrt(2 / 300), rel=0.3)
    assert abs(found.error.value - 0.02) < found.error.U


def test_gaps_are_not_bridged_and_all_that_is_left_out_is_counted():
    times, speeds = log(lambda t: winding(t) + 0.1, 10)
    keep = np.r_[1500:3000, 0:1000, 5:10]  # out of order, with a gap of 50 s and five repeats
    found = compare(log(winding, 1), (times[keep], speeds[keep]), min_speed_mps=15)
    slow = int((winding(np.r_[0:100, 150:300]) < 15).sum())
    assert found.left_out == {"repeated": 5, "unpaired": 50, "too_slow": slow}
    assert (found.n, found.error.value) == (250 - slow, approx(0.1))


@pytest.mark.parametrize("drive", [lambda t: 20 + 0 * t, lambda t: 5 + 0.1 * t])
def test_a_steady_drive_has_no_lag(drive):
    random = np.random.default_rng(3)
    found = compare(log(drive, 5, random, 0.03), log(lambda t: 1.01 * drive(t), 5, random, 0.03))
    assert found.lag is None
    assert "lag is not known" in " ".join(found.warnings)
    assert found.scale.value == approx(1.01, abs=3 * found.scale.u)


def test_a_drive_that_repeats_takes_the_nearest_lag_and_says_so():
    random = np.random.default_rng(4)
    drives = lambda t: 20 + 5 * np.sin(t / 3), lambda t: 20 + 5 * np.sin((t - 2.5) / 3)
    found = compare(*(log(drive, 5, random, 0.03) for drive in drives))
    assert found.lag.value == approx(2.5, abs=0.01)
    assert "repeats itself" in " ".join(found.warnings)


def test_logs_that_give_no_result_say_why():
    times, speeds = log(winding, 1)
    with pytest.raises(DataError, match=r"do not overlap.*starts 3,301.0 s after"):
        compare((times, speeds), (times + 3600 * 10**9, speeds))
    with pytest.raises(DataError, match="share 300 epochs, 0 of them"):
        compare((times, speeds), (times, speeds), min_speed_mps=99)
    with pytest.raises(DataError, match="the meter has 0 usable epochs"):
        compare((times, speeds), (times[:0], speeds[:0]))


@settings(max_examples=20)
@given(
    *[st.lists(st.sampled_from([0.0, 0.0, 5.0, 5.01, 30.0]), min_size=5, max_size=25)] * 2,
    st.booleans(),
)
def test_any_two_short_logs_give_finite_figures(first, second, same):
    logs = [(np.arange(len(v)) * 10**9, np.array(v)) for v in (first, first if same else second)]
    found = compare(*logs)
    stated = [q for q in (found.error, found.lag, found.scale, found.offset) if q]
    assert np.isfinite([(q.value, q.U) for q in stated]).all()


def test_a_long_log_is_fitted_by_groups_of_epochs_with_the_same_result(monkeypatch):
    random = np.random.default_rng(1)
    logs = log(winding, 20, random, 0.05), log(lambda t: 1.01 * winding(t - 0.2), 20, random, 0.05)
    whole = compare(*logs)
    monkeypatch.setattr("calibration.speed.alignment._MOST_GROUPS", 900)
    monkeypatch.setattr("calibration.speed.trace._BLOCK", 1000)
    grouped = compare(*logs)
    assert grouped.error == whole.error
    assert grouped.residual_sd_mps == approx(whole.residual_sd_mps, rel=0.01)
    for name in ("lag", "scale", "offset"):
        ours, theirs = getattr(grouped, name), getattr(whole, name)
        assert ours.value == approx(theirs.value, abs=theirs.U / 4)
        assert ours.u == approx(theirs.u, rel=0.3)
