"""Files in the layouts of public bug reports, through the commands, on PCs of two kinds."""

import json

import numpy as np
import pytest
from pytest import approx

from daq.replay.logs import read_records

pytestmark = pytest.mark.usefixtures("any_pc")
NOON_NS = 1_748_779_200 * 10**9


@pytest.fixture
def cases(shared):
    return shared / "field" / "files"


def decoded(offline, station, kind):
    done = offline("decode", station)
    records = map(json.loads, done.stdout.splitlines())
    return [record for record in records if record["kind"] == kind], done.stderr


def scans(station):
    blocks = [record for record in read_records(station) if record.kind == "waveform"]
    return np.vstack([block.samples for block in blocks]), blocks[0]


@pytest.mark.parametrize(
    "case",
    [
        *("asc-extended-no-x", "asc-symbolic", "asc-time-of-day", "candump-screen", "short-frame"),
        *("dbc-annotation", "dbc-no-receiver", "dbc-unrelated-line"),
        *("mf4-error-frame", "mf4-local-time"),
    ],
)
def test_three_speeds_from_a_can_log(offline, cases, case):
    speeds, _ = decoded(offline, cases / case / "station.toml", "speed")
    assert [each["speed_mps"] * 3.6 for each in speeds] == approx([50, 51, 52])
    assert [each["utc"][:23] for each in speeds] == [f"2025-06-01T12:00:00.{n}00" for n in range(3)]


def test_times_since_the_last_frame_are_added_up(offline, cases):
    speeds, said = decoded(offline, cases / "candump-delta" / "station.toml", "speed")
    times_s = [float(each["utc"][17:-1]) for each in speeds]
    assert times_s == approx([0, 0.1, 0.2, 0.3, 0.4], abs=1e-3) and "candump -td" in said


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("held-rows", "1,140 rows between readings"),
        ("negative-speed", "5 rows have no valid speed"),
        ("racechrono-csv", "taken from 'speed (gps)'"),
        ("speed-column-name", ""),
        ("utc-time-column", ""),
    ],
)
def test_an_export_agrees_with_its_reference(offline, cases, case, said):
    done = offline("compare", "ref.csv", "meter.csv", "--json", cwd=cases / case)
    found = [json.loads(done.stdout)[name]["value"] for name in ("error", "lag", "scale")]
    assert found == approx([0, 0, 1], abs=0.01) and said in done.stderr


def test_an_exports_acceleration(offline, cases):
    blocks, _ = decoded(offline, cases / "racechrono-text" / "station.toml", "acceleration")
    assert [a for each in blocks for a in each["forward_mps2"]] == approx([0.4903] * 300, abs=1e-4)


@pytest.mark.parametrize(("case", "rate_hz"), [("labview-lvm", 1000), ("rigol-csv", 10_000)])
def test_two_pulses_in_a_file_of_text(cases, case, rate_hz):
    samples, first = scans(cases / case / "station.toml")
    assert (len(samples), samples.argmax(0).tolist(), first.rate_hz) == (100, [50, 70], rate_hz)


def test_channels_that_start_apart_have_their_pulses_at_one_time(cases):
    samples, first = scans(cases / "tdms-start-times" / "station.toml")
    assert (first.utc_ns - NOON_NS) / 1e9 + samples.argmax(0) / first.rate_hz == approx([0.1, 0.1])


@pytest.mark.parametrize("name", ["epoch_ns", "time_ms", "uint16"])
def test_hdf5_times_and_unsigned_samples(cases, name):
    _, first = scans(cases / "hdf5-time" / f"{name}.toml")
    assert (first.rate_hz, "clipped" in first.flags) == (5000, name == "uint16")


def test_what_was_assumed_or_skipped_reaches_standard_error(offline, cases, tmp_path):
    station, recording = cases / "decode-quiet-warnings" / "station.toml", tmp_path / "recording"
    for arguments, status in [
        (("decode", station), 0),
        (("replay", station, "--record", recording), 0),
        (("decode", recording), 0),
        (("replay", recording), 0),
        (("export", recording, "--format", "csv", "--out", tmp_path / "csv"), 0),
        (("measure", "braking", recording, "--from-kmh", 40), 0),
        (("correlation", station), 2),
        (("compare", station, recording), 2),
    ]:
        said = offline(*arguments, status=status).stderr
        assert "UTC is assumed" in said and "1 rejected lines" in said, arguments


def test_a_source_chooses_among_an_exports_speeds(offline, cases):
    export = cases / "racechrono-csv" / "meter.csv"
    assert "taken from" not in offline("decode", export, "--source", "calc").stderr
    assert "'speed (gps)'" in offline("decode", export, "--source", "can", status=2).stderr
