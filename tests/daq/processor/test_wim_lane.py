"""From frames to `vehicle` results, through the converter's faults."""

from dataclasses import replace

import numpy as np
import pytest

from daq.instruments.wim_lane.instrument import WimLane
from daq.instruments.wim_lane.settings import WimLaneSettings
from drivers.adc.source import AdcSource
from drivers.errors import InputError
from drivers.source import Chunk, Health
from drivers.utc import NS
from simulators.road.converter import frame
from simulators.road.sensors import Layout, Road
from simulators.road.traffic import Vehicle

T0 = 1_800_000_000 * NS
PAIR = Layout((0.0, 3.0))
LANE = WimLaneSettings(
    source="strips", positions_m=(0.0, 3.0), strip_width_m=0.05, kg_per_count=1.0
)
TRUCK = Vehicle(2.0, 20.0, (7000, 11_000, 8000), (3.7, 5.8))
FRAMES = np.split(Road(PAIR, [TRUCK, replace(TRUCK, time_s=6.0)]).read(45_000), 450)


def chunks(frames=FRAMES, first=0, rate_hz=5000.0):
    return [
        Chunk(frame(scans, first + 100 * n, 5000.0), T0 + round((n + 1) * 100 / rate_hz * NS))
        for n, scans in enumerate(frames)
    ]


def weigh(stream, settings=LANE, health=None, **source):
    decoder = AdcSource(port="tcp://127.0.0.1:9", **source).decoder(health or Health())
    lane = WimLane(settings)
    blocks = [b for chunk in (*stream, Chunk(b"", mark="close")) for b in decoder.feed(chunk)]
    return [result for block in blocks for result in lane.feed(block)] + list(lane.finish())


def assert_only_the_second_is_valid(results):
    *damaged, whole = results
    assert damaged and all(not each.valid and each.reason for each in damaged)
    assert whole.valid and whole.gross.value == pytest.approx(26_000, rel=0.003)
    assert (whole.utc_ns - T0) / NS == pytest.approx(6.0, abs=0.002)


def test_speed_and_time_follow_the_measured_rate_across_a_counters_wrap():
    last = weigh(chunks(first=2**32 - 31_000, rate_hz=5025.0))[-1]
    assert last.flags == () and last.speed.value == pytest.approx(20.1, abs=0.01)
    assert last.gross.value == pytest.approx(26_000, rel=0.003)
    assert (last.utc_ns - T0) / NS == pytest.approx(6.0 / 1.005, abs=0.004)


def test_an_offset_against_utc_enters_the_time_alone():
    sharp, vague = (weigh([c._replace(u_arrival_s=u) for c in chunks()])[0] for u in (1e-6, 0.4))
    assert (sharp.speed, sharp.gross, sharp.axles) == (vague.speed, vague.gross, vague.axles)
    assert sharp.u_time_s < 0.01 and vague.u_time_s == pytest.approx(0.4, abs=0.001)


def test_a_multiplexed_converter_takes_its_channels_one_after_another():
    """A strip that is sampled 0.4 ms late looks as if it lay 8 mm nearer."""
    frames = np.split(Road(Layout((0.0, 2.992)), [TRUCK]).read(25_000), 250)
    [ignored], [allowed] = weigh(chunks(frames)), weigh(chunks(frames), channel_delay_s=4e-4)
    assert ignored.speed.value == pytest.approx(20.053, abs=0.01)
    assert allowed.speed.value == pytest.approx(20.0, abs=0.01)


def test_a_lost_sample():
    stream = chunks()
    stream[110] = stream[110]._replace(data=stream[110].data[:200] + stream[110].data[202:])
    assert_only_the_second_is_valid(weigh(stream))


def test_fill_values():
    frames = [np.full_like(f, -9999) if n == 110 else f for n, f in enumerate(FRAMES)]
    assert_only_the_second_is_valid(weigh(chunks(frames)))


@pytest.mark.parametrize("overrun", [True, False])
@pytest.mark.parametrize("lost_at", [103, 112, 124])
def test_scans_that_nobody_counted(overrun, lost_at):
    stream = chunks()
    for n in range(lost_at + 2, 450):
        data = frame(FRAMES[n], 100 * (n - 2), 5000.0, overrun and n == lost_at + 2)
        stream[n] = stream[n]._replace(data=data)
    del stream[lost_at : lost_at + 2]
    assert_only_the_second_is_valid(weigh(stream))


def test_a_converter_that_falls_silent_does_not_hold_its_last_vehicle():
    decoder, lane = AdcSource(port="tcp://127.0.0.1:9").decoder(Health()), WimLane(LANE)
    assert not [r for c in chunks(FRAMES[:170]) for b in decoder.feed(c) for r in lane.feed(b)]
    assert not lane.tick(T0 + 5 * NS)
    assert [result.valid for result in lane.tick(T0 + 6 * NS)] == [True]


def test_keeping_only_vehicles_loses_none():
    car = Vehicle(0.0, 30.0, (400, 350), (2.5,))
    truth = [replace(TRUCK, time_s=20.0), replace(car, time_s=45.1), replace(car, time_s=54.0)]
    stream, health = chunks(np.split(Road(PAIR, truth).read(350_000), 3500)), Health()
    always, gated = weigh(stream), weigh(stream, health=health, record="vehicles")
    assert [result.flags for result in gated] == [()] * 3
    assert [r.gross.value for r in gated] == pytest.approx(
        [r.gross.value for r in always], rel=0.005
    )
    assert [r.utc_ns - T0 for r in gated] == pytest.approx([r.utc_ns - T0 for r in always], abs=1e5)
    assert health.counters["quiet_scans"] > 0.55 * 350_000


def test_channels_that_do_not_suit_the_lane_are_refused():
    three = [np.column_stack((scans, scans[:, 0])) for scans in FRAMES]
    with pytest.raises(InputError, match=r"has channels 0 to 2, and its lane uses \[0, 1\]"):
        weigh(chunks(three))
    settings = WimLaneSettings(
        source="strips", positions_m=(0, 3), strip_width_m=0.05, kg_per_count=1, channels=(1, 2)
    )
    assert {result.direction for result in weigh(chunks(three), settings)} == {"reverse"}
