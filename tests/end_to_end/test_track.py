"""The command with real pseudo-terminals, brokers and processes."""

import json
import re
import subprocess
import time
from zlib import crc32

import numpy as np
import pytest

from calibration.vehicle.sprint import SprintTest
from daq.demo import motorcycle
from daq.recording.reader import find_recordings
from drivers.source import Health
from simulators import gnss_wire, timers
from simulators.gates import Switch
from simulators.receiver import Receiver
from simulators.terminal import Terminal
from tests.calibration.vehicle.drives import true_sprint
from tests.live import running, subscriber
from tests.track import START_NS, drive_through, steady, until, write_station

STATION = """
[station]
name = "test"
[sources.meter]
driver = "gnss"
port = "meter"
[sources.timer]
driver = "alge"
port = "timer"
[speed_traps.main]
meter = "meter"
gates = ["timer:0", "timer:1"]
distance_m = 10
"""


def is_pass(line):
    return json.loads(line)["kind"] == "pass"


def test_the_demo_is_true_ends_cleanly_and_replays_byte_for_byte(trackdaq, tmp_path):
    with running("demo", "--json", cwd=tmp_path) as demo:
        passes = [json.loads(demo.out.until(is_pass)) for _ in range(2)]
    live = "".join(demo.out.all())
    assert demo.returncode == 0
    assert not re.search("Traceback|warning", "".join(demo.err.all()))
    assert [(p["valid"], p["direction"]) for p in passes] == [(True, 1), (True, -1)]
    for result in passes:
        assert result["error"]["value"] == pytest.approx(0.2 / 3.6, abs=1.5 * result["error"]["U"])
    assert {"stop", "sprint"} <= {json.loads(line)["kind"] for line in live.splitlines()}
    assert trackdaq("replay", tmp_path / "recordings", "--json").stdout == live
    (recording,) = find_recordings(tmp_path / "recordings", Health())
    stored = [
        payload.decode()
        for topic, payload in recording.messages(Health())
        if topic.endswith("/pass")
    ]
    assert stored == list(filter(is_pass, live.splitlines()))


def test_a_real_kart_past_simulated_gates_over_mosquitto(shared, mosquitto, tmp_path):
    log = shared / "data" / "gnss" / "track" / "kart_25hz.nmea"
    with (
        subscriber(mosquitto.port) as inbox,
        running("demo", "--play", log, "--mqtt", mosquitto.url, cwd=tmp_path),
    ):
        result = inbox.message(kind="pass", valid=True)
    assert result["topic"] == "trackdaq/demo/main/pass"
    assert result["utc"].startswith("2025-11-23T17:0")
    # The log is its own truth, so only the gates err.
    assert abs(result["error"]["value"]) < 1.5 * result["v_ref"]["U"] < 0.01


def test_files_play_in_real_time_and_give_the_results_of_replay(trackdaq, offline, tmp_path):
    drive = steady(20, 5)
    path = write_station(tmp_path, drive, drive_through(drive, [(20, 1)]), 3, Receiver(100))
    played = trackdaq("run", path, "--json").stdout
    assert json.loads(played.splitlines()[0])["valid"]
    assert played == offline("replay", path, "--json", "--record", tmp_path / "kept").stdout
    assert played == offline("replay", tmp_path / "kept", "--json").stdout
    assert not (tmp_path / "recordings").exists()


def test_two_halves_survive_a_pulled_cable_and_a_restarted_broker(mosquitto, tmp_path):
    (station := tmp_path / "station.toml").write_text(f'[mqtt]\nurl = "{mosquitto.url}"\n{STATION}')
    with (
        Terminal(tmp_path / "meter") as meter,
        Terminal(tmp_path / "timer") as timer,
        subscriber(mosquitto.port) as inbox,
        running("process", station) as processor,
        running("acquire", station) as acquirer,
    ):
        inbox.message(source="meter", state="running")
        inbox.message(source="timer", state="running")
        meter.write(b"$GNRMC,120001.00,A,5000.0000,N")
        meter.unplug()
        inbox.message(source="meter", state="lost")
        inbox.message(source="timer", state="running")
        meter.plug()
        inbox.message(source="meter", state="running")

        mosquitto.__exit__()
        acquirer.err.until(lambda line: "no broker" in line)
        mosquitto.__enter__()
        inbox.message(source="process", state="running", warnings=[])
        inbox.message(source="acquire", state="running", warnings=[])

        now_ns = time.time_ns()
        timer.write(until(timers.alge_timer([Switch(0, 0, True), Switch(0.5, 1, True)], now_ns), 9))
        for tenths in range(-10, 20):
            meter.write(gnss_wire.nav_pvt(now_ns + tenths * 10**8, 20.1, 50))
        assert inbox.message(kind="pass")["error"]["value"] == pytest.approx(0.1)
        assert "main  A→B  reference 72.0" in processor.out.until(bool)

        acquirer.kill()
        inbox.message(source="acquire", state="offline")
        with subscriber(mosquitto.port, "trackdaq/test/acquire/status") as late:
            assert late.message(state="offline")["retained"]
    assert processor.returncode == 0


def test_a_killed_station_leaves_a_recording_and_no_child(trackdaq, offline, tmp_path):
    (station := tmp_path / "station.toml").write_text(STATION)
    sent = Receiver(100).transmissions(steady(20, 9), START_NS, np.random.default_rng(0))
    data = until(sent, 0.3)
    with Terminal(tmp_path / "meter") as meter, running("run", station) as run:
        port = int(re.search(r":(\d+),", run.err.until(lambda line: "publishing" in line))[1])
        run.err.until(lambda line: "meter: open" in line)
        with subscriber(port, "trackdaq/test/meter/#") as inbox:
            meter.write(data)
            inbox.message(kind="fix", seq=29)
            for _ in range(3):  # four come in a second
                inbox.message(kind="status", sent={"fix": 30})
        run.kill()
    decoded = offline("decode", tmp_path / "recordings")
    assert decoded.stdout.count('"kind":"fix"') == 30
    assert "cut off" in decoded.stderr
    with (tmp_path / "raw").open("wb") as file:
        subprocess.run(
            [*trackdaq.argv, "decode", tmp_path / "recordings", "--raw", "meter"],
            stdout=file,
            check=True,
        )
    assert (tmp_path / "raw").read_bytes() == data


def test_simulate_writes_a_station_that_runs(tmp_path):
    with running("simulate", "--gates", "alge", "--protocol", "nmea", cwd=tmp_path) as simulator:
        station = simulator.out.until(bool).strip()
        with running("run", station, "--json") as run:
            result = json.loads(
                run.out.until(lambda line: is_pass(line) and json.loads(line)["valid"])
            )
    assert (simulator.returncode, run.returncode) == (0, 0)
    assert result["error"]["value"] == pytest.approx(0.2 / 3.6, abs=1.5 * result["error"]["U"])


def test_the_vehicle_scene_times_a_true_launch_and_replays_byte_for_byte(offline, tmp_path):
    with running("demo", "vehicle", "--json", cwd=tmp_path) as demo:
        sprint = json.loads(demo.out.until(bool))
    motion = motorcycle.ride(np.random.default_rng([1, crc32(b"ride")]))
    true_s, _ = true_sprint(motion, SprintTest(to_mps=100 / 3.6))
    assert (sprint["kind"], sprint["valid"]) == ("sprint", True)
    assert sprint["time"]["value"] == pytest.approx(true_s, abs=1.5 * sprint["time"]["U"])
    assert offline("replay", tmp_path / "recordings", "--json").stdout == "".join(demo.out.all())
