"""A log and a table of gate times, as users have them, become a station file that works."""

import datetime
import json

import pytest

from daq.config.station import load_station
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory
from tests.recorded import run
from tests.track import START_NS, drive_through, write_station

LOGS = "--log", "meter", "--gate-times", "gates.csv"
INIT = "init", *LOGS, "--distance-m", 20
NOON = datetime.datetime.fromtimestamp(START_NS // 10**9, datetime.UTC)
DRIVE = Trajectory([0, 10, 13, 30], [10, 10, 25, 25])
SWITCHES = [each for each in drive_through(DRIVE, [(30, 1), (250, -1)]) if each.broken]


@pytest.fixture(autouse=True)
def _meter(tmp_path, monkeypatch):
    write_station(tmp_path, DRIVE, [], 24, Receiver(5, "nmea", bias_mps=0.1)).unlink()
    monkeypatch.chdir(tmp_path)


def write_gates(folder, form="%Y-%m-%dT%H:%M:%S.%fZ", ahead_s=0, names="AB", more=""):
    times = (NOON + datetime.timedelta(seconds=each.time_s + ahead_s) for each in SWITCHES)
    rows = (f"{time:{form}};{names[s.gate]}\r\n" for time, s in zip(times, SWITCHES, strict=True))
    (folder / "gates.csv").write_text(f"Time;Gate\r\n{''.join(rows)}{more}", "utf-8-sig")


def assert_two_passes(station="station.toml"):
    results = map(json.loads, run("replay", station, "--json").out.splitlines())
    passes = [each for each in results if each["kind"] == "pass"]
    assert [each["v_ref"]["value"] for each in passes] == pytest.approx([10, 25], abs=0.02)
    assert [each["error"]["value"] for each in passes] == pytest.approx([0.1, 0.1], abs=0.03)
    return passes


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"names": ("Start", "Finish")}, ()),
        ({"names": ("C0", "C1"), "form": "%H:%M:%S,%f"}, ()),
        ({"names": ('Süd/1 "x"', "Nord")}, ()),
        ({"form": "%d.%m.%Y %H:%M:%S,%f", "ahead_s": 7200}, ("--time-zone", "Europe/Berlin")),
        ({"form": "%H:%M:%S.%f", "ahead_s": 13 * 3600}, ("--time-zone", "+13:00")),
    ],
)
def test_the_station_gives_the_true_passes(tmp_path, table, options):
    write_gates(tmp_path, **table)
    assert "seems" not in run(*INIT, *options).err
    passes = assert_two_passes()
    assert [each["direction"] for each in passes] == [1, -1]
    assert "untraceable_time" in passes[0]["flags"]


def test_three_commands_give_a_certificate_from_any_folder(tmp_path):
    write_gates(tmp_path)
    (tmp_path / "job 1").mkdir()
    run(*INIT, "job 1", "--sync-accuracy-s", 0.001)
    run("replay", "job 1/station.toml", "--record", "recordings")
    marks = json.loads(run("report", "recordings", "--out", "out", "--json").out)["marks"]
    assert not {"SIMULATED DATA", "UNTRACEABLE TIME"} & set(marks)
    assert "+0.3" in (tmp_path / "out" / "certificate.html").read_text()


def test_a_loggers_export_serves_as_the_meter(tmp_path):
    write_gates(tmp_path)
    rows = (f"{START_NS // 10**9 + t},{3.6 * (DRIVE.speed_mps(t) + 0.1):.2f}\n" for t in range(25))
    (tmp_path / "meter").write_text(f"time,v\n{''.join(rows)}")
    run(*INIT, "--column", "v", "--unit", "km/h")
    assert_two_passes()


@pytest.mark.parametrize(("ahead_s", "zone"), [(7200, "+02:00"), (-12_600, "-03:30")])
def test_local_time_is_refused_with_the_zone_that_mends_it(tmp_path, ahead_s, zone):
    write_gates(tmp_path, "%Y-%m-%d %H:%M:%S.%f", ahead_s)
    assert f"--time-zone={zone}" in run(*INIT, status=2).err
    run(*INIT, f"--time-zone={zone}")
    assert_two_passes()


def test_what_does_not_fit_is_named(tmp_path):
    write_gates(tmp_path, ahead_s=3 * 86_400)
    assert "lie outside meter (2025-06-01 12:00:00 to" in run(*INIT, status=2).err
    write_gates(tmp_path, ahead_s=18)
    assert "time_offset_s = -18 in [sources.timer]" in run(*INIT, "a.toml").err
    write_gates(tmp_path, more="2025-06-01T12:00:29.000000Z;C\r\n")
    said = run("init", "b.toml", *LOGS, "--distance-m", 40).err
    assert "Check the distance" in said and "Of the gates A, B, C" in said
    assert len(load_station(tmp_path / "b.toml").instruments) == 1


def test_a_wrong_distance_is_not_blamed_on_a_zone_in_which_one_pass_agrees(tmp_path):
    noon_s = START_NS // 10**9
    rows = (f"{noon_s + t},{72 if t < 900 or t > 960 else 36}\n" for t in range(1800))
    (tmp_path / "meter").write_text(f"time,speed_kmh\n{''.join(rows)}")
    rows = (f"{noon_s + t}.000,A\n{noon_s + t + 2}.000,B\n" for t in range(30, 800, 100))
    (tmp_path / "gates.csv").write_text(f"time,gate\n{''.join(rows)}")
    assert "Check the distance" in run(*INIT).err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (LOGS, "Add --distance-m."),
        (("--log", "meter", "--distance-m", 20), "Add --gate-times."),
        (("--time-zone", "+02:00"), "Add --log and"),
        (("--log", "meter", "--gate-times", "meter", "--distance-m", 20), "is a receiver's log"),
        (("--log", "meter", "--gate-times", "none.csv", "--distance-m", 20), "no such file"),
    ],
)
def test_a_wrong_option_writes_no_file(tmp_path, arguments, said):
    assert said in run("init", *arguments, status=2).err
    assert not (tmp_path / "station.toml").exists()
