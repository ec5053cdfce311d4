import json

from pytest import approx

from daq.replay.results import replayed
from simulators.receiver import Receiver
from tests.recorded import record
from tests.track import drive_through, steady, write_station

REQUIREMENT = '[speed_traps.main.conformity]\nregulation = "UN R39"\n'


def test_a_sealed_meters_log_is_set_against_a_recording_of_the_gates(offline, tmp_path):
    drive = steady(25, 40)
    switches = drive_through(drive, [(200, 1), (500, -1), (800, 1)])
    station = write_station(tmp_path, drive, switches, 38, Receiver(10, "nmea", bias_mps=-0.2))
    text = station.read_text()
    station.write_text(text + REQUIREMENT)
    gates_only = (
        text[: text.index("[sources.meter]")]
        + text[text.index("[sources.gate_a]") : text.index("[speed_traps")]
    )
    (tmp_path / "gates.toml").write_text(gates_only)
    assert not list(replayed(tmp_path / "gates.toml", tmp_path / "gates"))

    asked = "calibrate", "meter", tmp_path / "gates", "--settings", station
    options = "--log", tmp_path / "meter", "--record", tmp_path / "whole", "--json"
    *passes, final = map(json.loads, offline(*asked, *options, status=1).stdout.splitlines())
    (point,) = final["points"]
    assert (len(passes), point["forward"], point["reverse"]) == (3, 2, 1)
    assert point["error"]["value"] == approx(-0.2, abs=1.5 * point["error"]["U"])
    assert (final["verdict"], point["conformity"]["rule"]) == ("fail", "guard band of U")
    assert json.loads(list(replayed(tmp_path / "whole"))[-1].to_json()) == final
    assert "fail, against UN R39" in offline(*asked, status=1).stdout


def test_a_log_that_is_refused_leaves_no_recording(offline, tmp_path):
    drive = steady(25, 10)
    recordings = record(write_station(tmp_path, drive, drive_through(drive, [(100, 1)]), 10))
    rows = (f"2025-06-01T12:00:{tenth / 10:04.1f}Z,90\n" for tenth in range(100))
    (tmp_path / "meter.csv").write_text("time,speed\n" + "".join(rows))
    whole = tmp_path / "whole"
    asked = "calibrate", "meter", recordings, "--log", tmp_path / "meter.csv", "--record", whole

    assert "as if km/h were read as m/s" in offline(*asked, "--unit", "m/s", status=2).stderr
    assert not whole.exists()
    assert offline(*asked, "--unit", "km/h").stderr.count("recorded to") == 1
    assert len(list(whole.iterdir())) == 1
