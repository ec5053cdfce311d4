"""Instruments and drivers that come from elsewhere."""

import csv
import json
import subprocess
import sys
from dataclasses import replace

import pytest
from msgspec.structs import replace as replace_field

from daq import registry
from daq.config import station as station_file
from daq.config.station import load_station, result_types
from daq.dashboard.board import PANELS
from daq.dashboard.plain import PlainPanel
from daq.fleet import wire
from daq.recording.writer import Recorder
from daq.results import Result
from daq.station.files import play_files
from drivers.errors import InputError
from drivers.source import Health, RemoteSource
from tests import recorded
from tests.daq.instruments import cases
from tests.daq.instruments.test_contract import shown
from tests.daq.instruments.toy import SECTION
from tests.recorded import run

pytestmark = pytest.mark.usefixtures("plug_in")

STATION = """
station.name = "test"
sources.radar.driver = "{}"
sources.radar.file = "radar.log"
sources.imu.driver = "phidget"
"""
REFERENCE = '[integrators.launch]\naccelerometer = "imu"\nreference = "radar"'
GATE = '[speed_traps.main]\nmeter = "radar"\ngates = ["radar:0", "radar:1"]\ndistance_m = 40'


def load(tmp_path, text):
    (tmp_path / "station.toml").write_text(text)
    return load_station(tmp_path / "station.toml")


@pytest.mark.parametrize("driver", ["radar", "old_radar"])
def test_a_plug_in_that_gives_speed_is_a_reference(driver, tmp_path):
    assert load(tmp_path, STATION.format(driver) + REFERENCE).instruments


def test_a_plug_in_that_gives_only_speed_is_no_gate(tmp_path):
    with pytest.raises(InputError, match="the gate 'radar' gives no edges"):
        load(tmp_path, STATION.format("radar") + GATE)


async def test_an_instrument_added_by_the_released_tables_works_everywhere(monkeypatch, tmp_path):
    row = station_file.Section(SECTION.settings, SECTION.instrument, "it saw no speed")
    monkeypatch.setitem(station_file.SECTIONS, "old_toys", row)
    monkeypatch.setitem(PANELS.maps[0], "old_toys", type("Own", (PlainPanel,), {"TITLE": "Toy"}))
    recordings = recorded.record(cases.toy(tmp_path, "old_toys"))
    run("report", recordings, "--out", tmp_path / "out")
    assert "72.00" in (tmp_path / "out/certificate.html").read_text()
    run("export", recordings, "--out", tmp_path / "out")
    with (tmp_path / "out/test_fastest_top_speed.csv").open() as file:
        row = next(csv.DictReader(file))
    assert (row["speed"], row["speed_u"], row["speed_unit"]) == ("20.0", "0.05", "m/s")
    assert float(row["speed_U95"]) == pytest.approx(0.098, abs=0.001)
    state, _ = await shown(recordings)
    assert [(panel["title"], panel["count"]) for panel in state["panels"]] == [("Toy", 3)]
    assert "top_speed" in wire.collected_kinds()


def test_result_types_do_not_depend_on_what_was_imported(tmp_path):
    class Stray(Result, frozen=True, tag="pass"):
        pass

    station = load(tmp_path, STATION.format("radar") + REFERENCE)
    assert result_types(station).keys() == {"velocity"}
    assert result_types()["pass"] is not Stray
    code = "from daq.config.station import result_types; print(*result_types())"
    fresh = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert set(fresh.stdout.split()) == result_types().keys() - {"top_speed"}


def test_a_plug_in_that_cannot_be_loaded_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(registry.offered(), "broken", "no_such_package:SECTION")
    assert load(tmp_path, STATION.format("radar") + REFERENCE).instruments
    with pytest.raises(InputError, match=r"no_such_package:SECTION: .* 'broken' cannot be loaded"):
        load(tmp_path, STATION.format("radar") + "[broken.one]")


async def test_the_dashboard_shows_the_passes_of_two_pcs_that_replay_gives(tmp_path):
    path = recorded.track(tmp_path)
    whole = load_station(path)
    for pc, own in ("car", {"meter"}), ("road", {"gate_a", "gate_b"}):
        sources = {name: source for name, source in whole.sources.items() if name in own}
        remote = dict.fromkeys(whole.sources.keys() - own, RemoteSource())
        station = replace(
            whole, settings=replace_field(whole.settings, pc=pc), sources=sources | remote
        )
        recorder = Recorder(tmp_path / "recordings", station, pc, Health(), patient=True)
        for record in play_files(replace(station, sources=sources), path, pc):
            recorder.message(record, record.to_bytes())
        recorder.close()
        if pc == "car":
            alone, _ = await shown(tmp_path / "recordings")
            assert "another PC recorded gate_a" in alone["warnings"][0]
    replayed = map(json.loads, run("replay", tmp_path / "recordings", "--json").out.splitlines())
    state, _ = await shown(tmp_path / "recordings")
    assert state["panels"][0]["count"] == sum(each["kind"] == "pass" for each in replayed) == 9
