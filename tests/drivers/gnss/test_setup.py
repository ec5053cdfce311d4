"""From the factory's settings to ours, against simulated receivers on pseudo-terminals.

These tests mostly wait for the line, so the cases of each run side by side.
"""

import asyncio
import io
import time
from contextlib import aclosing, asynccontextmanager
from itertools import pairwise
from types import SimpleNamespace

import pytest
from pyubx2 import POLL, SET, UBXReader

from drivers.gnss import dialogue
from drivers.gnss import source as gnss_source
from drivers.gnss.source import GnssSource
from drivers.source import Chunk, Health
from drivers.utc import NS
from simulators.gates import Switch
from simulators.gnss_wire import nav_pvt, nmea_epoch
from simulators.terminal import Terminal
from simulators.timers import EventInput
from simulators.ublox import UART1, UART2, USB, Ublox
from simulators.ublox_line import UbloxLine
from tests.live import PATIENCE_S
from tests.track import START_NS

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")

GATE = {"rate_hz": 10, "messages": ("NAV-PVT", "TIM-TM2")}


@pytest.fixture(autouse=True)
def _short_windows(monkeypatch):
    monkeypatch.setattr(gnss_source, "WINDOW_S", 1.2)


class Listening(Ublox):
    """Keeps what it was sent. A deaf one obeys nothing."""

    heard, deaf = b"", False

    def receive(self, data, last_mark=b""):
        self.heard += data
        return iter(()) if self.deaf else super().receive(data, last_mark)


@asynccontextmanager
async def wired(path, receiver, **settings):
    """The beam of its gate is broken twice a second."""
    health, found = Health(), []
    source = GnssSource(port=str(path), **settings)
    decoder = source.decoder(health)
    with Terminal(path) as terminal:
        line, start_ns = UbloxLine(terminal, receiver), time.time_ns()
        switches = (Switch(n / 4, 0, n % 2 == 0) for n in range(10_000))
        line.start(start_ns, pin=EventInput(switches, 0, start_ns))
        serving = asyncio.create_task(line.serve())

        async def until(condition):
            found.clear()
            while not condition():
                found.extend(decoder.feed(await anext(chunks)))

        def last_periods_ms():
            times_ns = [record.utc_ns for record in found if record.kind == "fix"][-4:]
            return [(b - a) // 1_000_000 for a, b in pairwise(times_ns)]

        async def until_working(period_ms=100, edges=True):
            await until(
                lambda: (
                    not health.setting_up
                    and last_periods_ms() == [period_ms] * 3
                    and (not edges or any(record.kind == "edge" for record in found))
                )
            )

        try:
            async with aclosing(source.stream(health)) as chunks, asyncio.timeout(PATIENCE_S):
                yield SimpleNamespace(
                    line=line, health=health, found=found, until=until, until_working=until_working
                )
        finally:
            serving.cancel()
            await asyncio.wait([serving])


async def side_by_side(tmp_path, *cases):
    async with asyncio.TaskGroup() as group:
        for number, (case, *arguments) in enumerate(cases):
            group.create_task(case(tmp_path / str(number), *arguments))


async def works(path, model, port, sends_ubx=True):
    receiver = Listening(model, port)
    receiver.sends_ubx &= sends_ubx
    async with wired(path, receiver, baud=460800, **GATE) as rig:
        await rig.until_working()
    assert rig.health.warnings.keys() <= {"lost_edges"}, (model, port)  # while still at 1 Hz
    assert port == USB or receiver.baud == 460800
    assert {name for name, every in receiver.every.items() if every} == set(GATE["messages"])
    for raw, _ in UBXReader(io.BytesIO(receiver.heard), parsing=False):
        command = UBXReader.parse(raw, msgmode=SET if len(raw) > 8 else POLL)
        if command.identity == "CFG-VALSET":  # pyubx2 knows each key by name
            assert (command.ram, command.bbr, command.flash) == (1, 0, 0)
            assert not any("0x" in name for name in vars(command))


async def high_rate(path):
    async with wired(path, Ublox("M8U"), rate_hz=20, messages=("HNR-PVT",)) as rig:
        await rig.until_working(50, edges=False)
    assert (rig.found[-1].speed_from, rig.health.warnings) == ("HNR-PVT", {})


async def restarts(path, model, baud):
    async with wired(path, Ublox(model), baud=baud, **GATE) as rig:
        await rig.until_working()
        await rig.until(lambda: len(rig.found) > 25)
        rig.line.restart()
        await rig.until(lambda: "restart" in rig.health.warnings)
        await rig.until_working()
    assert (rig.health.counters["restarts"], rig.line.receiver.baud) == (1, baud)


async def warns(path, receiver, settings, topic, words):
    async with wired(path, receiver, **settings) as rig:
        await rig.until(lambda: topic in rig.health.warnings)
        assert words in rig.health.warnings[topic]
        await rig.until(lambda: any(record.kind == "fix" for record in rig.found))


async def only_listens(path):
    receiver = Listening("M8")
    await warns(path, receiver, {}, "baud", "talks at 9600 baud, not at 115200")
    assert not receiver.heard


class Forgetful(Ublox):
    def epoch(self, *arguments):
        self.every |= {"NAV-PVT": 0, "RMC": 1}
        return super().epoch(*arguments)


async def test_receivers_from_the_factory(tmp_path, monkeypatch):
    monkeypatch.setattr(dialogue, "ANSWER_S", 2.0)
    deaf = Listening("M9")
    deaf.deaf = True
    await side_by_side(
        tmp_path,
        *((works, model, UART1) for model in ("M8", "M9", "F9", "M10", "F10")),
        (works, "M8", USB),
        (works, "F9", USB),
        (works, "F9", UART2),
        (works, "M8", UART1, False),
        (high_rate,),
        (restarts, "M8", 115200),
        (restarts, "M9", 38400),
        (only_listens,),
        (warns, Ublox("M9"), {"rate_hz": 100}, "setup", "No u-blox gives over 40 Hz"),
        (warns, Ublox("F10"), {"messages": ("HNR-PVT", "RMC")}, "setup", "refused HNR-PVT"),
        (warns, Ublox("F10"), GATE | {"rate_hz": 25}, "rate", "accepted 25 Hz, but gives"),
        (warns, Ublox("M9"), {"rate_hz": 25, "baud": 9600}, "asked", "9600 baud cannot"),
        (warns, Forgetful("M9"), GATE, "ignored", "sends no NAV-PVT"),
        (warns, deaf, GATE, "setup", "did not acknowledge"),
    )


@pytest.mark.parametrize(
    ("ahead_s", "u_host_s", "epoch", "usable"),
    [
        (0, 0.001, nmea_epoch, True),
        (1, 0.001, nmea_epoch, False),
        (18, 0.001, nmea_epoch, False),
        (-1, 0.001, nmea_epoch, False),
        (1, None, nmea_epoch, True),  # the host's clock is no better
        (1, 0.2, nmea_epoch, True),
        (1, 0.001, nav_pvt, True),  # it says that it knows UTC
    ],
)
@pytest.mark.parametrize("delay_s", [0.02, 0.65])
def test_a_fix_must_arrive_soon_after_its_time(ahead_s, u_host_s, epoch, usable, delay_s):
    health = Health()
    decoder, fixes = GnssSource(port="unused").decoder(health), []
    for at_ns in range(START_NS, START_NS + 3 * NS, NS // 10):
        data = epoch(at_ns + ahead_s * NS, 20.0, 50)
        fixes += decoder.feed(Chunk(data, at_ns + round(delay_s * NS), "", u_host_s))
    assert [fix.usable for fix in fixes[-5:]] == [usable] * 5
    assert ("leap seconds" in health.warnings.get("host", "")) != usable
