import asyncio
import time
from contextlib import aclosing, suppress
from itertools import count, pairwise

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gpsd.source import PULSE, GpsdSource, pulse_reading
from drivers.host_clock import HOST, HostClock, system_offset_ns
from drivers.source import Chunk, Health
from drivers.units import KNOT_MPS
from drivers.utc import NS
from simulators.gnss_wire import nav_pvt, nmea_epoch, sentence
from simulators.terminal import Terminal
from tests.drivers.gnss.test_sky import LISTS
from tests.drivers.gpsd.contract_cases import LOG, SKY, report, tpv
from tests.drivers.gpsd.daemon import gpsd
from tests.track import START_NS

PERIOD_NS = NS // 20


def decode(*pieces, **settings):
    """None stands for a pause."""
    health = Health()
    decoder = GpsdSource(**settings).decoder(health)
    chunks = [Chunk(piece) if piece else Chunk(b"", mark="pause") for piece in pieces]
    return [r for chunk in [*chunks, Chunk(b"", mark="close")] for r in decoder.feed(chunk)], health


def speed_mps(utc_ns):
    return 20 + utc_ns // PERIOD_NS % 100 / 100


def latitude_deg(utc_ns):
    return 50 + utc_ns % (100 * NS) / NS * 1e-4


def positions_only(utc_ns):
    gga = nmea_epoch(utc_ns, 0, latitude_deg(utc_ns)).splitlines(keepends=True)[0]
    day = time.strftime("%d,%m,%Y", time.gmtime(utc_ns // NS))
    return sentence(f"GPZDA,{gga[7:16].decode()},{day},,") + gga


async def through_gpsd(program, folder, epoch, enough):
    """The fixes of a receiver that is plugged into the real gpsd, until there are `enough`."""

    async def send(terminal):
        for utc_ns in count(time.time_ns() // PERIOD_NS * PERIOD_NS, PERIOD_NS):
            await asyncio.sleep((utc_ns - time.time_ns()) / NS)
            terminal.write(epoch(utc_ns))

    with Terminal(folder / "port") as terminal, gpsd(program("gpsd"), terminal) as port:
        source, health, fixes = GpsdSource(port=port), Health(), []
        sender, decoder = asyncio.create_task(send(terminal)), source.decoder(health)
        try:
            async with asyncio.timeout(60):
                while True:
                    with suppress(OSError):  # until it listens
                        async with aclosing(source.stream(health)) as chunks:
                            async for chunk in chunks:
                                fixes += decoder.feed(chunk)
                                if len(fixes) >= 12 and enough(health):
                                    return fixes[-8:], health
                    await asyncio.sleep(0.05)
        finally:
            sender.cancel()
            await asyncio.wait([sender])


def has_whole_sky(health):
    """gpsd may first report a cycle of lists that it has heard only in part."""
    return health.sky and health.sky.satellites_tracked == 5


async def test_receivers_behind_the_real_gpsd(program, tmp_path, no_leaked_tasks):
    receivers = {
        "nmea": (lambda t: nmea_epoch(t, speed_mps(t), 50) + LISTS, has_whole_sky),
        "ubx": (lambda t: nav_pvt(t, speed_mps(t), 50), lambda health: True),
        "gga": (positions_only, lambda health: "derived" in health.warnings),
    }
    for name in receivers:
        (tmp_path / name).mkdir()
    (nmea, health), (ubx, _), (derived, warned) = await asyncio.gather(
        *(through_gpsd(program, tmp_path / name, *each) for name, each in receivers.items())
    )
    for fixes in nmea, ubx:
        assert {b.utc_ns - a.utc_ns for a, b in pairwise(fixes)} == {PERIOD_NS}
        for fix in fixes:
            assert (fix.valid, fix.latitude_deg, fix.height_m) == (True, 50, 100)
            assert fix.speed_mps == pytest.approx(speed_mps(fix.utc_ns), abs=0.001)
    assert (health.sky.satellites_tracked, health.sky.signal_best_dbhz) == (5, 42.5)
    assert {(fix.valid, fix.speed_mps) for fix in derived} == {(False, None)}
    assert any("from positions" in warning for warning in warned.warnings.values())


def pps(clock_ns, real_ns, name="PPS"):
    times = {"real_sec": real_ns // NS, "real_nsec": real_ns % NS}
    times |= {"clock_sec": clock_ns // NS, "clock_nsec": clock_ns % NS}
    return report(name, precision=-20, **times)


async def test_its_pulse_puts_the_host_on_utc(monkeypatch):
    """A pseudo-terminal has no line for a pulse, so this server stands in for gpsd."""
    monkeypatch.setattr(HOST, "readings", {})

    async def serve(reader, writer):
        assert b'"pps":true' in await reader.readline()
        now_ns = time.time_ns()
        writer.write(pps(now_ns, now_ns + 30_000_000) + pps(now_ns, now_ns + NS, "TOFF"))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        source = GpsdSource(port=server.sockets[0].getsockname()[1])
        with pytest.raises(ConnectionError):
            async for _ in source.stream(Health()):
                pass
    clock = HostClock()
    clock.readings = HOST.readings
    clock.update(at_once=True)
    ahead_ns = clock.utc_ns(now_ns := time.monotonic_ns()) - now_ns - system_offset_ns()
    assert (clock.time_from, ahead_ns) == (PULSE, pytest.approx(30e6, abs=1e6))
    assert clock.u_time_s < 2e-4


@pytest.mark.parametrize("later_s", [-60, 60])
def test_a_pulse_from_before_the_clock_was_set_is_no_reading(later_s):
    assert pulse_reading(pps(time.time_ns() + later_s * NS, START_NS)) is None


def test_an_epoch_that_is_reported_in_parts_is_one_fix():
    parts = tpv(0, speed=None), None, tpv(0), tpv(0, speed=None), None, tpv(0), tpv(1, mode=1)
    first, second = decode(*parts)[0]
    assert (first.utc_ns, first.speed_mps, first.valid) == (START_NS, 20.123, True)
    assert (second.valid, second.flags, second.u_time_s) == (False, ("no_fix",), None)


@given(st.sampled_from([0.1 * KNOT_MPS, 0.01]), st.lists(st.integers(0, 2000), min_size=1))
def test_the_resolution_is_never_finer_than_the_receivers(step_mps, counts):
    lines = [tpv(n, speed=round(steps * step_mps, 3)) for n, steps in enumerate(counts[:20])]
    assert min(fix.speed_resolution_mps for fix in decode(*lines)[0]) >= step_mps
    assert decode(*lines, tpv(30, speed=20.123))[0][-1].speed_resolution_mps == 0.001


def test_of_two_receivers_one_is_used():
    lines = [tpv(n) + tpv(n, device="/dev/ttyUSB0", speed=5) for n in range(2)]
    fixes, health = decode(*lines)
    assert [fix.speed_mps for fix in fixes] == [20.123] * 2
    assert "Set 'device'" in health.warnings["device"]
    fixes, health = decode(*lines, device="/dev/ttyUSB0")
    assert ([fix.speed_mps for fix in fixes], health.warnings) == ([5, 5], {})


def test_a_receiver_that_comes_back_under_another_name_is_followed():
    lost = report("DEVICE", path="/dev/ttyACM0", activated=0)
    assert "has lost" in decode(tpv(0), lost)[1].warnings["unusable"]
    fixes, health = decode(tpv(0), lost, tpv(1, device="/dev/ttyACM1"))
    assert (len(fixes), health.warnings) == (2, {})


@pytest.mark.parametrize(
    ("paths", "words"), [([], "no receiver"), ([{"path": "/dev/gps1"}], "mean '/dev/gps1'")]
)
def test_a_gpsd_without_the_receiver_says_so(paths, words):
    _, health = decode(report("DEVICES", devices=paths), device="/dev/gps0")
    assert words in health.warnings["unusable"]


@pytest.mark.parametrize("line", [b"{", b"[]", tpv(1, speed=-1), tpv(1, time="noon"), tpv(99)])
def test_a_malformed_report_is_counted(line):
    fixes, health = decode(tpv(0), line + b"\n", SKY, tpv(2))
    assert (len(fixes), health.counters["malformed_messages"]) == (2, 1)


@pytest.mark.parametrize("keys", [{"port": "/dev/ttyACM0"}, {"port": "pc:x"}, {"port": "99999"}])
def test_a_wrong_address_is_refused(keys):
    with pytest.raises(msgspec.ValidationError, match="not gpsd's address"):
        msgspec.convert(keys, GpsdSource)


def test_a_log_from_gpspipe_opens_by_itself(tmp_path, offline):
    stamped = b"".join(b"2025-06-01 12:00:00: " + line for line in LOG.splitlines(keepends=True))
    (tmp_path / "drive.json").write_bytes(stamped)
    assert [fix["speed_mps"] for fix in offline.lines("decode", tmp_path / "drive.json")] == [
        20.123
    ] * 3
