"""The dashboard in a real browser, served by the real command."""

import json
import os
import re
import signal
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.publish as paho
import pytest

from calibration.uncertainty.budget import BudgetLine
from daq.config.station import load_station
from daq.recording.writer import Recorder
from daq.station.files import play_files
from daq.topics import topic_of
from drivers.source import Health
from tests.daq.dashboard.stations import (
    STATION,
    a_pass,
    calibration,
    fix,
    status,
    vehicle,
    velocity,
)
from tests.end_to_end.browser import chromium
from tests.live import running
from tests.track import drive_through, steady, write_station

ANY_PORT = "--dashboard", "127.0.0.1:0"
MARKUP = "=1+1 <img src=x onerror=\"alert('x')\"><b>&amp;</b>"


@pytest.fixture(scope="module")
def page(program):
    with chromium(program) as page:
        yield page


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def child_of(process, word):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    (pid,) = (p for p in children if word in Path(f"/proc/{p}/cmdline").read_text().split("\0"))
    return int(pid)


def assert_shown(text, quantity, scale=1.0):
    """The value and U are the published ones, with U to two digits."""
    value, expanded = map(float, re.findall(r"-?[\d.]+", text.replace("\N{MINUS SIGN}", "-")))
    assert expanded == pytest.approx(quantity["U"] * scale, rel=0.05)
    assert value == pytest.approx(quantity["value"] * scale, abs=0.05 * expanded)


def test_the_track_shows_a_pass_and_a_run_and_a_source_goes_stale_and_recovers(page, tmp_path):
    with running("demo", "--json", *ANY_PORT, cwd=tmp_path) as demo:
        page.open(demo)
        page.until("[data-name=meter] .rate", "fix 100 Hz")
        page.until("[data-name=gate_a] .clock", "GNSS, u = 25 ns")
        page.until("#simulated")
        _, time, _, reference, error = page.until(".pass .history tbody tr:last-child td")
        published = json.loads(demo.out.until(lambda line: '"pass"' in line[:16] and time in line))
        assert_shown(reference, published["v_ref"], 3.6)
        assert_shown(error, published["error"], 3.6)
        for part in "path.span", "path.line.measured", "path.line.reference", ".bar", "path.points":
            page.until(f".pass {part}")
        page.until(".pass .progress td", "1 + ")
        for part in ".figures b", "path.band", "path.line.reference":
            page.until(f".run {part}")
        assert page.texts(".panel.vehicle") == []

        page.until(".pass:not(.stale)")
        with frozen(child_of(demo, "daq.demo.director")):
            page.until("[data-name=meter].bad .state", "silent")
            page.until(".pass .stale-note", "meter: silent")
            assert float(page.style(".pass .body", "opacity")) < 0.6
        page.until("[data-name=meter] .state", "running")
        page.until(".pass:not(.stale)")
        assert page.errors() == []
    assert demo.returncode == 0


def test_the_road_shows_a_vehicle_and_outlives_its_dashboard(page, tmp_path):
    with running("demo", "road", "--json", *ANY_PORT, cwd=tmp_path) as demo:
        page.open(demo)
        page.until(".vehicle .axle")
        assert len(page.until(".vehicle path.line")) == 16
        assert page.texts(".panel.pass, .panel.run, #alerts") == []
        assert page.texts("[data-name=process] .losses") == ["No losses"]
        assert page.errors() == []
        page.run("document.querySelector('.panel').id = 'before'")
        os.kill(child_of(demo, "dashboard"), signal.SIGKILL)
        demo.err.until(lambda line: "the dashboard ended" in line)
        page.until(".vehicle:not(#before) .axle")
    page.until(".disconnected #alerts", "What you see is")
    assert demo.returncode == 0

    published = [json.loads(line) for line in demo.out.all()]
    with running("dashboard", tmp_path / "recordings", *ANY_PORT) as viewer:
        page.open(viewer)
        page.until("#link", "Recording")
        page.until(".position", f"Vehicle {len(published)} of {len(published)}")
        for number in range(len(published) - 1, 0, -1):
            page.click("[aria-label='Earlier vehicle']")
            page.until(".facts", published[number - 1]["utc"][11:21])
        assert_shown(page.until(".figures dd")[0], published[0]["gross"])
        loads = [float(text) for text in page.until(".axle .load")]
        assert loads == pytest.approx([a["load"]["value"] for a in published[0]["axles"]], abs=6)
    assert viewer.returncode == 0


def test_text_stays_text_and_the_page_reconnects(page, mosquitto, tmp_path):
    def publish(*messages):
        letters = [m if isinstance(m, tuple) else (topic_of(m), m.to_bytes(), 1) for m in messages]
        paho.multiple(letters, port=mosquitto.port, hostname="127.0.0.1")

    (tmp_path / "station.toml").write_text(STATION)
    watch = "dashboard", tmp_path / "station.toml", "--mqtt", mosquitto.url
    with running(*watch, *ANY_PORT) as viewer:
        page.open(viewer)
        page.until("#link", "No data")
        publish(
            ("trackdaq/test/main/pass", b"{", 1),
            ("trackdaq/test/main/pass", b" " * (2 << 20), 1),
            ("trackdaq/test/what/else", b"{}", 1),
            fix(0, 1, clock=MARKUP),
            status("timer", MARKUP, message=MARKUP, warnings=(MARKUP,), counters={MARKUP: 1}),
            a_pass(valid=False, reason=MARKUP, budget=(BudgetLine(MARKUP, 1, 1, 1, 1),)),
            calibration(),
            velocity(1, 1, flags=(MARKUP,)),
            vehicle(vehicle_class=MARKUP, overloaded=True, overloads=(MARKUP,)),
        )
        page.until("#alerts", "malformed messages: 1, oversized messages: 1, unknown messages: 1")
        page.until(".pass.invalid .reason", f"Invalid: {MARKUP}")
        assert page.until(".progress td .badge") == ["pass", "fail"]
        for part in (
            *(".clock", ".losses", ".note", ".why", ".budget th", ".run .badge"),
            *(".vehicle .facts", ".vehicle .reason", ".vehicle td"),
        ):
            page.until(part, MARKUP)
        assert page.texts("main img, main :not(dd) > b") == []

        backgrounds = set()
        for _ in range(2):
            page.click("#theme")
            backgrounds.add(page.style("body", "backgroundColor"))
        assert len(backgrounds) == 2
        for width in 768, 1400:
            page.driver.set_window_size(width, 1000)
            assert page.run("return document.body.scrollWidth <= document.body.clientWidth")
        assert page.errors() == []
    page.until("#link", "Disconnected")
    assert float(page.style("main", "opacity")) < 0.6
    with running(*watch, "--dashboard", page.driver.current_url):
        page.until("body:not(.disconnected) .pass .empty", "No pass yet")
        publish(a_pass(9))
        page.until(".pass .figures dd", "+0.360 ± 0.090 km/h")
        mosquitto.__exit__()
        page.until("#link", "No broker")
        mosquitto.__enter__()
        page.until("#alerts", "was cut off from the broker")


def test_a_recording_made_with_no_processor_has_its_results_computed(page, tmp_path):
    drive = steady(20, 2)
    station = write_station(tmp_path, drive, drive_through(drive, [(5, 1)]), 2)
    recorder = Recorder(tmp_path / "recordings", load_station(station), "boot", Health())
    for record in play_files(load_station(station), station, "boot"):
        recorder.message(record, record.to_bytes())
    recorder.close()
    recorder.folder.rename(recorder.folder.with_name(MARKUP.replace("/", "")))
    with running("dashboard", tmp_path / "recordings", *ANY_PORT) as viewer:
        page.open(viewer)
        page.until("#alerts", "computed now")
        assert float(page.until(".pass .figures b")[1]) == pytest.approx(72, abs=0.05)
        assert page.texts("#recordings") == [MARKUP.replace("/", "")]


def test_a_station_refuses_an_open_address_with_no_password(trackdaq, tmp_path, monkeypatch):
    monkeypatch.delenv("TRACKDAQ_DASHBOARD_PASSWORD", raising=False)
    monkeypatch.delenv("TRACKDAQ_DASHBOARD_PASSWORD_FILE", raising=False)
    (tmp_path / "station.toml").write_text(STATION)
    done = trackdaq("process", tmp_path / "station.toml", "--dashboard", "0.0.0.0:0", status=2)
    assert "not a loopback address" in done.stderr
