"""SBF, NovAtel and Racelogic: real captures, the simulators' truth, and pysbf2 as an oracle."""

import datetime
import math
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysbf2 import SBFMessage, SBFReader

from daq.replay.paths import Holds, holds
from drivers.errors import InputError
from drivers.gnss.source import GnssSource
from drivers.records import Edge, Fix
from drivers.source import Chunk, Health, decode_file
from drivers.units import KNOT_MPS
from drivers.utc import DAY_NS, NS, Utc
from simulators import fast_wire as wire
from simulators.fast_receivers import BAUD, FastReceiver
from simulators.fast_wire import Epoch
from simulators.gates import Limits
from simulators.gnss_wire import nmea_epoch
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests.track import QUIET, START_NS, drive_through, until

DAY = datetime.date(2025, 6, 1)
MS = 10**6
SENDERS = {
    "VBOX3i": wire.vbox3i,
    "VB2100": wire.vb2100,
    "VB3isd": wire.vbox3is,
    "PVTGeodetic": wire.pvt_geodetic,
    "BESTVEL": wire.bestvel,
    "INSPVAS": wire.inspvas,
}
LAUNCH = Trajectory([0, 4], [10, 30])


def decode(*messages, size=1 << 16, arrival_ns=None, date=DAY):
    health, data = Health(), b"".join(messages)
    decoder = GnssSource(port="unused", date=date).decoder(health)
    chunks = [Chunk(data[at : at + size], arrival_ns) for at in range(0, len(data), size)]
    return [r for chunk in [*chunks, Chunk(b"", mark="close")] for r in decoder.feed(chunk)], health


def at(ms, speed_mps=20.0, **more):
    return Epoch(START_NS + ms * MS, speed_mps, 50.0, **more)


def capture(shared, *names):
    folder = shared / "data" / "gnss" / "fast"
    return decode(*((folder / name).read_bytes() for name in names))


def test_the_real_septentrio(shared):
    (fix,), health = capture(shared, "x5_time.sbf", "x5_pvt.sbf")
    # Week 2367 and 482,847 s, less the 18 leap seconds that its ReceiverTime states.
    assert str(fix.utc_ns) == "2025-05-23T14:07:09.000000000Z"
    assert fix.speed_mps == pytest.approx(math.hypot(0.00122623, 0.00079572), rel=1e-5)
    assert (fix.valid, fix.satellites, fix.heading_deg) == (True, 36, None)
    assert health.counters.keys() == {"other_messages"}


def test_the_real_novatel(shared):
    fixes, health = capture(shared, "oem7_time.gps", "oem7_bestvel.gps")
    assert str(fixes[0].utc_ns) == "2020-12-04T20:44:52.000000000Z"
    assert fixes[0].speed_mps == pytest.approx(0.004492409, abs=1e-9)
    # The inertial logs are twice as fast, and take over once the system has aligned.
    assert [fix.speed_from for fix in fixes] == ["BESTVEL"] * 2 + ["INSPVAS"] * 7
    assert fixes[3].speed_mps == pytest.approx(0.0096957319)  # as in that second's BESTVEL
    assert fixes[3].height_m == pytest.approx(1094.378115)  # as in its BESTPOS
    assert (health.sky.satellites_used, health.sky.hdop, health.warnings) == (16, 0.68, {})


@pytest.mark.parametrize("name", SENDERS)
@given(st.integers(0, 4_319_999), st.floats(0, 150), st.floats(-89, 89))
def test_each_message_gives_its_fix_at_once(name, ticks, speed_mps, latitude_deg):
    epoch = Epoch(START_NS + ticks * 10 * MS, speed_mps, latitude_deg)
    (fix,) = GnssSource(port="unused", date=DAY).decoder(Health()).feed(Chunk(SENDERS[name](epoch)))
    assert (fix.utc_ns, fix.valid, fix.speed_from) == (epoch.utc_ns, True, name)
    assert abs(fix.speed_mps - speed_mps) < (fix.speed_resolution_mps or 2e-5) * 0.501
    if name != "BESTVEL":
        assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx((latitude_deg, 10), abs=1e-6)


SYNCS = [b"$", b"$@", b"\xaa\x44\x12\x1c", b"\xaa\x44\x13", b"$VBOX3i,", b"$VB3is$", b"$NEWCAN,"]
JUNK = st.lists(st.sampled_from(SYNCS) | st.binary(max_size=6), max_size=5).map(b"".join)


@given(st.sampled_from(list(SENDERS)), st.lists(JUNK, min_size=4, max_size=4), st.integers(1, 200))
def test_no_garbage_and_no_cut_hides_a_message(name, junk, size):
    messages = [noise + SENDERS[name](at(10 * n)) for n, noise in enumerate(junk)]
    fixes, _ = decode(*messages, size=size)
    assert [fix.utc_ns - START_NS for fix in fixes] == [0, 10 * MS, 20 * MS, 30 * MS]


@given(st.sampled_from(list(SENDERS)), st.integers(0, 8 * 39 - 1))
def test_a_flipped_bit_loses_one_message_and_is_counted(name, bit):
    first, second, third = (bytearray(SENDERS[name](at(10 * n))) for n in range(3))
    second[bit // 8] ^= 1 << bit % 8
    fixes, health = decode(first, second, third)
    assert [fix.utc_ns - START_NS for fix in fixes] == [0, 20 * MS]
    assert health.counters


@pytest.mark.parametrize("model", BAUD)
def test_a_launch_is_followed_at_100_hz_from_switching_on(model, tmp_path):
    receiver = FastReceiver(model, Receiver(100, **QUIET), searching_s=0.2)
    data = until(receiver.transmissions(LAUNCH, START_NS, np.random.default_rng(0)), 1.5)
    assert len(data) * 10 / 1.5 < 0.9 * BAUD[model]
    (tmp_path / "log").write_bytes(data)
    assert holds(tmp_path / "log") is Holds.GNSS_LOG
    fixes, health = decode(data)
    assert fixes[0].utc_ns == START_NS + 200 * MS
    assert {b.utc_ns - a.utc_ns for a, b in pairwise(fixes)} == {10 * MS}
    true_mps = LAUNCH.speed_mps([(fix.utc_ns - START_NS) / NS for fix in fixes])
    assert [fix.speed_mps for fix in fixes] == pytest.approx(true_mps, abs=0.0026)
    assert (health.counters.keys(), health.warnings) == ({"untimed_messages"}, {})


def test_one_septentrio_is_both_gates_of_a_trap_with_a_novatel_as_its_meter(tmp_path, offline):
    switches, text = drive_through(LAUNCH, [(15, 1)]), '[station]\nname = "test"\n'
    for model, drive in (("septentrio", Trajectory([0, 9], [0, 0])), ("novatel", LAUNCH)):
        receiver, rng = FastReceiver(model, Receiver(20, **QUIET)), np.random.default_rng(0)
        sent = receiver.transmissions(drive, START_NS, rng, switches)
        (tmp_path / model).write_bytes(until(sent, 3.9))
        text += f'[sources.{model}]\ndriver = "gnss"\nfile = "{model}"\n'
    text += '[speed_traps.main]\nmeter = "novatel"\ngates = ["septentrio:1", "septentrio:2"]\n'
    text += "".join(f"{key} = {value}\n" for key, value in Limits()._asdict().items())
    (tmp_path / "station.toml").write_text(text)
    results = offline.lines("replay", tmp_path / "station.toml", "--json")
    (result,) = (result for result in results if result["kind"] == "pass")
    assert result["valid"]
    # Without its latency of 0.15 s, the meter would be 0.75 m/s slow.
    assert abs(result["error"]["value"]) < result["error"]["U"] < 0.03


@given(st.floats(-90, 90, width=32), st.floats(-90, 90, width=32), st.floats(-1.5, 1.5))
def test_sbf_that_pysbf2_builds(north, east, latitude):
    fields = {"Vn": north, "Ve": east, "Latitude": latitude, "RxClkBias": -0.25, "NrSV": 9}
    block = SBFMessage("PVTGeodetic", TOW=43_218_000, WNc=2369, Type=1, **fields)
    (fix,), _ = decode(block.serialize())
    assert (fix.utc_ns, fix.u_time_s, fix.satellites) == (START_NS, 0.25e-3, 9)
    assert (fix.speed_mps, fix.latitude_deg) == (math.hypot(north, east), math.degrees(latitude))


@given(st.integers(0, 10**9), st.floats(-5e-4, 5e-4), st.sampled_from([1, 2]), st.booleans())
def test_an_event_is_its_stamp_less_the_clocks_bias(later_ns, bias_s, line, falling):
    block = wire.ext_event(START_NS + later_ns, line, bias_s, falling)
    (edge,), _ = decode(block)
    assert abs(edge.utc_ns - START_NS - later_ns) <= 1
    theirs = SBFReader.parse(block)
    of_week_s = theirs.TOW / 1000 + theirs.Offset - theirs.RxClkBias
    assert of_week_s == pytest.approx(43_218 + later_ns / NS, abs=2e-9, rel=0)
    assert (edge.line, edge.rising) == (theirs.Source, not theirs.Polarity) == (line, not falling)


def test_an_event_with_no_fix_behind_it_is_unresolved():
    (edge,), _ = decode(wire.sbf(5924, START_NS, struct.pack("<BBfdH", 1, 0, 0, -2e10, 600), 1))
    assert (edge.usable, edge.u_time_s) == (False, None)


def test_a_damaged_event_is_held_against_the_next_on_each_input():
    damaged = wire.ext_event(START_NS, 1)[:-1] + b"\xff"
    later = [wire.ext_event(START_NS + n * 100 * MS, line) for n, line in enumerate((1, 1, 2), 1)]
    records, health = decode(wire.pvt_geodetic(at(0)), damaged, *later)
    assert [edge.lost_before for edge in records[1:]] == [1, 0, 1]
    assert health.counters["damaged_events"] == 1


def test_a_septentrios_complaints_are_passed_on():
    status = SBFMessage("ReceiverStatus", TOW=0, WNc=2369, MissEventError=1, CongestionError=1)
    _, health = decode(wire.pvt_geodetic(at(0)), status.serialize())
    assert health.warnings.keys() == {"lost_edges", "congestion"}


def test_the_leap_seconds_are_the_receivers_or_else_the_dates():
    stated = wire.sbf(5914, START_NS, struct.pack("<7bB", *[0] * 6, 19, 7))
    assumed = wire.novatel(101, START_NS, struct.pack("<20xd12xI", -15, 2))
    in_2016 = Epoch(Utc.parse("2016-03-01T00:00:00.000000000Z"), 0, 0)
    for messages, later_s in (
        ([stated, wire.pvt_geodetic(at(0))], -1),
        ([assumed, wire.bestvel(at(0))], 0),
    ):
        assert decode(*messages)[0][0].utc_ns == START_NS + later_s * NS
    assert decode(wire.pvt_geodetic(in_2016))[0][0].utc_ns == in_2016.utc_ns + NS


def test_a_receiver_that_sends_no_speed_is_told_what_to_switch_on():
    _, health = decode(wire.sbf_each_second(at(0)))
    assert "PVTGeodetic" in health.warnings["unusable"]


def test_a_latency_that_grows_does_not_turn_time_back():
    tags = [(ms, 0.0 if ms < 200 else 0.25) for ms in range(0, 500, 100)]
    fixes, health = decode(*(wire.bestvel(at(ms - round(s * 1000)), s) for ms, s in tags))
    assert [(fix.utc_ns - START_NS) // MS for fix in fixes] == [0, 100, 150]
    assert health.counters["late_messages"] == 2


def test_a_position_is_moved_back_to_the_time_of_its_speed():
    (fix,), _ = decode(wire.novatel_each_second(at(0), 0.25), wire.bestvel(at(0), 0.25))
    assert fix.latitude_deg == pytest.approx(50, abs=1e-7)  # it was sent 5 m further on


@pytest.mark.parametrize(
    ("number", "body"),
    [
        (1465, struct.pack("<I32xdd74x", 3, 12, 16)),
        (324, struct.pack("<12xdddI", 12, 16, 0, 3)),
        (266, struct.pack("<12xdddI", 53.130102, 20, 0, 3)),
    ],
    ids=["INSPVAX", "INSVELS", "INSSPD"],
)
def test_other_inertial_logs(number, body):
    (fix,), _ = decode(wire.novatel(number, START_NS, body))
    assert (fix.speed_mps, fix.heading_deg) == pytest.approx((20, 53.130102))


def test_an_inertial_system_gives_no_speed_while_it_aligns():
    fixes, health = decode(wire.inspvas(at(0), status=1))
    assert (fixes, list(health.warnings)) == ([], ["inertial"])
    assert decode(wire.inspvas(at(0), status=6))[0][0].flags == ("dead_reckoning",)


def test_a_vbox_takes_its_date_from_the_host_or_the_user(tmp_path):
    before_midnight = Epoch(START_NS + DAY_NS // 2 - 10 * MS, 20, 50)
    arrival_ns = before_midnight.utc_ns + 15 * MS
    (fix,), _ = decode(wire.vbox3i(before_midnight), arrival_ns=arrival_ns, date=None)
    assert fix.utc_ns == before_midnight.utc_ns
    (path := tmp_path / "log").write_bytes(wire.vbox3i(at(0)))
    with pytest.raises(InputError, match="--date"):
        list(decode_file(GnssSource(file=str(path)), Health()))


@pytest.mark.parametrize("send", [wire.vbox3i, wire.vbox3is])
def test_a_vboxs_trigger_gives_an_edge(send):
    _, edge, _ = decode(send(at(0)), send(at(10), 0.004))[0]
    assert isinstance(edge, Edge)
    assert (edge.utc_ns - START_NS, edge.clock) == (pytest.approx(6 * MS, abs=1), "gnss")


@given(st.integers(0, 2**32 - 1), st.sampled_from([b"$VBOX3i,", b"$VBOX4$,"]))
def test_any_choice_of_a_vboxs_channels(mask, header):
    sizes = [int(size) for size in "13442232224444441122222244234222"]
    values = {0: 9, 1: 4_320_000, 4: 5400, 23: 1, 28: 0}
    mask |= 0b10010
    fields = b"".join(
        values.get(bit, 36).to_bytes(size) for bit, size in enumerate(sizes) if mask >> bit & 1
    )
    extra = wire.racelogic(b"$NEWCAN,", b"\0\0\0\x05," + b"$" * 8)
    (fix,), health = decode(
        wire.racelogic(header, struct.pack(">I4x", mask) + b"," + fields), extra
    )
    assert (fix.utc_ns, fix.speed_mps) == (START_NS, pytest.approx(54 * KNOT_MPS))
    assert health.counters == {"other_messages": 1}


@given(st.sampled_from([40, 64, 66, 67, 75]), st.integers(0, 10**5), st.integers(1, 300))
def test_a_sensors_message_of_another_length_is_still_found(size, speed, chunk_size):
    fields = [wire.vbox3is(at(10 * n, speed / 3600))[8:33] + b"\1\1" for n in range(3)]
    messages = [wire.racelogic(b"$VB3is$", each.ljust(size, b"\0")) for each in fields]
    fixes, health = decode(*messages, size=chunk_size)
    assert [fix.speed_mps for fix in fixes] == pytest.approx([speed / 3600] * 3)
    assert not health.counters


def kinds(sent):
    """Of the fixes that come through, which must be in order with none twice."""
    fixes, _ = decode(*sent)
    assert all(isinstance(fix, Fix) for fix in fixes)
    assert all(a.utc_ns < b.utc_ns for a, b in pairwise(fixes))
    return [fix.speed_from for fix in fixes]


@pytest.mark.parametrize(
    ("nmea_ms", "sbf_ms", "kept"),
    [(1000, 100, "PVTGeodetic"), (100, 100, "PVTGeodetic"), (100, 1000, "RMC")],
)
@pytest.mark.parametrize("order", [1, -1])
def test_of_two_kinds_of_speed_the_faster_is_kept(nmea_ms, sbf_ms, kept, order):
    sent = []
    for ms in range(0, 3000, 100):
        sentences = nmea_epoch(START_NS + ms * MS, 20, 50) * (ms % nmea_ms == 0)
        sent += [sentences, wire.pvt_geodetic(at(ms)) * (ms % sbf_ms == 0)][::order]
    assert kinds(sent)[-25:] == [kept] * 25


def test_a_slower_kind_takes_over_when_the_faster_stops():
    sent = [
        wire.inspvas(at(ms)) * (ms < 1000) + wire.bestvel(at(ms)) * (ms % 200 == 0)
        for ms in range(0, 2000, 20)
    ]
    assert kinds(sent) == ["INSPVAS"] * 50 + ["BESTVEL"] * 4
