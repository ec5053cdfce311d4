"""Real logs against values decoded with python-can and cantools alone, and damaged logs."""

import shutil

import can
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

from drivers.errors import InputError
from drivers.motion.asc import read_asc
from drivers.motion.can_logs import read_log
from drivers.motion.frames import Frame, from_candump, from_message, from_slcan, to_candump
from drivers.source import Health
from drivers.utc import Utc
from tests.drivers.motion.feeding import SHORT, column, from_file, times_ns


def summary(values):
    return len(values), min(values), max(values), np.mean(values)


def frames_of(path, zone=None):
    health = Health()
    lines = b"".join(read_log(path, zone, health)).splitlines()
    return [from_candump(line) for line in lines], health


def test_the_rav4(shared):
    wheels = [f"WHEEL_SPEEDS.WHEEL_SPEED_{wheel}" for wheel in ("FL", "FR", "RL", "RR")]
    folder = shared / "data/vehicle/comma2k19"
    records, health = from_file(
        "can",
        folder / "rav4.candump.log",
        f"""dbc = "toyota_2017.dbc"
        acceleration = {{ forward = "-KINEMATICS.ACCEL_X", left = "KINEMATICS.ACCEL_Y" }}
        angular_rate.left = "KINEMATICS.YAW_RATE"
        speed = {{ value = {wheels}, valid = {[f"!{wheel}_FAULT" for wheel in wheels]} }}""",
    )
    forward = np.array(column(records, "forward_mps2"))
    assert health.counters["frames"] == 21139
    assert summary(-forward) == pytest.approx((4974, -3.87544, 2.33353, -0.0805), abs=1e-5)
    left, turn = column(records, "left_mps2"), np.degrees(column(records, "about_left_radps"))
    assert summary(left) == pytest.approx((4974, -1.43492, 0.96971, -0.07197), abs=1e-5)
    assert summary(turn) == pytest.approx((4974, -2.268, 0.416, -0.41759), abs=1e-5)
    speeds = [record.speed_mps for record in records if record.kind == "speed"]
    commas = np.loadtxt(folder / "can_speed.csv", delimiter=",", skiprows=1)[:, 1]
    assert speeds == pytest.approx(commas, abs=1e-6)
    # The car's own axis is positive under braking. The minus puts that right.
    assert (
        np.corrcoef(forward, np.gradient(np.convolve(speeds, np.ones(41), "same")).clip(-2, 2))[
            0, 1
        ]
        > 0.6
    )
    assert [record.utc_ns for record in records] == sorted(record.utc_ns for record in records)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ("STEER_ANGLE_SENSOR.STEER_ANGLE", (4974, -4.5, 3.0, -0.20054)),
        ("WHEEL_SPEEDS.WHEEL_SPEED_RR", (4974, 28.65, 71.43, 60.16433)),
        ("SPEED.SPEED", (2487, 29.38, 73.05, 61.5205)),
        ("VSC1S29.DVS0PCS", (2487, -2.505, 2.21, 0.05694)),
        ("VSC1S07.ASLP", (1243, -3.0, 3.0, 0.18906)),
    ],
)
def test_the_rav4s_other_signals(shared, signal, expected):
    path = shared / "data/vehicle/comma2k19/rav4.candump.log"
    settings = f'dbc = "toyota_2017.dbc"\nspeed = {{ value = "{signal}", unit = "m/s" }}'
    values = [record.speed_mps for record in from_file("can", path, settings)[0]]
    assert summary(values) == pytest.approx(expected, abs=1e-5)


def test_the_canedge_drive(shared):
    folder = shared / "data/vehicle/canedge"
    records, health = from_file(
        "can",
        folder / "drive_a.MF4",
        """dbc = "canmod-gps.dbc"
        speed = { value = "gnss_speed.Speed", valid = "gnss_speed.SpeedValid" }
        [acceleration]
        forward = "gnss_imu.AccelerationX"
        left = "gnss_imu.AccelerationY"
        up = "gnss_imu.AccelerationZ"
        """,
    )
    assert (health.counters["frames"], health.counters["unknown_frames"]) == (45096, 762 + 4610)
    for axis, expected in (
        ("forward_mps2", (36884, 4.625, 14.0, 9.6796)),
        ("left_mps2", (36884, -4.0, 1.875, -0.30624)),
        ("up_mps2", (36884, -2.375, 3.125, 0.86035)),
    ):
        assert summary(column(records, axis)) == pytest.approx(expected, abs=1e-5)
    speeds = [record.speed_mps for record in records if record.kind == "speed"]
    assert speeds.count(None) == 30  # these read 0 while the car moves
    assert summary([v or 0 for v in speeds]) == pytest.approx((355, 0, 15.855, 6.07045), abs=1e-5)
    assert np.diff(times_ns(records)).mean() == pytest.approx(9.872e6, abs=1e3)  # not "100 Hz"
    assert all("untraceable" in record.flags for record in records)


def test_obd_speed_needs_no_dbc(shared):
    folder = shared / "data/vehicle/canedge"
    records, _ = from_file("can", folder / "drive_a.candump.log", 'speed.value = "obd"')
    expected = np.loadtxt(folder / "drive_a_obd_speed.csv", delimiter=",", skiprows=1)
    found = [(record.utc_ns / 1e9, record.speed_mps * 3.6) for record in records]
    assert np.array(found) == pytest.approx(expected, abs=1e-5)


def test_j1939_matches_whatever_the_priority_and_sender(shared):
    records, _ = from_file(
        "can",
        shared / "data/vehicle/canedge/j1939_parked.MF4",
        'dbc = "j1939-demo.dbc"\nspeed.value = "CCVS1.WheelBasedVehicleSpeed"',
    )
    assert len(records) > 1000
    assert {record.speed_mps for record in records if record.valid} == {0.0}


@pytest.mark.parametrize(
    ("name", "count", "errors"),
    [
        ("issue_1256.asc", 1457, 0),
        ("issue_1905.blf", 22, 0),
        ("logfile.asc", 20, 4),
        ("logfile_errorframes.asc", 12, 3),
        ("test_CanMessage.blf", 2, 0),
        ("test_CanMessage_V1_0_BUS1.trc", 11, 0),
        ("test_CanMessage_V1_1.trc", 11, 0),
        ("test_CanMessage_V2_1.trc", 11, 0),
    ],
)
def test_every_format_agrees_with_python_can(shared, tmp_path, name, count, errors):
    path = shared / "data/vehicle/python-can" / name
    frames, health = frames_of(shutil.copy(path, tmp_path / "renamed.dat"))
    with can.LogReader(path) as reader:
        theirs = [from_message(message, "") for message in reader]
    assert (len(frames), sum(frame.kind == "error" for frame in frames)) == (count, errors)
    assert "rejected_lines" not in health.counters
    for ours, other in zip(frames, theirs, strict=True):
        assert ours.stamp_ns - frames[0].stamp_ns == other.stamp_ns - theirs[0].stamp_ns
        assert ours.kind == "error" or astuple(ours)[2:] == astuple(other)[2:]


ASC = "date Mon Jul 1 02:00:00.000 pm 2024\nbase hex  timestamps {}\n"


@pytest.mark.parametrize(
    ("zone", "hour"), [(None, "14"), ("+08:00", "06"), ("Europe/Berlin", "12"), ("UTC", "14")]
)
def test_a_logs_zone_is_an_option_and_is_said_when_assumed(tmp_path, zone, hour):
    (asc := tmp_path / "a.asc").write_text(ASC.format("absolute") + "0.5 1 123 Rx d 2 64 00\n")
    with can.BLFWriter(blf := tmp_path / "a.blf") as writer:
        writer(can.Message(1719842400.5, 0x123, False, data=b"\x64\0"))
    for path in asc, blf:
        [record], health = from_file("can", path, SHORT + f"time_zone = '{zone}'" * bool(zone))
        assert record.utc_ns == Utc.parse(f"2024-07-01T{hour}:00:00.500000000Z")
        assert ("UTC is assumed" in health.warnings.get("zone", "")) == (zone is None)


@pytest.mark.parametrize(("times", "gap_ms"), [("absolute", 30), ("relative", 20)])
def test_asc_keeps_negative_times_and_counts_cut_lines(tmp_path, times, gap_ms):
    lines = "-0.01 1 123 Rx d 2 01 00\n0.02 1 123 Rx d 2 02 00\n0.03 1 123 Rx d 2 03 0"
    (path := tmp_path / "a.asc").write_text(ASC.format(times) + lines)
    records, health = from_file("can", path, SHORT)
    assert column(records, "forward_mps2") == [0.01, 0.02]
    assert np.diff(times_ns(records)) == [gap_ms * 10**6]
    assert health.counters["rejected_lines"] == 1


@pytest.mark.parametrize("cut", range(1, 19))
def test_a_cut_last_line_invents_nothing(tmp_path, cut):
    (path := tmp_path / "a.log").write_text("(1.0) can0 123#0100\n" + "(1.1) can0 123#0102"[:cut])
    records, health = from_file("can", path, SHORT)
    assert column(records, "forward_mps2") == [0.01]
    assert health.counters["rejected_lines"] + health.counters["short_frames"] == 1


def test_a_damaged_trc_line_costs_only_itself(shared, tmp_path):
    text = (shared / "data/vehicle/python-can/test_CanMessage_V1_1.trc").read_text()
    (path := tmp_path / "a.trc").write_text(text.replace("17700.3", "177#0.3"))
    frames, health = frames_of(path)
    assert (len(frames), health.counters["skipped_lines"]) == (10, 2)  # one is the bus's status


def test_a_cut_blf_gives_its_start_and_says_so(tmp_path):
    with can.BLFWriter(path := tmp_path / "a.blf", max_container_size=1000) as writer:
        for number in range(200):
            writer(can.Message(1.7e9 + number, 0x123, False, data=b"\1\0"))
    path.write_bytes(path.read_bytes()[:-300])
    frames, health = frames_of(path)
    assert 100 < len(frames) < 200
    assert "cut short" in health.warnings["file"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no CAN frame"),
        (b"MDF     4.11    " + bytes(300), "cannot be read as an MF4"),
        (b"PK\3\4", "ZIP archive"),
        (b"(1.0) can0 555#00\n", "none of the mapped signals .*1 unknown frames"),
    ],
)
def test_a_useless_file_is_refused(tmp_path, content, cause):
    (path := tmp_path / "a.log").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        from_file("can", path, SHORT)


@given(st.integers(-(10**12), 10**19), st.integers(0, 2**29 - 1), st.binary(max_size=64))
def test_candump_text_keeps_a_frame(stamp_ns, identifier, data):
    frame = Frame(stamp_ns, "can0", identifier, identifier > 0x7FF, data)
    assert from_candump(to_candump(frame).encode().strip()) == frame


@given(st.text("tTrRdx0123456789AaF .-()#canRx\n", max_size=40))
def test_no_text_breaks_a_parser(text):
    for frame in from_slcan(text.encode()), from_candump(text.encode()):
        assert frame is None or len(frame.data) <= 64
    assert len(list(read_asc([f"1.0 1 {text}"], Health()))) <= 1


def test_an_asc_date_with_an_endless_day_is_a_rejected_line():
    lines = ["date Sun Jun 99999999999 12:00:00 2025", "0.5 1 123 Rx d 1 07"]
    health = Health()
    assert [frame.data for frame in read_asc(lines, health)] == [b"\x07"]
    assert health.counters["rejected_lines"] == 1


def test_a_trc_header_that_lacks_a_column_is_refused(tmp_path):
    (path := tmp_path / "bus.trc").write_text(
        ";$FILEVERSION=2.1\n;$STARTTIME=45244.5\n;$COLUMNS=N,O,B,I,d,R,L,D\n"
    )
    with pytest.raises(InputError, match=r"bus.trc.*COLUMNS lacks 'T'"):
        list(read_log(path, None, Health()))


@pytest.mark.parametrize("length", [65, 10**30])
def test_an_asc_frame_longer_than_any_is_a_rejected_line(length):
    lines = [f"0.5 CANFD 1 Rx 123 1 0 f {n}" + " 07" * 65 for n in (length, 64)]
    health = Health()
    assert [len(frame.data) for frame in read_asc(lines, health)] == [64]
    assert health.counters["rejected_lines"] == 1


@pytest.mark.parametrize(
    ("header", "line", "length"),
    [
        ("1.2", "1) 250.5 2 Rx 0123 3", 3),
        ("1.3", "1) 250.5 2 Rx 0123 - 12", 8),
        ("2.0\n;$COLUMNS=N,O,T,B,I,d,l,D", "1 250.5 FD 2 0123 Rx 12", 12),
        ("2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D", "1 250.5 FB 2 0123 Rx - 10", 16),
    ],
)
def test_a_trc_line_of_each_version_is_read_whole_or_not_at_all(tmp_path, header, line, length):
    line += " AB" * length
    cuts = "".join(f"{line[:end]}\n" for end in range(1, len(line)))
    (path := tmp_path / "a.trc").write_text(
        f";$FILEVERSION={header}\n;$STARTTIME=45809.5;\n{cuts}{line}"
    )
    frames, health = frames_of(path)
    stamp_ns = Utc.parse("2025-06-01T12:00:00.250500000Z")
    assert frames == [Frame(stamp_ns, "2", 0x123, False, b"\xab" * length)]
    assert health.counters["skipped_lines"] == len(line) - 1
