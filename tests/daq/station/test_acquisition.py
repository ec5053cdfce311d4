import asyncio
from contextlib import aclosing, suppress
from types import SimpleNamespace

import pytest

from daq.station import device
from daq.station.acquisition import acquire, records
from daq.station.feed import Feed, Outlet
from daq.status import Reporter
from daq.terminal.display import Display
from drivers.gnss.source import GnssSource
from drivers.source import Chunk, Source
from drivers.utc import NS
from simulators.gnss_wire import nav_pvt, sentence
from simulators.terminal import Terminal
from tests.track import START_NS


class Buggy(Source, frozen=True, tag="buggy"):
    def decoder(self, health):
        return self

    def feed(self, chunk):
        return [1 / 0] if chunk.data else []

    async def stream(self, health):
        yield Chunk(b"x")


async def test_sources_fail_alone_and_silence_shows(tmp_path, monkeypatch, no_leaked_tasks):
    monkeypatch.setattr(device, "_SILENT_S", 0.2)
    queue, seen = asyncio.Queue(), []
    sources = {
        "buggy": Buggy(),
        "absent": GnssSource(port=str(tmp_path / "none")),
        "good": GnssSource(port=str(tmp_path / "port")),
    }

    async def reach(source, state):
        while not seen or (seen[-1].source, getattr(seen[-1], "state", "record")) != (
            source,
            state,
        ):
            seen.append(await queue.get())
        return seen[-1]

    with Terminal(tmp_path / "port") as terminal:
        feeds = [
            Feed(s, Reporter("test", name, "boot"), Outlet(queue.put_nowait))
            for name, s in sources.items()
        ]
        task = asyncio.create_task(acquire(feeds))
        await reach("good", "running")
        assert "ZeroDivisionError" in (await reach("buggy", "lost")).message
        assert "No such file" in (await reach("absent", "lost")).message
        terminal.write(nav_pvt(START_NS, 1.0, 50))
        await reach("good", "record")
        await reach("good", "silent")
        # Its promise is on its own time, and so is that of the source which has never spoken.
        for name in "good", "absent":
            status = await reach(name, "silent" if name == "good" else "lost")
        assert START_NS - 3e9 < status.complete_until_ns < START_NS + 60e9
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        assert (await reach("good", "stopped")).sent == {"fix": 1}


async def test_a_receiver_is_not_called_running_until_it_has_a_fix(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(device, "_SILENT_S", 0.2)
    display = Display(as_json=False)
    with Terminal(tmp_path / "port") as terminal:
        async with aclosing(records(GnssSource(port=str(terminal.path)), "meter")) as stream:
            for words, data in (
                ("waiting for a fix", sentence("GNRMC,,V,,,,,,,,,,N")),
                ("no fix with a time", nav_pvt(START_NS, None, 50)),
                ("has no fix", nav_pvt(START_NS + 10**9, 1.0, 50, error_s=2)),
                ("no true UTC", nav_pvt(START_NS + 2 * 10**9, 1.0, 50)),
            ):
                async for status in (each async for each in stream if each.kind == "status"):
                    display.status(status)
                    if words in status.message:
                        break
                assert "running" not in capsys.readouterr().err
                terminal.write(data)
            assert await anext(r async for r in stream if getattr(r, "state", "") == "running")


async def test_reopening_backs_off(tmp_path, monkeypatch):
    delays = []

    async def sleep(seconds):
        delays.append(seconds)
        if len(delays) == 7:
            raise asyncio.CancelledError

    statuses = []
    feed = Feed(
        GnssSource(port=str(tmp_path / "none")),
        Reporter("test", "meter", "boot"),
        Outlet(statuses.append),
    )
    monkeypatch.setattr(asyncio, "sleep", sleep)
    with suppress(asyncio.CancelledError):
        await device.Device(feed).run()
    assert delays == [0.25, 0.5, 1, 2, 4, 4, 4]
    assert [status.state for status in statuses] == ["lost"]


@pytest.mark.parametrize(("stalled", "flags"), [(True, ()), (False, ("late",))])
async def test_what_waited_through_a_stall_of_the_host_is_not_late(monkeypatch, stalled, flags):
    clock, sent = SimpleNamespace(now_ns=0, monotonic_ns=lambda: clock.now_ns), []

    def check_after(seconds):
        clock.now_ns += round(seconds * NS)
        receiver.check(START_NS)
        feed.report()

    async def stream(self, health):
        yield Chunk(nav_pvt(START_NS, 1.0, 50), mark="pause")
        for seconds in [8] if stalled else [0.25] * 32:
            check_after(seconds)
        yield Chunk(nav_pvt(START_NS + NS // 10, 1.0, 50), mark="pause")
        for _ in range(40):
            check_after(0.25)
        raise asyncio.CancelledError

    monkeypatch.setattr(device, "time", clock)
    monkeypatch.setattr(GnssSource, "stream", stream)
    feed = Feed(GnssSource(port="port"), Reporter("test", "meter", "boot"), Outlet(sent.append))
    receiver = device.Device(feed)
    with suppress(asyncio.CancelledError):
        await receiver.run()
    _, second = (record for record in sent if record.kind == "fix")
    assert second.flags == flags
    states = {status.state for status in sent[: sent.index(second)] if status.kind == "status"}
    assert ("silent" in states) != stalled
    # A true silence afterwards is still noticed, and results do not wait for ever.
    assert (sent[-1].state, sent[-1].complete_until_ns > START_NS + 7 * NS) == ("silent", True)
