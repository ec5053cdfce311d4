"""A clock in a frame of its own, as a VBOX sends it: the time in 0x301, and the speed in 0x302."""

import pytest

from tests.drivers.motion.feeding import HOST_NS, MS, from_chunks, from_file, source_of

DBC = """VERSION ""
BO_ 769 A: 4 V
 SG_ Satellites : 7|8@0+ (1,0) [0|255] "" V
 SG_ Time : 15|24@0+ (0.01,0) [0|86400] "s" V
BO_ 770 B: 2 V
 SG_ Speed : 7|16@0+ (1,0) [0|655] "m/s" V
"""
NOON_NS = 1_748_779_200 * 10**9
MIDNIGHT_NS = NOON_NS + 43_200 * 10**9


def settings(folder, clock=""):
    (folder / "v.dbc").write_text(DBC)
    return f'dbc = "v.dbc"\nspeed.value = "B.Speed"\nclock = {{ signal = "A.Time"{clock} }}\n'


def epoch(start_ns, number):
    """Its two frames. The speed is the epoch's number."""
    ticks = (start_ns // (10 * MS) + number) % 8_640_000
    return f"301#0C{ticks:06X}", f"302#{number:04X}"


def log(start_ns, logger_ahead_s=0.0, order=1):
    return [
        f"({start_ns / 1e9 + logger_ahead_s + 0.01 * n + late_s + n % 3 / 1e3:.6f}) can0 {frame}\n"
        for n in range(10)
        for late_s, frame in zip((0.0055, 0.0058), epoch(start_ns, n)[::order], strict=True)
    ]


@pytest.fixture
def errors_ms(tmp_path):
    """How late each speed is stamped."""

    def decode(lines, start_ns, clock=""):
        (path := tmp_path / "v.log").write_text("".join(lines))
        decode.records, decode.health = from_file("can", path, settings(tmp_path, clock))
        return [(r.utc_ns - start_ns) / MS - 10 * r.speed_mps for r in decode.records]

    return decode


@pytest.mark.parametrize("start_ns", [NOON_NS, MIDNIGHT_NS - 50 * MS])
def test_utc_in_one_frame_times_the_next(errors_ms, start_ns):
    assert errors_ms(log(start_ns), start_ns) == [0] * 10
    assert {(r.clock, r.u_time_s) for r in errors_ms.records} == {("sensor", None)}


def test_a_clock_that_is_stated_to_be_utc_overrules_the_logger(errors_ms):
    lines = log(NOON_NS, logger_ahead_s=7204.3)
    assert errors_ms(lines, NOON_NS, ", utc = true") == [0] * 10
    assert errors_ms.records[0].u_time_s == pytest.approx(0.01 / 12**0.5)
    # Unstated, it is a counter like any other: it sheds the jitter, and keeps the logger's offset.
    assert errors_ms(lines, NOON_NS) == pytest.approx([7_204_305.5] * 10, abs=0.01)


def test_a_missing_time_is_not_replaced_by_the_one_before(errors_ms):
    lines = log(NOON_NS)
    del lines[8], lines[0]
    assert errors_ms(lines, NOON_NS) == pytest.approx([0] * 9, abs=1.4)
    assert errors_ms.health.counters["skipped_on_opening"] == 1


def test_a_time_that_follows_its_values(errors_ms):
    assert errors_ms(log(NOON_NS, order=-1), NOON_NS) == pytest.approx([0] * 9, abs=2.4)


def test_a_clock_that_never_comes_is_named(errors_ms):
    lines = [f"({1.7e9 + n:.1f}) can0 302#0000\n" for n in range(5)]
    assert len(errors_ms(lines, 0)) == 2
    assert "A.Time does not arrive" in errors_ms.health.warnings["sensor clock"]


def test_frames_with_no_stamps_pair_by_their_order(tmp_path):
    source = source_of("can", f'interface = "slcan"\nchannel = "x"\n{settings(tmp_path)}', tmp_path)
    frames = [frame.split("#") for n in range(4) for frame in epoch(HOST_NS, n)]
    lines = [f"t{name}{len(data) // 2}{data}\r".encode() for name, data in frames]
    records, _ = from_chunks(source, (b"".join(lines[:3]), 19), (b"".join(lines[3:]), 39))
    assert [record.utc_ns for record in records] == [HOST_NS + 10 * n * MS for n in range(4)]
    assert records[0].u_time_s == pytest.approx(0.019, rel=0.01)
