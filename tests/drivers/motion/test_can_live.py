"""slcan on a real pseudo-terminal, and python-can's other adapters through its virtual bus."""

import asyncio
import os

import can
import numpy as np
import pytest
from can.interfaces.pcan.basic import PCAN_BITRATES

from daq.station.acquisition import records as station_records
from drivers.errors import InputError
from drivers.links import Link
from drivers.motion import handover
from drivers.motion import slcan as slcan_driver
from drivers.source import Health
from simulators.motion.instruments import slcan_line
from simulators.terminal import Terminal
from tests.drivers.motion.feeding import (
    HOST_NS,
    MS,
    SHORT,
    column,
    from_chunks,
    listen,
    source_of,
    times_ns,
)


@pytest.fixture
def slcan(tmp_path):
    return source_of(
        "can", f'interface = "slcan"\nchannel = "port"\nbitrate = 500000\n{SHORT}', tmp_path
    )


@pytest.mark.parametrize(
    "data",
    [
        b"t12320102\rt123801020\rt12320304\r",
        b"\xff\xfet12320102\rt12320304\r",
        b"\a\r\rt12320102\rt1232t12320304\r",
    ],
)
def test_a_damaged_slcan_line_is_one_reject_at_every_split(slcan, data):
    for cut in range(len(data)):
        records, health = from_chunks(slcan, (data[:cut], 0), (data[cut:], 1))
        assert column(records, "forward_mps2") == pytest.approx([5.13, 10.27])
        assert health.counters["rejected_lines"] == 1


@pytest.mark.parametrize(
    ("first_s", "offset"),
    [(5231.25, "1,799,994,768.75 s behind"), (1800003600.0, "3,600.00 s ahead")],
)
def test_an_adapters_foreign_clock_is_mapped_and_its_offset_reported(tmp_path, first_s, offset):
    source = source_of("can", f'interface = "pcan"\nchannel = "PCAN_USBBUS1"\n{SHORT}', tmp_path)
    lines = [
        (f"({first_s + n / 100:.6f}) live 123#0100\n".encode(), 10 * n + n % 3) for n in range(9)
    ]
    records, health = from_chunks(source, *lines)
    assert times_ns(records) == [HOST_NS + 10 * n * MS for n in range(9)]
    assert records[0].raw_stamps_ns[0] == round(first_s * 100) * 10 * MS
    assert offset in health.warnings["adapter clock"]


def test_socketcan_keeps_the_kernels_stamp(tmp_path):
    source = source_of("can", f'interface = "socketcan"\nchannel = "can0"\n{SHORT}', tmp_path)
    [record], _ = from_chunks(source, (b"(1800000000.000250) live 123#0100\n", 30))
    assert (record.utc_ns, record.clock) == (HOST_NS + 250_000, "host")


def test_slcan_stamps_undo_usb_bunching_across_their_wrap(slcan):
    lines = [slcan_line(0x123, b"\1\0", 57.0005 + n * 0.004) for n in range(2000)]
    chunks = [(b"".join(lines[n : n + 4]), 4 * (n + 3) + 1) for n in range(0, 2000, 4)]
    records, health = from_chunks(slcan, *chunks)
    assert np.diff(times_ns(records)) == pytest.approx(4 * MS, rel=0.002)
    assert max(record.offsets_ns[-1] for record in records) < 20 * MS
    assert "clock_restarts" not in health.counters


async def test_slcan_only_listens_and_an_unplugged_adapter_is_one_change(slcan, tmp_path):
    states, stream = [], station_records(slcan)
    with Terminal(tmp_path / "port") as terminal:
        async for record in stream:
            if record.kind == "acceleration":
                assert os.read(terminal.plug(), 100).startswith(b"C\rC\rS6\rZ1\rL\r")
                terminal.unplug()
            elif record.state == "running" and "running" not in states:
                terminal.write(b"t12320102\r")
            if record.kind == "status":
                states.append(record.state)
            if states.count("lost") == 4:  # three heartbeats on, with the port still away
                break
        await stream.aclose()
    assert states[states.index("lost") :] == ["lost"] * 4
    assert record.counters["disconnections"] == 1


@pytest.mark.parametrize(("stamp", "gathers"), [(b"0001", True), (b"", False)])
async def test_a_busy_bus_is_gathered_only_if_its_frames_are_stamped(
    slcan, tmp_path, monkeypatch, stamp, gathers
):
    asked, gather, line = [], Link.gather, b"t12320102%s\r" % stamp
    monkeypatch.setattr(Link, "gather", lambda *both: asked.append(both) or gather(*both))
    monkeypatch.setattr(slcan_driver, "_BUSY_NS", 3600 * 1000 * MS)
    with Terminal(tmp_path / "port") as terminal:
        stream, data = slcan.stream(Health()), b""
        async for chunk in stream:
            if (data := data + chunk.data) == line * 5:
                break
            if not chunk.mark:
                terminal.write(line)
        await stream.aclose()
    assert bool(asked) == gathers


async def test_a_python_can_adapter_is_read_and_never_written(tmp_path):
    source = source_of("can", f'interface = "virtual"\nchannel = "bench"\n{SHORT}', tmp_path)
    unsent = [can.Message(0, 0x123, False, data=bytes([n, 0])) for n in range(200)]
    with can.Bus(interface="virtual", channel="bench") as other:

        def enough(records):
            while unsent:
                other.send(unsent.pop(0))
            return len(times_ns(records)) == 200

        records = await listen(source, Health(), enough)
        assert other.recv(0) is None
    assert column(records, "forward_mps2") == pytest.approx(np.arange(200) / 100)


async def test_a_python_can_adapter_that_fails_ends_its_stream(tmp_path, monkeypatch):
    def gone(_bus, timeout):
        raise can.CanOperationError("no such device")

    monkeypatch.setattr("can.interfaces.virtual.VirtualBus._recv_internal", gone)
    source = source_of("can", f'interface = "virtual"\nchannel = "gone"\n{SHORT}', tmp_path)
    with pytest.raises(OSError, match="virtual gone was lost: no such device"):
        await listen(source, Health(), lambda _: False)


@pytest.mark.parametrize(
    ("interface", "bitrate", "asked", "warned"),
    [("pcan", 0, None, True), ("kvaser", 0, None, True), ("pcan", 83_333, 83_000, False)],
)
async def test_a_rate_that_python_can_would_choose_is_named(
    tmp_path, monkeypatch, interface, bitrate, asked, warned
):
    opened, real = {}, can.Bus
    monkeypatch.setattr(
        can, "Bus", lambda **given: opened.update(given) or real(interface="virtual")
    )
    settings = f'interface = "{interface}"\nchannel = 0\n{SHORT}'
    source = source_of("can", settings + f"bitrate = {bitrate}" * (bitrate > 0), tmp_path)
    await listen(source, health := Health(), lambda _: True)
    assert opened.get("bitrate") == asked
    assert ("runs at 500 kbit/s" in health.warnings.get("bitrate", "")) == warned


def test_peak_is_given_only_the_rates_that_python_can_knows(tmp_path):
    def source(bitrate):
        settings = f'interface = "pcan"\nchannel = 0\nbitrate = {bitrate}\n{SHORT}'
        return source_of("can", settings, tmp_path)

    assert all(map(source, PCAN_BITRATES))
    with pytest.raises(InputError, match=r"has no bitrate 666000\. Choose from: 5000, "):
        source(666_000)


def test_nothing_but_error_frames_points_to_the_bit_rate(tmp_path):
    source = source_of("can", f'interface = "socketcan"\nchannel = "can0"\n{SHORT}', tmp_path)
    errors = b"(1800000000.0) live 20000000#\n" * 10, 0
    assert "bit rate" in from_chunks(source, errors)[1].warnings["errors"]
    assert not from_chunks(source, errors, (b"(1800000000.1) live 123#0100\n", 100))[1].warnings


async def test_a_full_queue_is_counted_and_marks_a_gap(monkeypatch):
    monkeypatch.setattr(handover, "_LIMIT_LINES", 3)
    queue = handover.Handover(health := Health())
    await asyncio.to_thread(lambda: [queue.put(b"line\n") for _ in range(5)])
    chunks = queue.chunks()
    assert (await anext(chunks)).data == b"line\n" * 3 + handover.LOST
    assert health.counters["dropped_lines"] == 2
    await chunks.aclose()
