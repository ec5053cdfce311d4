"""The framed stream, as the simulator writes it, and the converter faults of the field."""

import asyncio
import os
import tty
from contextlib import aclosing
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.adc.records import Waveform
from drivers.adc.source import AdcSource
from drivers.adc.thermometers import Thermometers
from drivers.source import Chunk, Health, decode_file
from drivers.utc import NS
from simulators.road.converter import Converter, frame
from simulators.road.sensors import Layout, Road

FIXTURES = Path(__file__).parent / "fixtures"
RATE, SIZE, T0 = 5000.0, 100, 1_800_000_000 * NS
LIVE = AdcSource(port="tcp://127.0.0.1:9")


def ramp(first, count=SIZE):
    """Each sample tells its scan and its channel."""
    return ((first + np.arange(count))[:, None] % 8000 * 4 + np.arange(3)).astype(np.int16)


def sent(number, first=0, late_s=0.001, rate=RATE, **options):
    data = frame(ramp(first + number * SIZE), first + number * SIZE, RATE, **options)
    return Chunk(data, T0 + round(((number + 1) * SIZE / rate + late_s) * NS), u_arrival_s=1e-4)


def decode(chunks, source=LIVE):
    health = Health()
    decoder = source.decoder(health)
    chunks = [*chunks, Chunk(b"", mark="close")]
    return [block for chunk in chunks for block in decoder.feed(chunk)], health.counters


def assert_true(blocks):
    for block in blocks:
        assert np.array_equal(block.samples, ramp(block.first_scan, len(block.samples)))


def test_blocks_get_utc_and_the_measured_rate():
    jitter = np.random.default_rng(0).exponential(0.002, 3000)
    blocks, counters = decode(sent(n, late_s=jitter[n], rate=5000.4) for n in range(3000))
    last = blocks[-1]
    assert not counters and last.flags == () and last.clock == "host"
    assert abs(last.rate_hz - 5000.4) < 0.02
    assert abs(last.utc_ns - T0 - last.first_scan / 5000.4 * NS) < last.u_time_s * NS


def test_a_converters_own_time_is_preferred():
    times = [T0 + 7 * NS + round(n * SIZE / 5000.4 * NS) for n in range(200)]
    blocks, _ = decode(sent(n, utc_ns=times[n], u_time_s=1e-6) for n in range(200))
    assert [block.utc_ns for block in blocks] == times
    assert (blocks[-1].clock, round(blocks[-1].rate_hz, 3)) == ("converter", 5000.4)


@given(st.lists(st.integers(0, 2000), max_size=30), st.binary(max_size=60))
def test_any_split_and_any_garbage_before_it_give_the_same_blocks(cuts, garbage):
    data = garbage + b"".join(sent(n).data for n in range(3))
    edges = [0, *sorted(cuts), len(data)]
    blocks, counters = decode(Chunk(data[a:b], T0) for a, b in pairwise(edges))
    assert [block.first_scan for block in blocks] == [0, 100, 200]
    assert counters["skipped_bytes"] == len(garbage)
    assert_true(blocks)


@given(st.integers(0, 647), st.sampled_from([1, 2, 6]))
def test_a_lost_sample_never_rotates_the_channels(place, count):
    chunks = [sent(n) for n in range(5)]
    data = chunks[2].data
    chunks[2] = chunks[2]._replace(data=data[:place] + data[place + count :])
    blocks, counters = decode(chunks)
    assert [block.first_scan for block in blocks] == [0, 100, 300, 400]
    assert (blocks[2].lost_before, blocks[2].flags, counters["lost_scans"]) == (100, ("gap",), 100)
    assert_true(blocks)


def test_a_damaged_length_is_not_waited_for():
    damaged = bytearray(sent(0).data)
    damaged[10:14] = (600_000).to_bytes(4, "little")
    decoder = LIVE.decoder(Health())
    assert len(list(decoder.feed(Chunk(bytes(damaged) + sent(1).data, T0)))) == 1


def test_the_counter_is_unwrapped_past_two_to_the_32():
    first = 2**32 - 250
    blocks, counters = decode(sent(n, first) for n in (0, 1, 2, 3, 5))
    assert [block.first_scan - first for block in blocks] == [0, 100, 200, 300, 500]
    assert np.diff([block.utc_ns for block in blocks]) / NS == pytest.approx([0.02] * 3 + [0.04])
    assert {block.run for block in blocks} == {0} and counters == {"lost_scans": 100}


def test_an_overrun_starts_a_new_run_at_the_right_time():
    after = [sent(n, late_s=0.301, overrun=n == 10) for n in range(10, 20)]
    blocks, counters = decode([*map(sent, range(10)), *after])
    assert (blocks[10].run, blocks[10].flags) == (1, ("gap", "overrun"))
    assert blocks[10].utc_ns - blocks[9].utc_ns == pytest.approx(0.32 * NS)
    assert counters == {"overruns": 1, "lost_scans": 1500}


def test_fill_values_become_missing_time_slots():
    scans = ramp(0)
    scans[40:55] = -9999
    scans[70, 0] = -9999  # one channel alone is a reading
    blocks, _ = decode([Chunk(frame(scans, 0, RATE), T0)])
    assert [(b.first_scan, len(b.samples), b.lost_before) for b in blocks] == [
        (0, 40, 0),
        (55, 45, 15),
    ]
    assert blocks[1].utc_ns - blocks[0].utc_ns == 11_000_000


@pytest.mark.parametrize("lost_s", [0.02, 0.3, 3.0])
def test_samples_that_vanish_are_found_from_the_elapsed_time(lost_s):
    jitter = np.random.default_rng(1).exponential(0.001, 400)
    blocks, counters = decode(sent(n, late_s=jitter[n] + lost_s * (n >= 300)) for n in range(400))
    (found,) = [block for block in blocks if "samples_vanished" in block.flags]
    assert 300 * SIZE < found.first_scan < 300 * SIZE + 0.6 * RATE
    assert counters["lost_scans"] == pytest.approx(lost_s * RATE, abs=30)


@pytest.mark.parametrize("catching_up", [2, 1000])
def test_a_backlog_is_not_a_loss(catching_up):
    late_s = [max(0.001, 0.9 - 0.02 * (1 - 1 / catching_up) * (n - 100)) for n in range(300)]
    _, counters = decode(sent(n, late_s=late_s[n] if n >= 100 else 0.001) for n in range(300))
    assert not counters


@pytest.mark.parametrize(
    ("stall_s", "awake_s", "cost_s"),
    [(3.0, 100.0, 0.012), (0.15, 0.002, 0.0001), (0.04, 0.02, 0.0065), (0.5, 100.0, 0.02)],
    ids=["slow to catch up", "stopped again and again", "starved", "just keeping pace"],
)
def test_a_stalled_host_loses_no_scan_and_counts_none_as_lost(stall_s, awake_s, cost_s):
    """After three quiet seconds, stalls and the cost of each read are random about these means."""
    rng, now_s, next_stall_s, chunks = np.random.default_rng(2), 0.0, 3.0, []
    for number in range(600):
        ready_s = (number + 1) * SIZE / RATE + 0.001
        now_s = max(now_s + rng.exponential(cost_s) * (now_s > 3), ready_s)
        while now_s > next_stall_s:
            resumed_s = next_stall_s + stall_s * rng.uniform(0.3, 1.7)
            now_s, next_stall_s = max(now_s, resumed_s), resumed_s + rng.exponential(awake_s)
        chunks.append(sent(number)._replace(arrival_ns=T0 + round(now_s * NS)))
    blocks, counters = decode(chunks)
    assert not counters
    for block in blocks:
        assert abs(block.utc_ns - T0 - block.first_scan / RATE * NS) < 2 * block.u_time_s * NS


def test_the_counter_still_tells_the_loss_where_the_times_begin_anew():
    """The stream opens with a backlog, in which every second frame is missing."""
    arrivals_s = {n: max((n + 1) * SIZE / RATE, 2 + n / 1000) for n in range(0, 101, 2)}
    chunks = (sent(n)._replace(arrival_ns=T0 + round(s * NS)) for n, s in arrivals_s.items())
    _, counters = decode(chunks)
    assert counters["restarts"]
    assert counters["lost_scans"] == 50 * SIZE


@pytest.mark.parametrize(("stall_s", "cost_s"), [(0.2, 0.015), (0.5, 0.01), (2, 0.005), (2, 0.01)])
def test_a_stream_that_opens_with_a_backlog_has_lost_nothing(stall_s, cost_s):
    late_s = [max(0.001, stall_s + n * cost_s - (n + 1) * SIZE / RATE) for n in range(500)]
    blocks, counters = decode(sent(n, late_s=late_s[n]) for n in range(500))
    assert not {"silent_losses", "lost_scans"} & counters.keys()
    assert abs(blocks[-1].utc_ns - T0 - blocks[-1].first_scan / RATE * NS) < NS / 100


def test_a_loss_is_found_on_a_link_with_jitter():
    late_s = np.random.default_rng(1).exponential(0.01, 400) + 0.3 * (np.arange(400) >= 300)
    due_s = (np.arange(400) + 1) * SIZE / RATE
    late_s = np.maximum.accumulate(due_s + late_s) - due_s
    blocks, _ = decode(sent(n, late_s=late_s[n]) for n in range(400))
    (found,) = [block for block in blocks if "samples_vanished" in block.flags]
    assert 300 * SIZE < found.first_scan < 300 * SIZE + RATE


def test_a_counter_that_restarts_starts_a_new_run():
    again = [sent(n, late_s=1.0) for n in range(3)]
    blocks, counters = decode([*map(sent, range(5)), *again])
    assert [block.run for block in blocks] == [0] * 5 + [1] * 3
    assert counters["restarts"] == 1


@pytest.mark.parametrize(
    ("number", "late_s", "lost_frames"),
    [(600, 0.001, 100), (600, 3.0, 100), (500, 2.001, 100), (520, 20.001, 1020)],
    ids=["it ran on", "and the host is late", "it waited for us", "it began again at 0"],
)
def test_the_loss_while_a_link_is_down_is_known_whatever_the_counter_did(
    number, late_s, lost_frames
):
    reopened = [Chunk(b"", mark="close"), sent(number, late_s=late_s)]
    blocks, counters = decode([*map(sent, range(500)), *reopened])
    assert counters["lost_scans"] == blocks[-1].lost_before == lost_frames * SIZE
    assert blocks[-1].run == 1


def test_a_step_of_the_hosts_clock_starts_a_run_on_another_clock():
    stepped = sent(1, late_s=5.0)._replace(clock_steps=1)
    blocks, _ = decode([sent(0), Chunk(b"", mark="close"), stepped])
    assert [(block.run, block.clock) for block in blocks] == [(0, "host"), (1, "host 2")]


@pytest.mark.parametrize("step_s", [600, -600])
def test_a_step_of_the_hosts_clock_loses_no_scan_but_those_that_the_counter_skips(step_s):
    stepped = sent(3, late_s=step_s)._replace(clock_steps=1)
    _, counters = decode([sent(0), sent(1), stepped._replace(data=b"", mark="close"), stepped])
    assert counters["lost_scans"] == SIZE


def test_clipping_is_marked_and_long_frames_are_split():
    scans = ramp(0, 300)
    scans[150:153, 1] = 32767
    blocks, counters = decode([Chunk(frame(scans, 0, RATE), T0, u_arrival_s=1e-4)])
    assert [block.flags for block in blocks] == [(), ("clipped",), ()]
    assert counters == {"clipped_samples": 3}


def test_thermometers_give_temperature_records():
    sensors = Thermometers(channels=(1, 7), celsius_per_count=0.1, celsius_at_zero=-5)
    records, _ = decode([sent(0)], msgspec.structs.replace(LIVE, thermometers=sensors))
    assert [(r.channel, r.temperature_c) for r in records[1:]] == [
        (1, pytest.approx(14.9)),
        (7, None),
    ]


def test_version_1_of_the_stream_and_of_the_block_stay_readable():
    (block,) = decode_file(AdcSource(file=str(FIXTURES / "stream_v1.bin")), Health())
    stored = Waveform.from_bytes((FIXTURES / "waveform_v1.bin").read_bytes())
    assert stored == block
    assert stored.samples.tolist() == [[1, -2], [300, -400], [5000, -6000]]
    assert (str(stored.utc_ns), stored.rate_hz) == ("2025-06-01T12:00:00.000000000Z", 5000)
    assert msgspec.json.decode(stored.to_json())["samples"] == [[1, 300, 5000], [-2, -400, -6000]]


def test_version_2_of_the_stream_adds_the_channel_delay():
    decoder, data = LIVE.decoder(Health()), (FIXTURES / "stream_v2.bin").read_bytes()
    (block,) = [block for byte in data for block in decoder.feed(Chunk(bytes([byte]), T0))]
    assert block.samples.tolist() == [[1, -2], [300, -400]]
    assert Waveform.from_bytes(block.to_bytes()).channel_delay_s == pytest.approx(12.5e-6)


@given(st.data())
def test_a_damaged_block_is_read_or_refused(data):
    whole = bytearray((FIXTURES / "waveform_v1.bin").read_bytes())
    whole[data.draw(st.integers(0, len(whole) - 1))] = data.draw(st.integers(0, 255))
    try:
        block = Waveform.from_bytes(bytes(whole[: data.draw(st.integers(0, len(whole)))]))
    except ValueError:
        return
    assert block.samples.shape[1] == block.channels


async def collect(source, count):
    health, blocks = Health(), []
    decoder = source.decoder(health)
    async with aclosing(source.stream(health)) as chunks:
        async for chunk in chunks:
            blocks += decoder.feed(chunk)
            if len(blocks) >= count:
                break
    return blocks[:count]


async def test_over_tcp():
    layout = Layout((0.0, 3.0))
    converter, twin = Converter(Road(layout, [])), Road(layout, [])
    async with converter.listening() as address:
        reading = asyncio.create_task(collect(AdcSource(port=address), 5))
        await converter.connected.wait()
        await converter.run(0.1)
        for block in await reading:
            assert np.array_equal(block.samples, twin.read(100))


async def test_over_a_serial_port():
    master, slave = os.openpty()
    tty.setraw(slave)
    source, health = AdcSource(port=os.ttyname(slave), baud=921600), Health()
    decoder, blocks = source.decoder(health), []
    async with aclosing(source.stream(health)) as chunks:
        await anext(chunks)
        os.write(master, b"".join(sent(n).data for n in range(3)))
        while len(blocks) < 3:
            blocks += decoder.feed(await anext(chunks))
    os.close(master)
    os.close(slave)
    assert_true(blocks)
