"""Files whose times, starts or layouts differ from the simplest."""

import datetime
import gzip
import re
import time

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from drivers.errors import InputError
from tests.drivers.adc.test_files import read

NOON = np.datetime64("2025-06-01T12:00:00", "us")
NOON_NS = 1_748_779_200 * 10**9
MS = np.timedelta64(1000, "us")
SAMPLES = np.arange(1, 401, dtype=np.float32).reshape(200, 2)


def tdms(path, *segments):
    """A segment maps each channel to its values and properties."""
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment(
                [
                    ChannelObject("g", name, np.array(values), {"wf_increment": 1e-3, **properties})
                    for name, (values, properties) in segment.items()
                ]
            )
    return path


@pytest.mark.parametrize(
    "late", [{"wf_start_time": NOON + 40 * MS}, {"wf_start_time": NOON, "wf_start_offset": 0.04}]
)
def test_tdms_channels_are_aligned_by_their_starts(tmp_path, late):
    ramp = np.arange(200.0)
    path = tdms(tmp_path / "a", {"s1": (ramp + 40, late), "s2": (ramp, {"wf_start_time": NOON})})
    samples, blocks, health = read(path)
    assert samples.T.tolist() == [list(range(40, 200))] * 2
    assert blocks[0].utc_ns == NOON_NS + 40_000_000
    assert health.counters == {"incomplete_scans": 80} and "40 ms" in health.warnings["starts"]


def test_tdms_starts_that_cannot_be_aligned_are_named(tmp_path):
    def two(later):
        starts = {"s1": NOON, "s2": NOON + later}
        return tdms(
            tmp_path / "a", {n: ([1.0] * 9, {"wf_start_time": t}) for n, t in starts.items()}
        )

    assert "0.4 ms apart" in read(two(MS * 0.4))[2].warnings["skew"]
    with pytest.raises(InputError, match="not recorded at the same time"):
        read(two(9 * MS))


def test_a_tdms_file_written_in_bursts_keeps_its_first_start_and_its_pauses(tmp_path):
    bursts = [{"s": ([1.0] * 100, {"wf_start_time": NOON + at * MS})} for at in (0, 101, 5000)]
    samples, blocks, _ = read(tdms(tmp_path / "a", *bursts))
    assert len(samples) == 300 and blocks[0].utc_ns == NOON_NS
    assert [(b.first_scan, b.lost_before) for b in blocks if b.lost_before] == [(4999, 4799)]


@pytest.mark.parametrize("offset", [28, 32, 36 + 1 + 4])
def test_a_tdms_count_that_is_damaged_is_refused_at_once(tmp_path, offset):
    data = bytearray(tdms(tmp_path / "a", {"s": ([1.0] * 9, {})}).read_bytes())
    data[offset : offset + 4] = b"\xf0\xff\xff\x7f"
    (tmp_path / "a").write_bytes(data)
    before_s = time.process_time()
    with pytest.raises(InputError, match="damaged TDMS file"):
        read(tmp_path / "a")
    assert time.process_time() - before_s < 1


@pytest.mark.parametrize(
    ("name", "times", "unit", "start_ns"),
    [
        ("time_us", np.arange(200) * 200, None, 0),
        ("Time (ms)", np.arange(200) / 5, None, 0),
        ("t", np.arange(200) / 5, np.bytes_("milliseconds"), 0),
        ("t", np.arange(200) / 5, "ms since 2025-06-01 12:00:00", NOON_NS),
        ("timestamp", NOON_NS // 1000 + np.arange(200) * 200, None, NOON_NS),
        ("utc_ns", np.uint64(NOON_NS + 1 + np.arange(200) * 200_000), None, NOON_NS + 1),
    ],
)
def test_hdf5_times_in_any_unit(tmp_path, name, times, unit, start_ns):
    with h5py.File(tmp_path / "a", "w") as file:
        file["s1"], file["s2"], file[name], file["gains"] = *SAMPLES.T, times, [1.0, 1.1]
        if unit:
            file[name].attrs["units"] = unit
    samples, blocks, _ = read(tmp_path / "a")
    assert np.array_equal(samples, SAMPLES)
    assert (blocks[0].rate_hz, blocks[0].utc_ns) == (5000, start_ns)


def test_milliseconds_that_name_no_unit_are_questioned(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file["s1"], file["s2"], file["time"] = *SAMPLES.T, np.arange(200) / 5
    assert "only 5 scans a second" in read(tmp_path / "a")[2].warnings["rate"]
    with h5py.File(tmp_path / "a", "a") as file:
        file.attrs["time_unit"] = "ms"
    assert read(tmp_path / "a")[1][0].rate_hz == 5000


@pytest.mark.parametrize(("rest", "clipped"), [(128, 2), (0, 1)])
def test_unsigned_samples_clip_but_not_where_they_rest(tmp_path, rest, clipped):
    with h5py.File(tmp_path / "a", "w") as file:
        file["s1"] = np.uint8([rest] * 9 + [255, 0])
    assert read(tmp_path / "a", rate_hz=100.0)[2].counters["clipped_samples"] == clipped


@pytest.mark.parametrize(
    "variables",
    [
        {"s1": SAMPLES.T[:1], "s2": SAMPLES[:, 1:], "Fs": [[1000.0]]},
        {"data": SAMPLES.T, "t": [np.arange(200) / 1000]},
    ],
)
def test_a_packed_matlab_file(tmp_path, variables):
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:
        file.update(variables | {"#refs#/a": SAMPLES, "site": np.uint16([[65]] * 200)})
        file["site"].attrs["MATLAB_class"] = np.bytes_("char")
    data = b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "a").read_bytes()[512:]
    (tmp_path / "a.mat.gz").write_bytes(gzip.compress(data))
    samples, blocks, _ = read(tmp_path / "a.mat.gz")
    assert np.array_equal(samples, SAMPLES) and blocks[0].rate_hz == 1000


def test_an_hdf5_array_that_is_only_announced_is_refused(tmp_path):
    with h5py.File(tmp_path / "a", "w") as file:
        file.create_dataset("s1", (10**12,), "f4", chunks=(1000,))
    with pytest.raises(InputError, match="announces more samples"):
        read(tmp_path / "a", rate_hz=1000.0)


def lvm(path, x_columns, segments, separator="\t", mark=".", x0=0.0):
    """`segments` holds each one's seconds after 14:00, first X and samples."""
    lines = ["LabVIEW Measurement|", "Writer_Version|2", f"Decimal_Separator|{mark}"]
    lines += [f"X_Columns|{x_columns}", "Date|2025/06/01", "Time|09:00:00", "***End_of_Header***|"]
    names = "X_Value|a|X_Value|b|Comment" if x_columns == "Multi" else "X_Value|a|b|Comment"
    for start_s, first_x, samples in segments:
        at = f"14:00:{start_s:06.3f}"
        lines += ["|", "Channels|2||", "Date|2025/06/01|2025/06/01|", f"Time|{at}|{at}|"]
        lines += [f"X0|{first_x:E}|{first_x + x0:E}|", "Delta_X|0.001000|0.001000|"]
        lines += [
            "***End_of_Header***|||",
            names,
        ]
        for k, (a, b) in enumerate(samples):
            x = "" if x_columns == "No" else f"{first_x + k / 1000:f}"
            second_x = f"{x}|" if x_columns == "Multi" else ""
            lines.append(f"{x}|{a:f}|{second_x}{b:f}" + ("" if k else "|first run"))
    path.write_text("\r\n".join(lines).replace(".", mark).replace("|", separator))
    return path


@pytest.mark.parametrize(
    ("x_columns", "second_x", "separator", "mark"),
    [("One", 0.1, "\t", "."), ("No", 0, "\t", ","), ("Multi", 0, ",", "."), ("One", 0, "\t", ",")],
)
def test_lvm_layouts(tmp_path, x_columns, second_x, separator, mark):
    segments = [(0, 0, SAMPLES[:100]), (0.1, second_x, SAMPLES[100:])]
    path = lvm(tmp_path / "a", x_columns, segments, separator, mark)
    samples, blocks, health = read(path, time_zone="Europe/Berlin")
    assert np.array_equal(samples, SAMPLES) and not health.warnings and not health.counters
    assert (blocks[0].rate_hz, blocks[0].utc_ns) == (1000, NOON_NS)


def test_lvm_channels_of_one_name_are_refused(tmp_path):
    path = lvm(tmp_path / "a", "No", [(0, 0, SAMPLES)])
    path.write_text(re.sub(r"(X_Value\t)\w+\t\w+", r"\1s\ts", path.read_text()))
    with pytest.raises(InputError, match="the same name"):
        read(path)


def test_lvm_pauses_and_late_channels(tmp_path):
    path = lvm(tmp_path / "a", "No", [(0, 0, SAMPLES[:100]), (3, 0, SAMPLES[100:])])
    assert read(path)[2].counters["lost_scans"] == 2900
    samples, blocks, _ = read(lvm(path, "No", [(0, 0, SAMPLES)], x0=0.01), time_zone="+02:00")
    assert samples[0].tolist() == [21, 2] and blocks[0].utc_ns == NOON_NS + 10**7


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5e-03,1.000000e-04", "{k},{a},{b},"),
        ("X,CH1,CH2,\nSecond,Volt,Volt,", "{s:e},{a},{b},"),
        ("x-axis,1,2\nsecond,Volt,Volt", "{s:+E},{a},{b}"),
        ("Model,MSO2014\nSample Interval,0.0001\nLabel,,\n\nTIME,CH1,CH2", "{s:e},{a},{b}"),
        ("Record Length,Analog:200\nSource,CH1,CH2\nSecond,Value,Value", "{s:e},{a},{b}"),
        ("Time,Channel A,Channel B\n(ms),(V),(V)\n", "{ms:.4f},{a},{b}"),
        ("CH1V,CH2V,t0 =-5.000000e-03, tInc = 1.000000e-04,", "{a},{b},,"),
        ("Sample,Time (s),CH1,CH2", "{k},{s:e},{a},{b}"),
    ],
    ids=["Rigol", "older Rigol", "Keysight", "Tektronix", "Siglent", "PicoScope", "tInc", "rows"],
)
def test_an_oscilloscopes_table_needs_no_settings(tmp_path, header, row):
    rows = [
        row.format(k=k, s=k / 1e4 - 0.005, ms=k / 10 - 5, a=a, b=b)
        for k, (a, b) in enumerate(SAMPLES)
    ]
    (tmp_path / "a").write_text("\n".join([header, *rows]))
    samples, blocks, _ = read(tmp_path / "a")
    assert np.array_equal(samples, SAMPLES) and blocks[0].rate_hz == 10_000


def test_a_tables_wall_clock_times(tmp_path):
    rows = "".join(f"01/06/2025;14:00:00,{k:03};{a};{b}\n" for k, (a, b) in enumerate(SAMPLES))
    (tmp_path / "a").write_text("Date;Time;a;b\n" + rows)
    samples, blocks, _ = read(tmp_path / "a", time_zone="+02:00", date=datetime.date(2025, 6, 1))
    assert np.array_equal(samples, SAMPLES) and blocks[0].utc_ns == NOON_NS
