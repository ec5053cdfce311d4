"""The formats, on messages made to be awkward."""

import csv
import gc
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from daq.export import tables
from daq.export.csv_files import CsvFiles
from daq.export.mf4_file import Mf4File
from daq.export.parquet_files import ParquetFiles
from daq.export.vbo_files import VboFiles
from daq.instruments.speed_trap.results import Pass
from daq.replay.logs import read_log
from drivers.adc.records import Waveform
from drivers.motion.records import Acceleration
from drivers.records import Fix, Speed
from drivers.utc import NS, Utc
from tests.daq.export.readers import READERS
from tests.track import START_NS

FORMATS = {"csv": CsvFiles, "parquet": ParquetFiles, "mf4": Mf4File, "vbo": VboFiles}
TEXTS = ["=1+1", "+x", "-x", "@x", "\t=x", " =x", "'x", 'a,"b"\nc', "<b>ü&</b> 道"]


def stamp(time_s, source="a"):
    utc_ns = Utc(START_NS + round(time_s * NS))
    return {"station": "s", "source": source, "utc_ns": utc_ns, "clock": "gnss", "u_time_s": None}


def export(name, folder, messages):
    with closing(FORMATS[name](folder, {"software": "<test> & more"})) as target:
        tables.write_tables(messages, target)
    return target.notes


def refused(reason):
    fields = {"direction": None, "method": "m", "distance_m": 1.0, "reason": reason}
    return Pass(station="s", source="a", utc_ns=Utc(START_NS), valid=False, **fields)


def waveform(block, channels=2, scans=50):
    data = (np.arange(scans * channels, dtype="<i2") - block).tobytes()
    rates = {"rate_hz": 1000.0, "u_rate": 0.0, "nominal_rate_hz": 1000.0}
    place = {"run": 0, "first_scan": block * scans, "channels": channels, "sample_type": "int16"}
    return Waveform(**stamp(block * scans / 1000), **rates, **place, data=data)


@pytest.mark.parametrize("name", READERS)
def test_values_survive_batches_absences_and_a_step_back_in_time(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_CELLS", 60)
    fixes = [
        Fix(
            **stamp(n % 20 / 7),
            speed_mps=None if n < 5 else -n / 3,
            satellites=n % 3 or None,
            speed_from="x" * n or None,
        )
        for n in range(30)
    ]
    notes = export(name, tmp_path, fixes)
    found = READERS[name](tmp_path)["s_a_fix"]
    assert found["utc"] == [fix.utc_ns for fix in fixes]
    for column in "speed_mps", "satellites", "speed_from":
        assert found[column] == [getattr(fix, column) for fix in fixes]
    assert any("steps back" in note for note in notes) == (name == "mf4")


@pytest.mark.parametrize("name", READERS)
def test_tables_that_differ_never_share_a_name(name, tmp_path):
    block = {"offsets_ns": (0, 7), "forward_mps2": (1.5, 2.5)}
    messages = [
        *(Speed(**stamp(0, source), speed_mps=n) for n, source in enumerate(["b", "B", "../b"])),
        waveform(0),
        waveform(1, channels=3),
        Acceleration(**stamp(0), **block),
        Acceleration(**stamp(1), **block, flags=("counts",)),
    ]
    export(name, tmp_path, messages)
    found = READERS[name](tmp_path)
    speeds = [found[table]["speed_mps"] for table in ("s_b_speed", "s_B_speed-2", "s____b_speed")]
    assert speeds == [[0], [1], [2]]
    assert found["s_a_waveform"]["channel_1_counts"] == list(range(1, 100, 2))
    assert found["s_a_waveform-2"]["channel_2_counts"] == list(range(1, 149, 3))
    assert found["s_a_acceleration"]["utc"] == [START_NS, START_NS + 7]
    assert found["s_a_acceleration"]["up_mps2"] == [None, None]
    assert found["s_a_acceleration-2"]["forward_counts"] == [1.5, 2.5]


def test_no_text_in_csv_is_a_formula_and_each_can_be_restored(tmp_path):
    export("csv", tmp_path, map(refused, TEXTS))
    with (tmp_path / "s_a_pass.csv").open(encoding="utf-8", newline="") as file:
        cells = [row["reason"] for row in csv.DictReader(file)]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert [cell.removeprefix("'") for cell in cells] == TEXTS


@pytest.mark.parametrize("name", ["parquet", "mf4"])
def test_text_is_kept_as_it_is(name, tmp_path):
    export(name, tmp_path, map(refused, TEXTS))
    kept = [text.strip() for text in TEXTS] if name == "mf4" else TEXTS  # asammdf trims texts
    assert READERS[name](tmp_path)["s_a_pass"]["reason"] == kept


def test_vbo_has_minutes_positive_west_and_says_what_it_could_not_hold(tmp_path):
    place = {"latitude_deg": -33.5, "longitude_deg": 151.25, "satellites": 70}
    fixes = [
        Fix(**stamp(43199.9), **place, speed_mps=10.0),
        Fix(**stamp(43200.0), speed_mps=None, valid=False),
        Fix(**stamp(43200.1), **place, speed_mps=10.001, heading_deg=90.0),
        Fix(**stamp(3 * 86400 + 1e-6), speed_mps=5.0),
    ]
    notes = export("vbo", tmp_path, fixes)
    assert (tmp_path / "s_a_fix.vbo").read_bytes().split(b"\r\n")[-6:] == [
        b"sats time lat long velocity heading",
        b"",
        b"[data]",
        b"063 235959.900 -2010.00000000 -09075.00000000 036.0000 090.00000",
        b"063 000000.100 -2010.00000000 -09075.00000000 036.0036 090.00000",
        b"",
    ]
    assert ["1 readings" in notes[0], "1 rows had no heading" in notes[1]] == [True, True]
    again = [fix for path in ("s_a_fix.vbo", "s_a_fix.2.vbo") for fix in read_log(tmp_path / path)]
    assert [fix.utc_ns for fix in again] == [fix.utc_ns for fix in fixes if fix.valid]
    assert again[-1].latitude_deg is None


@pytest.mark.parametrize("name", FORMATS)
def test_memory_does_not_grow_with_the_recording(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_CELLS", 2600)  # 200 rows

    def held_bytes(count):
        (folder := tmp_path / str(count)).mkdir()
        with closing(FORMATS[name](folder, {})) as target:
            sizes = []

            def speeds():
                yield from (Speed(**stamp(n / 100), speed_mps=n / 7) for n in range(count))
                gc.collect()  # which empties Python's lists of freed tuples and floats
                sizes.append(tracemalloc.get_traced_memory()[0])

            tracemalloc.start()
            try:
                tables.write_tables(speeds(), target)
            finally:
                tracemalloc.stop()
        return sizes[0]

    held_bytes(200)  # what is loaded once
    # Kept rows would take over 150 bytes each.
    assert held_bytes(1400) - held_bytes(400) < 1000 * 60
