"""Devices that are timed by arrival, on a host that does not read for a while."""

import asyncio
import fcntl
import resource
import socket
import time
from contextlib import aclosing, closing

import pytest

from drivers.host_clock import HOST
from drivers.links import Link
from drivers.source import Chunk, Health
from drivers.triggers.alge import AlgeSource
from drivers.utc import NS
from simulators.terminal import Terminal
from tests.drivers.motion.feeding import SHORT, source_of
from tests.track import START_NS

_STALL_S = 0.8
_TEXT = 'port = "port"\ncolumns = ["a"]\nacceleration = { forward = "a", unit = "g" }'
_CANABLE = f'interface = "slcan"\nchannel = "port"\nbitrate = 500000\n{SHORT}'


@pytest.mark.parametrize(
    ("driver", "settings", "line"),
    [
        ("text", _TEXT, b"0\n1\n"),
        ("can", _CANABLE, b"t12326400\r"),
        ("alge", 'port = "port"', b" 0001 C0  15:43:49.8863 00\r"),
    ],
    ids=["text", "canable", "timer"],
)
async def test_a_record_that_waited_is_as_good_as_it_says(
    tmp_path, monkeypatch, driver, settings, line
):
    monkeypatch.setattr(HOST, "u_time_s", 1e-6)
    source, health, records = source_of(driver, settings, tmp_path), Health(), []
    decoder = source.decoder(health)
    with Terminal(tmp_path / "port") as terminal:
        async with aclosing(source.stream(health)) as chunks:
            await anext(chunks)
            sent_ns = HOST.utc_ns()
            terminal.write(line)
            time.sleep(_STALL_S)  # noqa: ASYNC251 - this is the stall
            while not records:
                records += decoder.feed(await anext(chunks))
    assert _STALL_S <= (records[0].utc_ns - sent_ns) / NS < 2 * records[0].u_time_s


async def test_a_silence_is_no_stall(tmp_path, monkeypatch):
    monkeypatch.setattr(HOST, "u_time_s", 1e-6)
    with Terminal(tmp_path / "port") as terminal:
        async with source_of("text", _TEXT, tmp_path).open() as link:
            link.watch_for_stalls()
            found_s = []
            while len(found_s) < 20 and 1e-6 not in found_s:  # a busy host may really stall
                await asyncio.sleep(0.2)
                terminal.write(b"1\n")
                found_s.append((await link.read()).u_arrival_s)
    assert found_s[-1] == 1e-6


def test_a_long_stall_is_not_taken_for_a_reset_of_the_timer():
    decoder = AlgeSource(port="timer").decoder(Health())
    [first] = decoder.feed(Chunk(b" 0001 C0  10:00:00.0000 00\r", START_NS, "", 1e-3))
    stalled = Chunk(b" 0001 C1  10:00:02.0000 00\r", START_NS + 12 * NS, "", 11 / 3**0.5)
    [second] = decoder.feed(stalled)
    assert (second.clock, second.utc_ns) == (first.clock, START_NS + 2 * NS)


async def test_a_link_works_in_a_station_with_more_than_1024_open_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    ours, theirs = socket.socketpair()
    high = socket.socket(fileno=fcntl.fcntl(ours, fcntl.F_DUPFD, 1024))
    with ours, theirs, high, closing(Link(high.fileno())) as link:
        link.watch_for_stalls()
        assert await link.read(0) is None
        theirs.send(b"data")
        assert (await link.read(0)).data == b"data"
