import pytest

from daq.config.station import load_station
from drivers.errors import InputError

GOOD = """
[station]
name = "track"
[sources.meter]
driver = "gnss"
port = "/dev/ttyACM0"
[sources.cells]
driver = "gpio"
chip = "/dev/gpiochip0"
lines = [17, 27]
[speed_traps.main]
meter = "meter"
gates = ["cells:17", "cells:27"]
distance_m = 40
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("distance_m", "distance", "speed_traps.main.distance: .*Did you mean 'distance_m'"),
        ("distance_m = 40", "", "distance_m' is missing"),
        ("= 40", '= "40"', "speed_traps.main.distance_m: expected a number, got text"),
        ("= 40", "= -4", "distance_m: expected a number >= 0.1"),
        ("= 40", "= inf", "distance_m: inf is not a finite"),
        ("= 40", "= 40,5", "line 14"),
        ("= 40", '= 40\nmethod = "publishd"', "method: .*Did you mean 'published'"),
        ("speed_traps", "speedtraps", "Did you mean 'speed_traps'"),
        ("[speed_traps.main]", "[speed_traps]", r"\[speed_traps.NAME\]"),
        ('"gnss"', '"gnns"', "sources.meter.driver: .*Did you mean 'gnss'"),
        ('driver = "gnss"', 'drivr = "gnss"', "Did you mean 'driver' for 'drivr'"),
        ("port =", "Port =", "sources.meter.Port: .*Did you mean 'port'"),
        ('port = "/dev/ttyACM0"', "", "sources.meter: give either 'port'"),
        ("/dev/ttyACM0", "tcp://host", "tcp://host:port"),
        ('ACM0"', 'ACM0"\nmessages = ["NAVPVT"]', "Did you mean 'NAV-PVT'"),
        ('meter = "meter"', 'meter = "metre"', "no source 'metre'. Did you mean 'meter'"),
        ('meter = "meter"', 'meter = "cells"', "gives no speed"),
        ("cells:27", "cells:28", "line 28 is not among"),
        ('"cells:17", ', "", "gates: expected a list of length 2"),
        ('"track"', '"a/#"', "station.name: .*cannot be a name in a topic"),
        ("sources.cells", "sources.process", "'process' is taken"),
        ("[station]", '[mqtt]\nurl = "localhost"\n[station]', "mqtt: .*mqtt://host:port"),
        ("= 40", "= " + "[" * 9000, "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named(tmp_path, old, new, expected):
    (path := tmp_path / "station.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError, match=f"station.toml.*{expected}"):
        load_station(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(GOOD)
    (tmp_path / "saved.toml").write_bytes(f"# ±2°{GOOD}".replace("\n", "\r\n").encode(encoding))
    assert load_station(tmp_path / "saved.toml") == load_station(tmp_path / "clean.toml")


def test_a_password_is_not_recorded(tmp_path):
    (path := tmp_path / "station.toml").write_text(
        f'[mqtt]\nurl = "mqtt://me:secret@127.0.0.1"\n{GOOD}'
    )
    station = load_station(path)
    assert "secret" not in station.to_json() + station.mqtt.address


def test_the_designs_example_loads(shared):
    station = load_station(shared / "examples" / "track.toml")
    assert station.instruments["main"][1].beam_skew_deg == 0.05
    assert station.recordings == shared / "examples" / "recordings"


def test_init_writes_a_station_and_overwrites_nothing(offline, tmp_path):
    offline("init", cwd=tmp_path)
    assert "main" in load_station(tmp_path / "station.toml").instruments
    assert "exists" in offline("init", cwd=tmp_path, status=2).stderr


def test_a_driver_from_another_package(tmp_path, monkeypatch):
    (tmp_path / "radar.py").write_text(
        "from drivers.source import Source\n"
        "class Radar(Source, frozen=True, kw_only=True, tag='radar'):\n"
        "    angle_deg: float\n"
    )
    (info := tmp_path / "radar-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: radar\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[trackdaq.drivers]\nradar = radar:Radar\n")
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "station.toml").write_text(
        f'{GOOD}[sources.gun]\ndriver = "radar"\nangle_deg = 20'
    )
    assert load_station(path).sources["gun"].angle_deg == 20


@pytest.mark.parametrize(
    "content",
    [b"$GPRMC,120000\n" * 100_000, b"utc,speed\n1,2\n", b"\xb5b\0"],
    ids=["long", "table", "binary"],
)
def test_a_log_in_place_of_a_station_file_is_called_so(tmp_path, content):
    (tmp_path / "drive.log").write_bytes(content)
    with pytest.raises(InputError, match=r"is not a station file.*trackdaq decode"):
        load_station(tmp_path / "drive.log")


@pytest.mark.parametrize(
    ("key", "meant"),
    [("baudrate", "baud"), ("rate", "rate_hz"), ("serial_port", "port"), ("filename", "file")],
)
def test_a_drivers_name_may_have_any_case_and_a_key_its_usual_other_name(tmp_path, key, meant):
    path, text = tmp_path / "s.toml", 'station.name = "t"\n[sources.a]\ndriver = "GNSS"\n'
    path.write_text(text + 'port = "p"')
    assert load_station(path).sources["a"].baud == 115200
    path.write_text(f"{text}{key} = 1")
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        load_station(path)
