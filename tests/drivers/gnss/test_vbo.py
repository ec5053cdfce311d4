"""A VBO's triggers and dates."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.gnss.source import GnssSource
from drivers.gnss.vbo import VboDecoder
from drivers.records import Edge
from drivers.source import Chunk, Health, decode_file
from drivers.utc import NS, Utc
from tests.track import START_NS


def read(rows, columns="sats time velocity event-1", created="01/06/2025 @ 12:00"):
    """Each row is its satellites and what follows the speed. They are 10 ms apart."""
    lines = [f"File created on {created}", "[header]", "velocity kmh", "[column names]", columns]
    lines += ["[data]", *(f"{s:03d} 120000.{n:02d} 072.000 {x}" for n, (s, x) in enumerate(rows))]
    health = Health()
    chunk = Chunk("\r\n".join(lines).encode(), mark="close")
    return VboDecoder(health, "run.vbo").feed(chunk), health


def edges(records):
    return [record for record in records if isinstance(record, Edge)]


def test_the_real_trigger_agrees_with_the_loggers_separate_stamp(shared):
    log = shared / "data" / "vehicle" / "brake_stop" / "vbox4_brake_stop.vbo"
    (edge,) = edges(decode_file(GnssSource(file=str(log)), Health()))
    assert edge.utc_ns == pytest.approx(Utc.parse("2023-10-20T11:28:30.958418700Z"), abs=1000)
    assert (edge.line, edge.rising, edge.clock) == (1, True, "logger")


@given(st.integers(1, 19_999), st.sampled_from(["{:.6f}", "{:+.6E}"]))
def test_a_trigger_is_the_rows_time_less_the_event(microseconds, style):
    records, _ = read([(9, 0), (9, 0), (9, style.format(microseconds / 1e6)), (9, 0)])
    (edge,) = edges(records)
    assert edge.utc_ns == START_NS + 20_000_000 - 1000 * microseconds
    assert edge.u_stamp_s == pytest.approx(0.3e-3, rel=1e-3)


@pytest.mark.parametrize("following", ["0.004000", "0.014000"])
def test_a_value_that_is_held_or_counts_on_is_one_trigger(following):
    records, _ = read([(9, 0), (9, "0.004000"), (9, following), (9, 0), (9, "0.004000")])
    assert [edge.utc_ns - START_NS for edge in edges(records)] == [6_000_000, 36_000_000]


def test_each_event_column_is_a_line():
    rows = [(9, "0 0"), (9, "0.001000 0.002000")]
    records, _ = read(rows, "sats time velocity event-1 Event_2_time")
    assert [edge.line for edge in edges(records)] == [2, 1]


def test_an_event_in_another_unit_is_timed_by_the_samples_and_says_so():
    records, health = read([(9, 0), (9, 0), (9, "05760")])
    (edge,) = edges(records)
    assert (edge.utc_ns - START_NS, edge.u_stamp_s) == (10**7, pytest.approx(0.02 / 12**0.5))
    assert "not in seconds" in health.warnings["event"]


def test_the_trigger_bit_serves_only_without_an_event_column():
    rows = [(73, 0), (9, 0), (73, 0), (73, 0), (9, 0)]
    (edge,) = edges(read(rows, "sats time velocity heading")[0])
    assert (edge.utc_ns - START_NS, edge.u_stamp_s > 0.005) == (10**7, True)
    assert not edges(read(rows)[0])


def test_the_solution_type_is_heeded():
    fixes, _ = read([(9, 1), (9, 0), (0, 6)], "sats time velocity Solution_Type")
    assert [(fix.valid, fix.flags[1:]) for fix in fixes] == [
        (True, ()),
        (False, ("no_fix",)),
        (True, ("dead_reckoning",)),
    ]


@pytest.mark.parametrize(
    "created",
    [
        "23/07/2026 @ 12:00",
        "07/23/2026 at 11:59:58",
        "7/23/26 at 1:00:00 PM",
        "7/23/2026 at 11:00 p.m.",
        "23.07.26 12:00",
        "23-Jul-2026 12:00",
        "Thursday, July 23, 2026 at 12:00 PM",
        "2026-07-23T12:00:00",
        "20260723-120000",
    ],
)
def test_spellings_of_the_date(created):
    (fix,), health = read([(9, 0)], created=created)
    assert (str(fix.utc_ns)[:19], health.warnings) == ("2026-07-23T12:00:00", {})


def test_a_date_that_may_be_american_is_questioned():
    (fix,), health = read([(9, 0)], created="06/01/2025 at 12:00:00 PM")
    assert fix.utc_ns == START_NS - 146 * 86_400 * NS
    assert "--date" in health.warnings["date"]
