import pytest

from drivers.motion.sample_counter import SampleCounter
from drivers.source import Health

MS = 1_000_000


def missed(counts, arrivals_ms):
    health = Health()
    counter = SampleCounter(MS, 2**15 * MS, health)
    for count, arrival_ms in zip(counts, arrivals_ms, strict=True):
        counter.note(count % 2**15 * MS, arrival_ms * MS)
    return health.counters["missed_samples"]


@pytest.mark.parametrize("first", [0, 2**15 - 150])
def test_gaps_are_counted_across_a_wrap_and_when_frames_come_in_one_burst(first):
    numbers = [*range(100), *range(3100, 3200), 3202]
    arrivals_ms = [0, *[3202] * 200]
    assert missed([first + number for number in numbers], arrivals_ms) == 3002


def test_a_sensor_that_starts_again_has_missed_nothing():
    assert missed([*range(500, 600), *range(100)], range(200)) == 0


def test_a_timer_that_is_finer_than_the_samples_counts_none():
    times_ms = [round(2.5 * number) for number in range(200)]
    assert missed(times_ms, times_ms) == 0
