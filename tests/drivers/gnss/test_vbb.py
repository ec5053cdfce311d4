import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.gnss.source import GnssSource
from drivers.gnss.vbb import VbbDecoder
from drivers.records import Edge, Fix
from drivers.source import Chunk, Health, decode_file
from drivers.utc import NS, Utc
from tests.drivers.gnss.vbb_file import drive, head, sample
from tests.track import START_NS

NOON_MS = 43_200_000


def read(data, size=1 << 16):
    health = Health()
    decoder = VbbDecoder(health, "run.vbb")
    chunks = [Chunk(data[at : at + size]) for at in range(0, len(data), size)]
    return [r for chunk in [*chunks, Chunk(b"", mark="close")] for r in decoder.feed(chunk)], health


def test_the_real_log_equals_the_vbo_beside_it(shared):
    stem, health = shared / "data" / "vehicle" / "brake_stop" / "vbox4_brake_stop", Health()
    binary = list(decode_file(GnssSource(file=f"{stem}.vbb"), health))
    text = list(decode_file(GnssSource(file=f"{stem}.vbo"), Health()))
    assert (len(binary), health.counters, health.warnings) == (8583, {}, {})
    for ours, theirs in zip(binary, text, strict=True):
        if isinstance(ours, Fix):
            assert (ours.utc_ns, ours.satellites) == (theirs.utc_ns, theirs.satellites)
            assert abs(ours.speed_mps - theirs.speed_mps) * 3.6 < 0.000501
            assert abs(ours.latitude_deg - theirs.latitude_deg) < 1e-9
            assert abs(ours.longitude_deg - theirs.longitude_deg) < 1e-9
    (edge,) = (record for record in binary if isinstance(record, Edge))
    assert edge.utc_ns == pytest.approx(Utc.parse("2023-10-20T11:28:30.958418700Z"), abs=1000)
    assert {record.clock for record in binary} == {"gnss"}


@given(
    st.sampled_from("<>"),
    st.sampled_from([1, 2]),
    st.lists(st.floats(0, 400, width=32), min_size=1, max_size=5),
    st.integers(1, 700),
)
def test_every_form_is_read_however_it_is_cut(order, version, speeds_kmh, size):
    rows = [sample(NOON_MS + 10 * n, speed, order=order) for n, speed in enumerate(speeds_kmh)]
    fixes, health = read(head(order, version) + b"".join(rows), size)
    assert [fix.speed_mps * 3.6 for fix in fixes] == pytest.approx(speeds_kmh)
    assert (fixes[0].utc_ns, fixes[0].latitude_deg, fixes[0].longitude_deg) == (START_NS, 50, 10)
    assert not health.counters


def test_the_day_changes_at_midnight():
    fixes, _ = read(head() + b"".join(sample(ms, 72) for ms in (86_399_990, 0)))
    assert [fix.utc_ns - START_NS for fix in fixes] == [43_200 * NS - 10**7, 43_200 * NS]


def test_a_logger_with_the_wrong_leap_seconds_is_not_on_utc():
    (fix,), health = read(head(offset_s=-15) + sample(NOON_MS, 72, offset_s=-15))
    assert (fix.utc_ns, fix.u_time_s, fix.flags) == (START_NS, None, ("untraceable",))
    assert "-15 s" in health.warnings["offset"]


@pytest.mark.parametrize("damage", [bytes(512), b"\xff\x09" * 20])
def test_samples_go_on_after_damage(damage):
    records, health = read(drive(5) + damage + sample(NOON_MS + 50, 36))
    assert (len(records), records[-1].speed_mps) == (7, 10)
    assert health.counters["skipped_bytes"] == len(damage)
    assert f"byte {len(drive(5))}" in health.warnings["damage"]


def test_a_log_that_lost_power_gives_what_it_has():
    records, health = read(drive(5)[:-3])
    assert (len(records), health.counters) == (5, {"cut_messages": 1})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (head()[:100], "ends before"),
        (head(version=3), "version 3"),
        (head(unit="furlong") + sample(NOON_MS, 1), "furlong"),
        (head().replace(b"velocity", b"whatever") + sample(NOON_MS, 1), "no channel"),
        (head() + b"\x06\x00\xff\xff\xff\x7f", "longer than"),
        (head() + b"\x09\0\0\0\0\x07", "group 7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_useless_log_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
