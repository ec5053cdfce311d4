import struct

import msgspec
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from drivers.motion.can_source import CanSource
from drivers.motion.sample_counter import SampleCounter
from drivers.motion.stamps import Stamp
from drivers.source import Chunk, Health
from simulators.motion.instruments import DBC, slcan_line
from tests.track import START_NS

MS = 1_000_000


def missed(counts, arrivals_ms, stamps_ms=None, turn=2**15):
    """The stamps are an slcan adapter's."""
    health = Health()
    counter = SampleCounter(MS, turn * MS, health, 60_000 * MS)
    for count, at_ms, stamp_ms in zip(counts, arrivals_ms, stamps_ms or arrivals_ms, strict=True):
        stamp = Stamp(at_ms * MS, stamp_ms % 60_000 * MS, "adapter")
        counter.note(count % turn * MS, stamp, exact=bool(stamps_ms))
    return health.counters["missed_samples"]


@pytest.mark.parametrize("first", [0, 2**15 - 150])
def test_gaps_are_counted_across_a_wrap_and_when_frames_come_in_one_burst(first):
    numbers = [*range(100), *range(3100, 3200), 3202]
    arrivals_ms = [0, *[3202] * 200]
    assert missed([first + number for number in numbers], arrivals_ms) == 3002


@pytest.mark.parametrize("first_ms", [0, 59_800])
def test_a_gap_is_counted_when_the_first_frames_waited_for_a_stalled_host(first_ms):
    numbers = [*range(100), *range(2100, 2200), *range(2205, 2300)]
    stamps_ms = [first_ms + number for number in numbers]
    assert missed(numbers, [2300] * len(numbers), stamps_ms) == 2005


@given(st.integers(1, 20_000), st.floats(0.97, 1.03), st.sampled_from([2**8, 2**15]))
def test_the_adapters_stamps_show_whole_turns_of_a_counter(lost, period_ms, turn):
    assume(lost % turn)  # whole turns alone look like a frame that was held up
    numbers = [*range(2000), *range(2000 + lost, 2100 + lost)]
    stamps_ms = [int(number * period_ms) for number in numbers]
    assert missed(numbers, stamps_ms, stamps_ms, turn) == lost


@pytest.mark.parametrize("stamps_ms", [None, range(200)])
def test_a_sensor_that_starts_again_has_missed_nothing(stamps_ms):
    assert missed([*range(500, 600), *range(100)], range(200), stamps_ms) == 0


def test_a_timer_that_is_finer_than_the_samples_counts_none():
    times_ms = [round(2.5 * number) for number in range(200)]
    assert missed(times_ms, times_ms) == 0


def test_a_step_of_the_hosts_clock_hides_no_missed_sample(tmp_path):
    def lines(numbers):
        return b"".join(
            slcan_line(0x120, struct.pack("<6xH", 0x8000 | n), n / 1000) for n in numbers
        )

    (dbc := tmp_path / "sensor.dbc").write_text(DBC)
    keys = {"interface": "slcan", "channel": "bus", "dbc": str(dbc)}
    keys |= {"acceleration": {"forward": "Force.X"}}
    keys |= {"clock": {"signal": "Force.Counter", "period_s": 0.001}}
    decoder = msgspec.convert(keys, CanSource).resolved(tmp_path).decoder(health := Health())
    decoder.feed(Chunk(lines(range(100)), START_NS))
    stepped = Chunk(lines(range(103, 200)), START_NS - 600_000 * MS, clock_steps=1)
    decoder.feed(stepped._replace(data=b"", mark="close"))
    decoder.feed(stepped)
    assert health.counters["missed_samples"] == 3
