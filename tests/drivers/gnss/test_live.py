"""The driver on a pseudo-terminal and on TCP."""

import asyncio
import fcntl
import os
import select
import subprocess
import termios
from contextlib import aclosing

import pytest

from daq.station.acquisition import records
from drivers import serial_ports
from drivers.gnss import source as gnss_source
from drivers.gnss.source import GnssSource
from drivers.source import Health
from simulators.gnss_wire import nav_pvt, nmea_epoch
from simulators.terminal import Terminal
from tests.track import START_NS

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")

TIOCGEXCL = 0x80045440


async def test_a_line_that_is_measured_to_be_full(tmp_path, monkeypatch):
    monkeypatch.setattr(gnss_source, "WINDOW_S", 0.1)
    health = Health()
    with Terminal(tmp_path / "port") as terminal:
        async with aclosing(
            GnssSource(port=str(terminal.path), baud=9600).stream(health)
        ) as chunks:
            async for _ in chunks:
                if health.warnings:
                    break
                terminal.write(nmea_epoch(START_NS, 1.0, 50))
    assert "9600 baud" in health.warnings["received"]


async def test_tcp_is_reconnected():
    epochs = iter(range(9))

    def serve(_, writer):
        writer.write(nav_pvt(START_NS + next(epochs) * 10**9, 20.0, 50))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        source = GnssSource(port=f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        async with aclosing(records(source)) as stream:
            seen = []
            async for record in stream:
                seen.append(getattr(record, "state", "fix"))
                if seen.count("fix") == 2:
                    break
    assert "lost" in seen[seen.index("fix") :]


async def test_a_port_in_use_is_not_shared(tmp_path):
    with Terminal(tmp_path / "port") as terminal:
        source = GnssSource(port=str(terminal.path))
        async with source.open():
            with pytest.raises(OSError, match="another program"):
                await anext(source.stream(Health()))


def test_a_port_that_gpsd_holds_names_it(tmp_path, program):
    """gpsd takes no advisory lock, but puts a real port into exclusive mode, as is done here."""
    (gpsd := tmp_path / "gpsd").symlink_to(program("cat"))
    with Terminal(tmp_path / "port") as terminal:
        held = os.open(terminal.path, os.O_RDWR | os.O_NOCTTY)
        fcntl.ioctl(held, termios.TIOCEXCL)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([gpsd], pass_fds=[held], **pipes) as holder:
            os.close(held)
            holder.stdin.write(b"started\n")
            holder.stdin.flush()
            holder.stdout.readline()
            with pytest.raises(OSError, match=r"another program \(gpsd\) is reading it"):
                serial_ports.open_serial(str(terminal.path), 9600).__enter__()


async def test_a_real_port_is_locked_against_every_program_while_it_is_open(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_ports, "_is_pseudo", lambda _: False)
    with Terminal(tmp_path / "port") as terminal, terminal.path.open("rb") as other:
        async with GnssSource(port=str(terminal.path)).open():
            assert any(fcntl.ioctl(other, TIOCGEXCL, bytes(4)))
        assert not any(fcntl.ioctl(other, TIOCGEXCL, bytes(4)))


async def test_a_new_terminal_stops_echoing_and_keeps_no_mangled_bytes():
    receiver, port = os.openpty()  # not made raw, like a device that was just plugged in
    epoch = nmea_epoch(START_NS, 1.0, 50)
    os.write(receiver, epoch)
    assert select.select([receiver], [], [], 5)[0]
    async with GnssSource(port=os.ttyname(port)).open() as link:
        termios.tcflush(receiver, termios.TCIFLUSH)
        os.write(receiver, epoch)
        assert (await link.read(5)).data == epoch
        assert not select.select([receiver], [], [], 0)[0]
    os.close(receiver)
    os.close(port)
