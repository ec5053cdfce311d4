"""The same three frames, as different tools write them."""

import datetime
import gzip
import struct

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.motion.can_libraries import can, load_mf4
from tests.drivers.motion.feeding import SHORT, column, from_file, times_ns

NOON_S = 1_748_779_200
HEADER = "date Sun Jun 1 {} 2025\nbase hex  timestamps absolute\n"
BERLIN = 'time_zone = "Europe/Berlin"\n'


def read(path, settings=BERLIN):
    records, health = from_file("can", path, SHORT + settings)
    assert column(records, "forward_mps2") == [0.01, 0.02, 0.03]
    return [round(ns / 1e9 - NOON_S, 5) for ns in times_ns(records)], health


def lines(form):
    return "".join(form.format(k=k, n=k + 1) + "\n" for k in range(3))


@pytest.mark.parametrize(
    "text",
    [
        HEADER.format("02:00:00,000 pm") + lines("0,{k}00000 1 123 Rx d 2 0{n} 00"),
        HEADER.format("14:00:00 am") + lines("0.{k} 1 Short Rx d 2 0{n} 00"),
        HEADER.format("14:00:00") + lines("0.{k} 1 ACC Rx d 2 0{n} 00 BitCount = 60 ID = 291"),
        HEADER.format("14:00:00") + lines("0.{k} CANFD 1 Rx Short 0 0 2 2 0{n} 00 0 0"),
        HEADER.format("13:20:07") + lines("50400.{k} 1 123 Rx d 2 0{n} 00"),
        HEADER.format("00:00:00") + lines("50400.{k} 1 123 Rx d 2 0{n} 00"),
        "date Sun Jun 1 09:30:00 2025\nbase hex  no internal events logged\n"
        + lines("50400.{k} 1 123 Rx d 2 0{n} 00"),
        lines(f" ({NOON_S}.{{k}}) \x1b[31m can0 \x1b[0m 123  [2]  0{{n}} 00"),
        lines(" (2025-06-01 14:00:00.{k}00000)  can0  RX - -  123   [2]  0{n} 00   '..'"),
        lines(f" ({NOON_S}.{{k}})  vcan0  TX B E  123  [02]  0{{n}} 00"),
        lines(f"({NOON_S},{{k}}00000) can0 123#0{{n}}00"),
    ],
)
def test_a_log_of_text(tmp_path, any_pc, text):
    (path := tmp_path / "log.gz").write_bytes(gzip.compress(text.encode()))
    times_s, health = read(path)
    assert times_s == [0, 0.1, 0.2] and "rejected_lines" not in health.counters


def test_times_from_midnight_pass_the_next_midnight(tmp_path):
    rows = [f"{t} 1 123 Rx d 2 0{n} 00\n" for n, t in enumerate((86399.9, 0.0, 0.1), 1)]
    (path := tmp_path / "log").write_text(HEADER.format("11:59:50 pm") + "".join(rows))
    assert read(path, 'time_zone = "+12:00"')[0] == [-0.1, 0, 0.1]


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        ((0, 0.1, 0.1), [0, 0.1, 0.2]),
        ((0, 0.1001, 0.1002), [0, 0.1001, 0.2003]),
        ((0, 0.1, 0.002), [0, 0.1, 0.102]),
        ((0, 0.1, 0.2), [0, 0.1, 0.2]),
    ],
)
def test_candumps_gaps_are_told_from_its_times_since_the_start(tmp_path, stamps, expected):
    rows = [f" ({t:010.6f})  can0  123   [2]  0{n} 00\n" for n, t in enumerate(stamps, 1)]
    (path := tmp_path / "log").write_text("".join(rows))
    assert read(path, f"time_offset_s = {NOON_S}")[0] == expected


def test_candump_without_times_is_refused(tmp_path):
    (path := tmp_path / "log").write_text(lines("  can0  123   [2]  0{n} 00"))
    with pytest.raises(InputError, match=r"no times.*candump -l"):
        read(path)


def test_a_packed_log_that_is_cut_gives_its_start(tmp_path):
    data = gzip.compress(lines(f"({NOON_S}.{{k}}) can0 123#0{{n}}00").encode())
    (path := tmp_path / "log").write_bytes(data[:-4])
    assert "cut short" in read(path)[1].warnings["file"]


def written(writer):
    with writer:
        for k in range(3):
            writer(can.Message(NOON_S + k / 10, 0x123, False, data=bytes([k + 1, 0])))


@pytest.mark.parametrize("size", [0, 7, 2**31])
def test_a_blf_object_of_a_wrong_size_ends_the_log(tmp_path, size):
    written(can.BLFWriter(path := tmp_path / "log", compression_level=0))
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"LOBJ") + 8, size)
    path.write_bytes(data)
    records, health = from_file("can", path, SHORT)
    assert column(records, "forward_mps2") == [0.01, 0.02] and "damaged" in health.warnings["file"]


@pytest.fixture(scope="module")
def mf4(tmp_path_factory):
    load_mf4()
    writer = can.MF4Writer(path := tmp_path_factory.mktemp("mf4") / "a.mf4")
    writer._start_time = NOON_S  # noqa: SLF001 - it would be the time of the test
    writer._mdf.header.start_time = datetime.datetime.fromtimestamp(NOON_S, datetime.UTC)  # noqa: SLF001
    written(writer)
    return path.read_bytes()


@pytest.mark.parametrize(("hours", "offset_min", "flags"), [(2, 0, 1), (0, 0, 0), (0, 120, 2)])
def test_an_mf4_header_in_local_time_or_in_utc(tmp_path, any_pc, mf4, hours, offset_min, flags):
    data = bytearray(mf4)
    struct.pack_into("<QhhB", data, 136, (NOON_S + hours * 3600) * 10**9, offset_min, 0, flags)
    (path := tmp_path / "log").write_bytes(gzip.compress(data))
    times_s, health = read(path)
    np.testing.assert_allclose(times_s, [0, 0.1, 0.2], atol=1e-5)
    assert ("is not used" in health.warnings.get("zone", "")) == (flags != 1)


def test_an_mf4_file_whose_links_form_a_ring_is_refused(tmp_path, mf4):
    data, group = bytearray(mf4), mf4.index(b"##DG")
    struct.pack_into("<Q", data, group + 24, group)
    (path := tmp_path / "log").write_bytes(data)
    with pytest.raises(InputError, match="ring"):
        read(path)
