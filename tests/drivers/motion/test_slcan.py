"""Both families of slcan firmware, on a real pseudo-terminal."""

import asyncio
import os
from contextlib import aclosing, contextmanager

import pytest

from drivers.motion import slcan
from drivers.source import Health
from simulators.motion.instruments import slcan_line
from simulators.slcan_adapter import SlcanAdapter
from simulators.terminal import Terminal
from tests.drivers.motion.feeding import SHORT, column, listen, source_of


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(slcan, "_UNCONFIRMED_S", 0.1)
    monkeypatch.setattr(slcan, "_SILENT_S", 0.2)


@contextmanager
def plugged_in(folder, adapter, deaf_for=0):
    """It sends a frame after each command, if it is open. Yields all that it was sent."""
    heard, loop = bytearray(), asyncio.get_running_loop()

    def serve():
        data = os.read(terminal.plug(), 1000)
        heard.extend(data)
        if len(heard) > deaf_for:
            terminal.write(adapter.receive(data) + adapter.forward(slcan_line(0x123, b"d\0", 1)))

    with Terminal(folder / "port") as terminal:
        loop.add_reader(terminal.plug(), serve)
        try:
            yield heard
        finally:
            loop.remove_reader(terminal.plug())


def source(folder, more="bitrate = 500000"):
    return source_of("can", f'interface = "slcan"\nchannel = "port"\n{more}\n{SHORT}', folder)


@pytest.mark.parametrize("firmware", ["lawicel", "canable"])
@pytest.mark.parametrize("acknowledge", [False, True])
async def test_it_is_opened_in_the_mode_asked_for_and_closed(tmp_path, firmware, acknowledge):
    adapter, modes = SlcanAdapter(firmware), []
    adapter.receive(b"S4\rO\rt1")  # as another program left it
    with plugged_in(tmp_path, adapter) as heard:
        records = await listen(
            source(tmp_path, f"bitrate = 500000\nacknowledge = {str(acknowledge).lower()}"),
            Health(),
            lambda records: modes.append(adapter.listens_only) or records,
        )
        while adapter.is_open:  # noqa: ASYNC110 - the test's time limit ends it
            await asyncio.sleep(0.001)
    assert (set(column(records, "forward_mps2")), modes[-1]) == ({1.0}, not acknowledge)
    assert (b"M" in heard) == (firmware == "canable" and not acknowledge)
    assert firmware == "lawicel" or not adapter.listens_only


async def test_an_adapter_that_starts_late_or_restarts_is_set_up_again(tmp_path):
    adapter = SlcanAdapter("lawicel")

    def twice(records):
        if len(records) == len(restarts) + 1:
            restarts.append(adapter.restart())
        return len(records) == 2

    restarts = []
    with plugged_in(tmp_path, adapter, deaf_for=len(b"C\rC\rS6\rZ1\rL\rM1\rO\r")):
        assert len(await listen(source(tmp_path), Health(), twice)) == 2


class Limited(SlcanAdapter):
    def __init__(self, lacking):
        super().__init__("lawicel")
        self.lacking = lacking

    def receive(self, data):
        return b"\a" if data.startswith(self.lacking) else super().receive(data)


@pytest.mark.parametrize(
    ("lacking", "settings", "message"),
    [
        (b"S", "bitrate = 500000", "refuses 500000 bit/s"),
        (b"L", "bitrate = 500000", "refuses to listen only. Set acknowledge = true"),
        (b"?", "", "Set 'bitrate'"),
    ],
)
async def test_a_refusal_is_reported(tmp_path, lacking, settings, message):
    adapter = Limited(lacking)
    with plugged_in(tmp_path, adapter), pytest.raises(OSError, match=message):
        async with aclosing(source(tmp_path, settings).stream(Health())) as chunks:
            await anext(chunks)
    assert not adapter.is_open
