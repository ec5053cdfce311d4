"""No card is at hand. NI's task is faked; PortAudio is real, on ALSA's file plugin."""

import os
import subprocess
import sys
from contextlib import contextmanager
from ctypes.util import find_library
from types import SimpleNamespace
from unittest import mock

import nidaqmx
import numpy as np
import pytest
from msgspec.structs import replace

from drivers.adc import cards
from drivers.adc.source import AdcSource
from drivers.errors import InputError
from tests.drivers.adc.test_stream import collect

NI = AdcSource(ni="Dev1/ai0:1", rate_hz=5000.0, range_v=5.0)


def fake_task(monkeypatch, *reads):
    """With the signatures of the real one. After `reads`, the device is gone."""
    task = mock.create_autospec(nidaqmx.task.Task, instance=True)
    task.__enter__.return_value, task.__exit__.return_value = task, False
    task.ai_channels = mock.create_autospec(
        nidaqmx.task.collections.AIChannelCollection, instance=True
    )
    task.timing = mock.create_autospec(nidaqmx.task.Timing, instance=True)
    task.timing.samp_clk_rate = 5120.0
    task.timing.ai_conv_rate = 80_000.0
    task.read.side_effect = [*reads, nidaqmx.DaqError("Device removed.\nTask: 0", -88709)]
    monkeypatch.setattr(nidaqmx, "Task", lambda: task)
    return task


@pytest.mark.parametrize("code", [-200279, -200361])
async def test_an_ni_overrun_restarts_the_task_and_is_marked(monkeypatch, code):
    volts = [[0.5] * 102, [-1.0] * 101 + [5.2]]
    task = fake_task(monkeypatch, volts, nidaqmx.DaqError("overrun", code), volts)
    first, second = await collect(NI, 2)
    assert (first.nominal_rate_hz, first.samples[0].tolist()) == (5120, [0.5, -1])
    assert "clipped" in first.flags and "overrun" in second.flags and second.run == 1
    assert (task.start.call_count, task.__exit__.call_count) == (2, 1)


def terminals_asked(task):
    calls = task.ai_channels.add_ai_voltage_chan.call_args_list
    return [call.kwargs["terminal_config"].name for call in calls]


async def test_a_multiplexed_card_is_single_ended_and_tells_its_channel_delay(monkeypatch):
    task = fake_task(monkeypatch, *[[[0.5] * 102] * 2] * 2)
    [block] = await collect(NI, 1)
    assert (terminals_asked(task), block.channel_delay_s) == (["RSE"], pytest.approx(12.5e-6))
    task = fake_task(monkeypatch, [[0.5] * 102] * 2)
    [block] = await collect(replace(NI, terminals="differential", channel_delay_s=0.0), 1)
    assert (terminals_asked(task), block.channel_delay_s) == (["DIFF"], 0)


async def test_a_simultaneous_module_keeps_the_only_inputs_that_it_has(monkeypatch):
    def module():
        task = fake_task(monkeypatch, [[0.5] * 102] * 2)
        refusal = "Requested value is not supported.\nPossible Values: DAQmx_Val_Diff"
        task.start.side_effect = [nidaqmx.DaqError(refusal, -200077), None]
        no_clock = nidaqmx.DaqError("Specified property is not supported", -200452)
        type(task.timing).ai_conv_rate = mock.PropertyMock(side_effect=no_clock)
        return task

    task = module()
    [block] = await collect(NI, 1)
    assert (terminals_asked(task), block.channel_delay_s) == (["RSE", "DEFAULT"], 0)
    module()
    with pytest.raises(OSError, match="Possible Values: DAQmx_Val_Diff"):
        await collect(replace(NI, terminals="rse"), 1)


async def test_a_lost_ni_device_is_an_os_error_so_that_it_is_reopened(monkeypatch):
    fake_task(monkeypatch)
    with pytest.raises(OSError, match="Dev1/ai0:1: Device removed"):
        await collect(NI, 1)


@pytest.mark.skipif(find_library("nidaqmx") is not None, reason="NI's driver is installed")
async def test_without_nis_driver_the_message_says_how_to_get_it():
    with pytest.raises(InputError, match="installdriver"):
        await collect(NI, 1)


@pytest.fixture(autouse=True)
def _no_card_seen_yet(monkeypatch, tmp_path):
    monkeypatch.setattr(cards, "_SOUND_CARDS", type(cards._SOUND_CARDS)())  # noqa: SLF001
    monkeypatch.setattr(cards, "SOUND_DEVICES", tmp_path)


class PortAudio:
    """Like the real one, it lists the cards when it starts, and ends all streams when it stops."""

    PortAudioError = RuntimeError

    def __init__(self, folder):
        self.folder, self.streams = folder, 0
        self._initialize()

    def _initialize(self):
        self.cards = {path.name for path in self.folder.iterdir()}

    def _terminate(self):
        assert not self.streams

    @contextmanager
    def InputStream(self, device, **_):
        if device not in self.cards:
            raise ValueError(f"No input device matching {device!r}")
        self.streams += 1
        try:
            yield SimpleNamespace(samplerate=8000, read=lambda n: (np.ones((n, 1), "i2"), False))
        finally:
            self.streams -= 1


def test_a_sound_card_that_comes_late_is_found_beside_one_that_runs(monkeypatch, tmp_path):
    (tmp_path / "pcmC0D0c").touch()
    monkeypatch.setitem(sys.modules, "sounddevice", PortAudio(tmp_path))
    first = cards.audio_frames("pcmC0D0c", 1, 8000)
    for plugged_in in False, True:
        assert len(next(first).samples) == 160  # an absent card does not disturb it
        if plugged_in:
            (tmp_path / "pcmC1D0c").touch()
        with pytest.raises(OSError, match="No input device"):
            next(cards.audio_frames("pcmC1D0c", 1, 8000))
    with pytest.raises(OSError, match="to look for a new card"):
        next(first)
    for name in "pcmC1D0c", "pcmC0D0c":
        assert len(next(cards.audio_frames(name, 1, 8000)).samples) == 160


async def test_an_audio_overflow_is_marked(monkeypatch):
    stream = mock.MagicMock(samplerate=8000.0)
    stream.__enter__.return_value = stream
    scans = np.ones((160, 2), np.int16)
    stream.read.side_effect = [(scans, False), (scans, True), ValueError("gone")]
    module = SimpleNamespace(InputStream=lambda **_: stream, PortAudioError=RuntimeError)
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    blocks = await collect(AdcSource(audio="USB", channels=2, rate_hz=8000.0), 2)
    assert ["overrun" in block.flags for block in blocks] == [False, True]


READER = """
import asyncio, sys
from drivers.adc.source import AdcSource
from tests.drivers.adc.test_stream import collect
blocks = asyncio.run(collect(AdcSource(audio="strips", channels=16, rate_hz=8000.0), 10))
sys.stdout.buffer.write(b"".join(block.data for block in blocks))
"""


@pytest.mark.skipif(find_library("portaudio") is None, reason="PortAudio is not installed")
def test_16_channels_come_through_portaudio_bit_for_bit(tmp_path, request):
    data = np.random.default_rng(0).bytes(32 * 40_000)
    (tmp_path / "in.raw").write_bytes(data)
    (tmp_path / ".asoundrc").write_text(
        f'pcm.strips {{ type file slave.pcm {{ type null }} file "/dev/null" '
        f'infile "{tmp_path}/in.raw" format raw }}'
    )
    done = subprocess.run(
        [sys.executable, "-c", READER],
        env={**os.environ, "HOME": str(tmp_path)},
        cwd=request.config.rootpath,
        capture_output=True,
    )
    assert done.stdout == data[: 32 * 1600], done.stderr.decode()
