import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.device_clock import DeviceClock
from drivers.source import Health

HOST_NS, MS = 1_800_000_000 * 10**9, 10**6


def mapped(clock, device_s, arrival_s):
    """Each reading's time on the host, whether it was a gap, and the two stated uncertainties."""
    rows = []
    for device, arrival in zip(device_s, arrival_s, strict=True):
        gap = clock.observe(round(device * 1e9), HOST_NS + round(arrival * 1e9))
        time_s = (clock.utc_ns(round(device * 1e9)) - HOST_NS) / 1e9
        rows.append((time_s, gap, clock.u_offset_s, clock.u_rate))
    return np.array(rows).T


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(-100e-6, 100e-6), st.sampled_from([None, 7.0]))
def test_offset_and_rate_are_found_through_jitter_wraps_and_a_silence(seed, error, wrap_s):
    rng, true_s = np.random.default_rng(seed), np.r_[0:20:0.02, 40:60:0.02]
    device_s = (123.0 + true_s * (1 + error)) % (wrap_s or 1e9)
    arrival_s = np.maximum.accumulate(true_s + 0.001 + rng.exponential(0.003, len(true_s)))
    clock = DeviceClock(Health(), wrap_s and round(wrap_s * 1e9))
    times_s, gaps, u_offset_s, u_rate = mapped(clock, device_s, arrival_s)
    assert not gaps.any()
    assert np.mean(abs(times_s - true_s) <= 2 * u_offset_s) > 0.93
    assert np.diff(times_s - true_s)[-500:].std() < 0.003 / 100
    assert abs((times_s[-1] - times_s[-51]) - 1) < 3 * u_rate[-1]


@pytest.mark.parametrize(
    "device_s",
    [
        np.r_[5:8:0.01, 0:3:0.01],
        np.r_[5:8:0.01, 100:103:0.01],
        np.r_[5:8:0.01, [8.0] * 15, 8.15:11:0.01][:600],
    ],
    ids=["restart", "jump", "stop"],
)
def test_a_broken_clock_is_anchored_afresh(device_s):
    health, true_s = Health(), np.arange(len(device_s)) / 100
    times_s, gaps, u_s, _ = mapped(DeviceClock(health, rate_limit=0.05), device_s, true_s)
    assert 300 <= gaps.argmax() <= 312
    assert health.counters["clock_restarts"] == gaps.sum()
    assert times_s[-1] == pytest.approx(true_s[-1], abs=2 * u_s[-1])


def test_a_stall_that_passes_for_a_short_counters_wrap_is_put_right():
    true_s = np.arange(400) / 100
    arrival_s = np.where((true_s > 2) & (true_s < 2.15), 2.15, true_s)
    times_s, gaps, _, _ = mapped(
        DeviceClock(Health(), 160 * MS), np.arange(400) % 16 / 100, arrival_s
    )
    assert gaps.any()
    assert times_s[-1] == pytest.approx(true_s[-1], abs=0.08)


@pytest.mark.parametrize(
    ("late_s", "lasting"),
    [
        pytest.param(lambda t: np.maximum(3 - t, 0), False, id="read at once"),
        pytest.param(lambda t: np.maximum(0.3 - t, 0), False, id="a stall at the start"),
        pytest.param(lambda t: 0.2 - t / 50, True, id="shrinking"),
        pytest.param(lambda t: t / 20, True, id="growing"),
    ],
)
def test_a_hosts_backlog_does_not_pass_for_a_well_known_rate(late_s, lasting):
    health, true_s, warned = Health(), np.arange(0, 10, 0.02), False
    clock = DeviceClock(health)
    for device_s, arrival_s in zip(true_s, true_s + late_s(true_s), strict=True):
        clock.observe(round(device_s * 1e9), HOST_NS + round(arrival_s * 1e9))
        assert clock.rate >= 0.5 and abs(clock.rate - 1) <= 2 * clock.u_rate
        warned |= "this PC's load" in health.warnings.get("clock rate", "")
    assert warned == lasting
