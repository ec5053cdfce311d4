"""The few samples that the review page draws say what all of them would."""

import numpy as np
import pytest

from daq.dashboard.review.series import Collector
from daq.dashboard.review.track import Degrees, Track
from tests.track import START_NS

STEP_NS = 10_000_000


def series_of(epochs, values, most=10**7, columns=1):
    collector = Collector(most, columns)
    collector.extend(START_NS + np.asarray(epochs, np.int64) * STEP_NS, np.asarray(values))
    return collector.series()


@pytest.mark.parametrize("seed", range(8))
def test_each_pixel_keeps_its_lowest_and_highest_sample(seed):
    rng = np.random.default_rng(seed)
    series = series_of(range(50_000), rng.standard_cauchy(50_000))
    pixels, pixel_ns = int(rng.integers(50, 400)), int(rng.integers(3, 60)) * STEP_NS
    from_ns = START_NS + int(rng.integers(0, 20_000)) * STEP_NS + STEP_NS // 2
    drawn, breaks = series.window(from_ns, from_ns + pixels * pixel_ns, pixels)
    assert len(drawn) <= 2 * pixels + 2 and not len(breaks)
    pixel_of, values = (series.times_ns - from_ns) // pixel_ns, series.values[:, 0]
    for pixel in range(pixels):
        everything, shown = values[pixel_of == pixel], values[drawn][pixel_of[drawn] == pixel]
        assert (shown.min(), shown.max()) == (everything.min(), everything.max())


def test_one_lost_sample_is_a_gap_and_a_change_of_rate_is_not():
    epochs = np.r_[0:1000, 1001:2000, 2000:12_000:10, 15_000:20_000:10]
    series = series_of(epochs, np.ones(len(epochs)))
    assert epochs[series.gaps].tolist() == [999, 11_990]
    drawn, breaks = series.window(START_NS, START_NS + 20_000 * STEP_NS, 100)
    assert epochs[drawn[breaks]].tolist() == [15_000]  # the other is narrower than a pixel
    assert series.nearest(START_NS + 13_000 * STEP_NS, STEP_NS) is None


def test_the_slope_is_the_acceleration_and_does_not_cross_a_gap():
    epochs = np.r_[0:3000, 3200:6000]
    times_s = epochs / 100
    slope = series_of(epochs, 20 + 5 * np.sin(times_s / 2) + 10 * (epochs > 3000)).slope()
    assert slope.values[:, 0] == pytest.approx(2.5 * np.cos(times_s / 2), abs=0.2)
    assert slope.values[100:2900, 0] == pytest.approx(2.5 * np.cos(times_s[100:2900] / 2), abs=0.01)


def test_a_log_beyond_the_limit_is_thinned_and_keeps_its_spikes():
    values = np.zeros(600_000)
    values[[123, 599_001]] = 7, -9
    series = series_of(range(len(values)), values, most=100_000)
    assert len(series.times_ns) <= 100_000 and series.read == len(values)
    spikes = series.values[:, 0] != 0
    assert ((series.times_ns[spikes] - START_NS) // STEP_NS).tolist() == [123, 599_001]
    assert not len(series.gaps)


def test_many_laps_are_drawn_with_few_strokes_that_stay_on_the_road():
    epochs = np.arange(400_000)
    angles = 2 * np.pi * epochs / 6000
    # A circle of 100 m: a degree at 50° north is 111,229 m northwards and 71,696 m eastwards.
    places = np.column_stack([np.sin(angles) / 1112.29, np.cos(angles) / 716.96])
    origin = Degrees(50.0, 10.0)
    track = Track(series_of(epochs, places, columns=2), origin)
    rows = track.drawing(START_NS, START_NS + len(epochs) * STEP_NS, origin)
    middles = (rows[1:, :2] + rows[:-1, :2]) / 2
    assert 100 < len(rows) < 6000
    assert np.hypot(*middles[np.isfinite(middles[:, 0])].T) == pytest.approx(100, abs=0.05)
    assert track.speeds().values == pytest.approx(2 * np.pi * 100 / 60, rel=0.01)
