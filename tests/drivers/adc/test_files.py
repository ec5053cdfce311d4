import datetime
import struct

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from scipy.io import wavfile

from drivers.adc.source import AdcSource
from drivers.adc.wav import find_layout
from drivers.errors import InputError
from drivers.source import Health, decode_file

COUNTS = np.random.default_rng(0).integers(1, 30_000, (3000, 3)).astype(np.int16)
NOON = datetime.datetime(2025, 6, 1, 14, tzinfo=datetime.timezone(datetime.timedelta(hours=2)))


def read(path, **settings):
    health = Health()
    blocks = list(decode_file(AdcSource(file=str(path), **settings), health))
    return np.concatenate([block.samples for block in blocks]), blocks, health


def wav_header(size, channels=3, width=2, riff=b"RIFF", before=b""):
    form = struct.pack("<HHIIHH", 0xFFFE, channels, 5000, 0, channels * width, 8 * width)
    form += struct.pack("<HHIH14x", 22, 8 * width, 0, 1)
    chunks = before + b"fmt " + struct.pack("<I", 40) + form + b"data" + struct.pack("<I", size)
    return riff + b"\xff\xff\xff\xffWAVE" + chunks


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "float64"])
def test_a_wav_file_that_scipy_wrote(tmp_path, dtype):
    wavfile.write(tmp_path / "a.wav", 5000, COUNTS.astype(dtype))
    samples, blocks, health = read(tmp_path / "a.wav", start=NOON)
    assert np.array_equal(samples, COUNTS) and not health.warnings
    assert [str(block.utc_ns)[11:] for block in blocks[:2]] == [
        "12:00:00.000000000Z",
        "12:00:00.250000000Z",
    ]
    assert (blocks[0].rate_hz, blocks[0].flags) == (5000, ("untraceable",))


def test_24_bit_samples_agree_with_scipy(tmp_path):
    data = np.random.default_rng(1).bytes(900)
    whole = bytearray(wav_header(900, width=3) + data)
    whole[4:8] = struct.pack("<I", len(whole) - 8)
    whole[28:32] = struct.pack("<I", 45_000)
    whole[46:60] = bytes.fromhex("000000001000800000aa00389b71")
    (tmp_path / "a.wav").write_bytes(whole)
    assert np.array_equal(read(tmp_path / "a.wav")[0], wavfile.read(tmp_path / "a.wav")[1] >> 8)


def test_a_cut_wav_file_keeps_its_complete_scans(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav_header(18_000) + COUNTS.tobytes()[:6004])
    samples, _, health = read(tmp_path / "a.wav")
    assert np.array_equal(samples, COUNTS[:1000])
    assert health.counters["cut_scans"] == 2000 and "cut short" in health.warnings["cut"]


@pytest.mark.parametrize(
    ("stated", "after"), [(0, b""), (600, b""), (0xFFFFFFFF, b""), (18_000, b"LIST\4\0\0\0INFO")]
)
def test_a_header_that_was_never_finished_or_a_chunk_after_the_samples(tmp_path, stated, after):
    (tmp_path / "a.wav").write_bytes(wav_header(stated) + COUNTS.tobytes() + after)
    assert np.array_equal(read(tmp_path / "a.wav")[0], COUNTS)


@pytest.mark.parametrize("kind", ["wrapped", "saturated", "RF64"])
def test_a_wav_file_over_4_gib(tmp_path, kind):
    size = 6 * 800_000_000
    ds64 = b"ds64" + struct.pack("<IQQQI", 28, 0, size, 0, 0)
    header = {
        "wrapped": wav_header(size % 2**32),
        "saturated": wav_header(0xFFFFFFFF),
        "RF64": wav_header(0xFFFFFFFF, riff=b"RF64", before=ds64),
    }[kind]
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size)  # sparse
    health = Health()
    assert find_layout(tmp_path / "a.wav", health).scans == 800_000_000
    assert ("length" in health.warnings) == (kind != "RF64")


@pytest.mark.parametrize(
    ("name", "rate_hz", "start"),
    [
        ("raw1", 50_000, "2016-12-15T22:35:21.000000"),
        ("raw_timestamps", 1000, "2024-01-24T01:48:43.068614"),
        ("big_endian", 1000, "1970-01-01T00:00:00.000000"),
    ],
)
def test_real_tdms_files(shared, name, rate_hz, start):
    path = shared / f"data/wim/nptdms_{name}.tdms"
    samples, blocks, health = read(path)
    channels = TdmsFile.read(path).groups()[0].channels()
    assert np.array_equal(samples.T, np.float32([channel[:] for channel in channels]))
    assert blocks[0].rate_hz == rate_hz and str(blocks[0].utc_ns).startswith(start)
    assert ("start" in health.warnings) == start.startswith("1970")


def write_tdms(path):
    with TdmsWriter(path) as writer:
        for part in np.split(COUNTS, 3):
            properties = {"wf_increment": 2e-4}
            writer.write_segment(
                [ChannelObject("g", f"c{k}", part[:, k].copy(), properties) for k in range(3)]
            )


@pytest.mark.parametrize("name", ["own", "raw1", "big_endian"])
def test_a_cut_tdms_file_keeps_complete_scans_and_invents_none(shared, tmp_path, name):
    path = shared / f"data/wim/nptdms_{name}.tdms"
    if name == "own":
        write_tdms(path := tmp_path / "own.tdms")
    whole, data = read(path)[0], path.read_bytes()
    for size in range(len(data) // 2, len(data), len(data) // 37):
        (tmp_path / "cut.tdms").write_bytes(data[:size])
        samples, _, health = read(tmp_path / "cut.tdms", rate_hz=5000.0)  # raw1 gives it last
        assert np.array_equal(samples, whole[: len(samples)])
        assert "cut" in health.warnings, size


@pytest.mark.parametrize("shape", ["rows", "columns", "arrays"])
def test_hdf5_layouts(tmp_path, shape):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["sample_rate"] = 5000
        if shape == "arrays":
            for k in range(3):
                file[f"lane/s{k}"] = COUNTS[:, k]
        else:
            file["counts"] = COUNTS if shape == "rows" else COUNTS.T
    assert np.array_equal(read(tmp_path / "a.h5")[0], COUNTS)


def test_a_cut_hdf5_file_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["counts"] = COUNTS
    (tmp_path / "a.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:-100])
    with pytest.raises(InputError, match=r"damaged HDF5 file .*truncated"):
        read(tmp_path / "a.h5")


def test_several_groups_need_a_choice(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["one"], file["two"] = COUNTS, COUNTS[::-1]
    with pytest.raises(InputError, match="Name one with 'group': /one, /two"):
        read(tmp_path / "a.h5")
    with pytest.raises(InputError, match="Set 'rate_hz'"):
        read(tmp_path / "a.h5", group="two")
    samples = read(tmp_path / "a.h5", group="two", rate_hz=100.0, channels=("2", "0"))[0]
    assert np.array_equal(samples, COUNTS[::-1, [2, 0]])


def table(path, header, rows, separator=",", decimal="."):
    lines = (separator.join(map(str, row)).replace(".", decimal) for row in rows)
    path.write_text("\n".join((header, *lines)))
    return path


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_a_table_with_rounded_times(tmp_path, decimals):
    rows = [(f"{k / 5000:.{decimals}f}", *scan) for k, scan in enumerate(COUNTS)]
    samples, blocks, health = read(table(tmp_path / "a.csv", "Time (s);a;b;c", rows, ";", ","))
    assert np.array_equal(samples, COUNTS) and not health.counters
    assert blocks[0].rate_hz == pytest.approx(5000, rel=5e-4)


def test_missing_rows_and_cells_are_marked(tmp_path):
    rows = [[f"{1748779200 + k / 5000:.4f}", *scan] for k, scan in enumerate(COUNTS)]
    rows[5][2] = ""
    del rows[2000:2007], rows[1000]
    samples, blocks, health = read(table(tmp_path / "a.csv", "utc,a,b,c", rows))
    assert np.isnan(samples[5, 1]) and str(blocks[0].utc_ns).startswith("2025-06-01T12:00:00.000")
    assert [(b.first_scan, b.lost_before) for b in blocks if b.lost_before] == [
        (1001, 1),
        (2007, 7),
    ]
    assert health.counters == {"lost_scans": 8, "missing_samples": 1}


def test_a_table_without_times_needs_a_rate(tmp_path):
    path = table(tmp_path / "a.csv", "a,b,c", COUNTS)
    assert np.array_equal(read(path, rate_hz=5000.0, channels=("c",))[0], COUNTS[:, 2:])
    with pytest.raises(InputError, match="does not give its sample rate"):
        read(path)


def test_a_header_that_is_one_name_short_is_refused_and_none_is_needed(tmp_path):
    rows = [(f"{k / 5000:.4f}", *scan) for k, scan in enumerate(COUNTS)]
    with pytest.raises(InputError, match="4 cells and the header has 3"):
        read(table(tmp_path / "a.csv", "time;a;b", rows, ";", ","))
    samples, blocks, _ = read(table(tmp_path / "a.csv", "", rows, ";", ","))
    assert np.array_equal(samples, COUNTS) and blocks[0].rate_hz == 5000


def test_numbered_channels_are_taken_in_order_and_remarks_are_left_out(tmp_path):
    rows = [(c, "ok", a, b) for a, b, c in COUNTS]
    samples, _, health = read(table(tmp_path / "a.csv", "s10,note,s1,s2", rows), rate_hz=5000.0)
    assert np.array_equal(samples, COUNTS) and "column note" in health.warnings


def test_time_that_goes_back_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3: the time goes back"):
        read(table(tmp_path / "a.csv", "t,a", [(0.1, 1), (0.2, 1), (0.15, 1)]))


@pytest.fixture(scope="module")
def samples_of_each_format(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    wavfile.write(folder / "a.wav", 5000, COUNTS[:50])
    write_tdms(folder / "a.tdms")
    return sorted(folder.iterdir())


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_damaged_header_gives_samples_or_a_message(samples_of_each_format, tmp_path, data):
    damaged = bytearray(data.draw(st.sampled_from(samples_of_each_format)).read_bytes())
    damaged[data.draw(st.integers(4, 200))] = data.draw(st.integers(0, 255))
    (tmp_path / "a").write_bytes(damaged[: data.draw(st.sampled_from([30, 100, None]))])
    try:
        assert len(read(tmp_path / "a")[0])
    except InputError as error:
        assert error.where == tmp_path / "a"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "exactly one of"),
        ({"ni": "Dev1/ai0"}, "needs 'rate_hz'"),
        ({"audio": "USB", "rate_hz": 8000}, "'channels' is a count"),
        ({"file": "a.wav", "start": NOON.replace(tzinfo=None)}, "needs a zone"),
        ({"port": "/dev/ttyUSB0", "start": NOON}, "only for a 'file'"),
    ],
)
def test_settings_that_do_not_agree(settings, cause):
    with pytest.raises(ValueError, match=cause):
        AdcSource(**settings)
