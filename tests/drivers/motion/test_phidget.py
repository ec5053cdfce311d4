"""The real Phidget22 library with nothing plugged in, and a stand-in for its Accelerometer."""

import sys
import threading
from unittest.mock import create_autospec

import pytest
from Phidget22.Devices.Accelerometer import Accelerometer
from Phidget22.ErrorEventCode import ErrorEventCode

from daq.station.acquisition import records as station_records
from drivers.errors import InputError
from drivers.motion import phidget_source
from drivers.source import Health
from tests.drivers.motion.feeding import column, from_file, listen, source_of, times_ns

G = 9.80665


@pytest.fixture
def plug_in(monkeypatch):
    """Each script is one attachment: samples' times (or with x), error codes, None to unplug."""

    def plug(*scripts):
        channels = [_channel(script) for script in scripts]
        monkeypatch.setattr(
            sys.modules[Accelerometer.__module__], "Accelerometer", iter(channels).__next__
        )
        return channels

    return plug


def _channel(script):
    channel = create_autospec(Accelerometer, instance=True)
    channel.getMinDataInterval.return_value = 8
    channel.getMinAcceleration.return_value = [-8.0] * 3
    channel.getMaxAcceleration.return_value = [8.0] * 3

    def play(sample):
        for event in script:
            if event is None:
                channel.setOnDetachHandler.call_args.args[0](channel)
            elif isinstance(event, ErrorEventCode):
                channel.setOnErrorHandler.call_args.args[0](channel, event, "an event")
            elif isinstance(event, tuple):
                sample(channel, [event[1], 0.0, 1.0], float(event[0]))
            else:
                sample(channel, [0.5, 0.0, 1.0], float(event))

    channel.setOnAccelerationChangeHandler.side_effect = lambda handler: threading.Thread(
        target=play, args=[handler]
    ).start()
    return channel


async def test_a_replug_is_a_gap_and_the_rate_is_set_again(plug_in):
    channels, blocks = plug_in([5000, 5008, None], [0, 8]), []
    stream = station_records(source_of("phidget", 'acceleration = { forward = "-x", up = "z" }'))
    async for record in stream:
        blocks += [record] * (record.kind == "acceleration")
        if len(times_ns(blocks)) == 4:
            break
    await stream.aclose()
    assert [block.raw_stamps_ns[0] for block in blocks if "gap" in block.flags] == [0]
    assert column(blocks, "forward_mps2") == pytest.approx([-4.903325] * 4)
    assert times_ns(blocks) == sorted(times_ns(blocks))
    for channel in channels:
        channel.setDataInterval.assert_called_once_with(8)
        channel.setAccelerationChangeTrigger.assert_called_once_with(0)
    channels[0].close.assert_called_once()


async def test_saturation_is_an_invalid_sample_and_a_lost_packet_a_gap(plug_in):
    codes = ErrorEventCode
    plug_in([0, codes.EEPHIDGET_SATURATION, 16, codes.EEPHIDGET_PACKETLOST, 24, codes.EEPHIDGET_OK])
    records = await listen(source_of("phidget", ""), health := Health(), lambda r: len(r) == 4)
    assert [set(r.flags) - {"untraceable"} for r in records] == [
        set(),
        {"saturated"},
        set(),
        {"gap"},
    ]
    assert health.counters["losses"] == 1


async def test_a_sample_that_follows_its_saturation_error_is_invalid(plug_in):
    """A 1044 sends both, holds a repeated error back, and averages samples into the range."""
    saturation = ErrorEventCode.EEPHIDGET_SATURATION
    plug_in([0, saturation, (8, 8.3), (16, -8.4), (24, 0.25), saturation, (32, 7.9), (40, 0.125)])
    records = await listen(
        source_of("phidget", ""), Health(), lambda r: 0.125 * G in column(r, "forward_mps2")
    )
    assert column(records, "forward_mps2") == pytest.approx([0.5 * G, 0.25 * G, 0.125 * G])
    invalid = column([r for r in records if "saturated" in r.flags], "raw_stamps_ns")
    assert {8e6, 16e6, 32e6} <= set(invalid)


async def test_an_interval_that_is_too_short_is_refused(plug_in):
    plug_in([])
    with pytest.raises(InputError, match="8 or more"):
        await listen(source_of("phidget", "interval_ms = 4"), Health(), bool)


async def test_the_real_library_reports_an_absent_device(monkeypatch):
    monkeypatch.setattr(phidget_source, "_ATTACH_MS", 50)
    with pytest.raises(OSError, match="cannot open the Phidget"):
        await listen(source_of("phidget", "serial_number = 1"), Health(), bool)


@pytest.mark.parametrize(("up", "warned"), [("z", True), ("-z", False)])
def test_an_axis_that_reads_gravity_with_the_wrong_sign_is_named(tmp_path, up, warned):
    (path := tmp_path / "a.csv").write_text("".join(f"{16 * n},0,0,-1.0\n" for n in range(80)))
    _, health = from_file("phidget", path, f'acceleration = {{ forward = "x", up = "{up}" }}')
    assert ("up" in health.warnings) == warned


def test_its_own_lines_play_from_a_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("0.0,0.5,0.0,1.0\n16.0,0.25,0.0,1.0\n")
    records, _ = from_file("phidget", path, "")
    assert column(records, "forward_mps2") == pytest.approx([4.903325, 2.4516625])
    assert times_ns(records) == [0, 16 * 10**6]
