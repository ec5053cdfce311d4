"""A receiver's event input: what it overwrites, and the time scales that it may use."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.source import Chunk
from drivers.utc import GPS_EPOCH_NS, NS, WEEK_NS
from simulators.gnss_wire import nav_pvt, tim_tm2, ubx
from tests.drivers.gnss.test_messages import Line
from tests.track import START_NS

MS = 1_000_000
# The time base's number, and what its times read less UTC.
SCALES = {
    "UTC": (2, 0),
    "GPS": (1, 18 * NS),
    "Galileo": (1, 18 * NS - 1024 * WEEK_NS),
    "BeiDou": (1, 4 * NS - 1356 * WEEK_NS),
    "GLONASS": (1, 3 * 3600 * NS),
    "receiver": (0, 18 * NS),
}


def rise(at_ms, base=2, ahead_ns=0, count=1):
    week, of_week_ns = divmod(START_NS + at_ms * MS + ahead_ns - GPS_EPOCH_NS, WEEK_NS)
    fields = 0, 0b1110_0001 | base << 3, count, week, 0, *divmod(of_week_ns, MS), 0, 0, 25
    return ubx(b"\x0d\x03", struct.pack("<BBHHHIIIII", *fields))


def fixes(*times_ms):
    return [nav_pvt(START_NS + at_ms * MS, 0.0, 50) for at_ms in times_ms]


def edges(records):
    return [record for record in records if record.kind == "edge"]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("before_ms", [(0, 100, 200), (0, 100), (-60_000, -59_900)])
def test_a_mark_on_any_time_scale_comes_out_in_utc(scale, before_ms):
    line = Line()
    (edge,) = edges(line.all(*fixes(*before_ms), rise(150, *SCALES[scale]), *fixes(200, 300)))
    assert (edge.utc_ns, edge.flags) == (START_NS + 150 * MS, ())
    assert edge.u_time_s == pytest.approx(1e-3 if scale == "receiver" else 25e-9)
    assert not line.health.warnings


@pytest.mark.parametrize("base", [0, 1, 2])
@pytest.mark.parametrize("ahead_s", [-7, 3, 37, 5000])
def test_a_mark_that_fits_no_fix_is_not_for_timing(base, ahead_s):
    line = Line()
    (edge,) = edges(line.all(*fixes(-9000, 0, 100), rise(150, base, ahead_s * NS), *fixes(200)))
    assert (edge.usable, edge.u_time_s) == (False, None)
    assert abs(edge.utc_ns - START_NS) < NS
    assert "from its own fixes" in line.health.warnings["marks"]


def test_a_mark_is_not_held_back_when_the_fixes_stop():
    line = Line()
    assert not edges(line.send(*fixes(0, 100), rise(9000)))
    (edge,) = line.decoder.feed(Chunk(b"", mark="pause"))
    assert (edge.utc_ns, edge.usable) == (START_NS + 9 * NS, True)


def test_an_edge_from_before_the_port_was_opened_is_left_out():
    line = Line()
    (edge,) = edges(line.all(*fixes(0, 100), rise(-3000), rise(150, count=2)))
    assert (edge.lost_before, line.health.counters["old_marks"]) == (0, 1)


def test_beidou_time_with_no_fixes_is_not_taken_for_1999():
    line = Line()
    (edge,) = line.all(rise(150, *SCALES["BeiDou"]))
    assert not edge.usable
    assert "NAV-PVT" in line.health.warnings["marks"]


def test_a_source_of_rising_edges_alone_loses_none():
    found = Line().all(*(rise(1000 * n, count=n) for n in range(1, 5)))
    assert [edge.lost_before for edge in found] == [0] * 4


@given(st.booleans(), st.lists(st.integers(1, 5), max_size=8))
def test_exactly_the_overwritten_edges_are_counted(high, changes):
    """Each number is how often the line changes in one epoch."""
    last_ns, count, line = {high: START_NS - MS, not high: START_NS - 2 * MS}, 65_533, Line()
    line.send(tim_tm2(count, last_ns[True], last_ns[False], (False, False)))
    for epoch, number in enumerate(changes):
        kinds = []
        for change in range(number):
            high = not high
            last_ns[high], count = START_NS + epoch * NS + change * MS, count + high
            kinds.append(high)
        found = line.send(
            tim_tm2(count, last_ns[True], last_ns[False], (True in kinds, False in kinds))
        )
        assert [edge.rising for edge in found] == kinds[-2:]
        assert {edge.lost_before for edge in found} == {max(map(kinds.count, kinds)) - 1}


def test_a_falling_edge_whose_message_was_lost_is_counted():
    line = Line()
    line.send(tim_tm2(1, START_NS, START_NS - NS, (True, False)))
    (edge,) = line.send(tim_tm2(2, START_NS + 2 * NS, START_NS + NS, (True, False)))
    assert edge.lost_before == 1
