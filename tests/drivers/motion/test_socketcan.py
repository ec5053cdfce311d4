"""This kernel may have no CAN. A UDP socket has the same stamps, buffer and count of drops."""

import asyncio
import errno
import socket
import struct
import time
from contextlib import aclosing
from types import SimpleNamespace

import pytest

from drivers import host_clock
from drivers.host_clock import HostClock, Reading, system_offset_ns
from drivers.motion import socketcan
from drivers.source import Health
from drivers.utc import NS
from tests.drivers.motion.feeding import SHORT, column, listen, source_of, times_ns


class Interface(socket.socket):
    down = False

    def getsockopt(self, level, option, *size):
        if self.down and option == socket.SO_ERROR:
            return errno.ENETDOWN
        return super().getsockopt(level, option, *size)


@pytest.fixture
def bus(monkeypatch, tmp_path):
    with Interface(type=socket.SOCK_DGRAM) as ours, socket.socket(type=socket.SOCK_DGRAM) as other:
        ours.bind(("127.0.0.1", 0))
        other.connect(ours.getsockname())
        monkeypatch.setattr("can.interfaces.socketcan.socketcan.create_socket", lambda: ours)
        monkeypatch.setattr("can.interfaces.socketcan.socketcan.bind_socket", lambda *_: None)
        settings = f'interface = "socketcan"\nchannel = "can0"\n{SHORT}speed.value = "Wheel.Turns"'
        yield SimpleNamespace(
            socket=ours,
            source=source_of("can", f"{settings}\nspeed.wheel_radius_m = 1", tmp_path),
            send=lambda word, data: other.send(struct.pack("=IB3x8s", word, len(data), data)),
        )


async def test_stamps_are_on_our_clock_though_the_systems_is_wrong_and_is_set(bus, monkeypatch):
    clock, offset_ns = HostClock(), system_offset_ns() + 600 * NS
    clock.readings["chrony"] = Reading(time.monotonic_ns(), offset_ns, offset_ns + 1000)
    clock.update(at_once=True)
    for module in host_clock, socketcan:
        monkeypatch.setattr(module, "HOST", clock)
    # The stream opens with the system's clock an hour ahead of what then stamps the frames.
    offsets_ns = iter([system_offset_ns() + 3600 * NS])
    monkeypatch.setattr(socketcan, "system_offset_ns", lambda: next(offsets_ns, system_offset_ns()))
    sent_ns = []

    def enough(records):
        if not sent_ns:
            sent_ns.append(clock.utc_ns())
            bus.send(0x123, b"d\0")
        return records

    [record] = await listen(bus.source, Health(), enough)
    assert sent_ns[0] - 100_000 < record.utc_ns < clock.utc_ns()
    assert (record.clock, record.forward_mps2) == ("host", (1.0,))


async def test_a_step_that_is_shorter_than_the_time_between_frames_is_followed(bus, monkeypatch):
    step_ns = 20_000_000
    offsets_ns = iter([system_offset_ns() + step_ns])
    monkeypatch.setattr(socketcan, "system_offset_ns", lambda: next(offsets_ns, system_offset_ns()))
    decoder, records = bus.source.decoder(health := Health()), []
    async with aclosing(bus.source.stream(health)) as chunks:
        await anext(chunks)
        for number in 1, 2:
            await asyncio.sleep(2 * step_ns / NS)
            sent_ns = host_clock.HOST.utc_ns()
            bus.send(0x012, b"\1\0")
            while len(records) < number:
                records += decoder.feed(await anext(chunks))
    assert records[-1].utc_ns > sent_ns - step_ns / 10


async def test_each_dropped_frame_is_counted_and_the_place_is_flagged(bus, monkeypatch):
    monkeypatch.setattr(socketcan, "_BUFFER_BYTES", 20_000)
    health, records, burst = Health(), [], 500
    decoder, counters = bus.source.decoder(health), health.counters
    async with aclosing(bus.source.stream(health)) as chunks:
        await anext(chunks)
        for number in range(burst):
            bus.send(0x123, struct.pack("<h", number))
        while counters["frames"] + counters["dropped_frames"] < burst:  # with no frame after them
            records += decoder.feed(await anext(chunks))
        kept = counters["frames"]
        bus.send(0x123, struct.pack("<h", burst))
        bus.send(0x012, b"\1\0")
        while len(times_ns(records)) <= kept or records[-1].kind != "speed":
            records += decoder.feed(await anext(chunks))
    assert (counters["dropped_frames"], counters["losses"]) == (burst - kept, 1)
    assert column(records, "forward_mps2") == pytest.approx(
        [n / 100 for n in (*range(kept), burst)]
    )
    assert [record for record in records if "gap" in record.flags] == records[-2:]


async def test_a_controllers_overflow_is_a_loss_of_unknown_size(bus):
    def enough(records):
        if not health.counters:
            bus.send(0x2000_0004, b"\0\1" + bytes(6))
            bus.send(0x4000_0123, b"")
            bus.send(0x8000_0123, b"d\0")
        return health.counters["frames"] >= 3

    await listen(bus.source, health := Health(), enough)
    counted = {f"{kind}_frames": 1 for kind in ("error", "remote", "unknown")}
    assert health.counters == {"frames": 3, "losses": 1, **counted}


async def test_an_interface_that_is_down_never_counts_as_open(bus):
    bus.socket.down = True
    with pytest.raises(OSError, match=r"can0 is down\. Bring it up: ip link set can0 up"):
        await anext(bus.source.stream(Health()))
