import json
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from simulators.gnss_wire import nav_pvt
from simulators.terminal import Terminal
from tests.field import FAULTS, fault_run
from tests.live import PATIENCE_S, running, subscriber
from tests.track import START_NS

SYSTEMD = Path(__file__).parents[2] / "systemd"
STATION = """
[station]
name = "track"
[sources.meter]
driver = "gnss"
port = "meter"
[speed_traps.main]
meter = "meter"
gates = ["meter", "meter"]
distance_m = 40
"""


async def test_two_pcs_under_one_fault_of_each_kind(program, tmp_path):
    run = await fault_run(
        tmp_path, program("mosquitto"), len(FAULTS), seed=1, longest_cut_s=5, pause_s=1
    )
    assert run["processor"]["records"] == run["recorded"]
    assert run["live"] == run["replay"]
    assert any(json.loads(line)["valid"] for line in run["live"])
    assert not run["unstored"]
    assert not run["tracebacks"]


@pytest.mark.parametrize("unit", sorted(SYSTEMD.glob("*.service")), ids=lambda path: path.stem)
def test_a_unit_is_sound_and_hardened(program, tmp_path, unit):
    analyze = program("systemd-analyze")
    (copy := tmp_path / unit.name).write_text(
        unit.read_text().replace("/opt/trackdaq/bin/trackdaq", "/bin/true")
    )
    verified = subprocess.run([analyze, "verify", copy], capture_output=True, text=True)
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
    subprocess.run(
        [analyze, "security", "--offline=true", "--threshold=30", copy],
        check=True,
        capture_output=True,
    )


@pytest.mark.parametrize("half", ["acquire", "process"])
def test_readiness_and_the_watchdog(half, mosquitto, tmp_path, monkeypatch):
    (station := tmp_path / "station.toml").write_text(STATION)
    address = f"trackdaq-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{address}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(PATIENCE_S)
        heard = iter(lambda: systemd.recv(100), b"")
        with running(half, station, "--mqtt", mosquitto.url):
            assert b"READY=1" in heard
            assert b"WATCHDOG=1" in heard
        assert b"STOPPING=1" in heard


def test_bad_messages_are_counted_and_dropped(mosquitto, program, tmp_path):
    (station := tmp_path / "station.toml").write_text(STATION)
    with (
        subscriber(mosquitto.port, "trackdaq/track/process/status") as inbox,
        running("process", station, "--mqtt", mosquitto.url) as processor,
    ):
        inbox.message(state="running")
        for kind, payload in (
            ("fix", b"{"),
            ("edge", b"[" * 100_000),
            ("status", b"\xff"),
            ("what", b"{}"),
            ("fix", b" " * 9_000_000),
        ):
            publish = (
                program("mosquitto_pub"),
                "-h",
                "127.0.0.1",
                "-p",
                str(mosquitto.port),
                "-q",
                "1",
                "-s",
            )
            subprocess.run(
                [*publish, "-t", f"trackdaq/track/meter/{kind}"], input=payload, check=True
            )
        inbox.message(
            counters={"malformed_messages": 3, "unknown_messages": 1, "oversized_messages": 1}
        )
    assert processor.returncode == 0


def test_the_embedded_broker_wants_credentials_beyond_loopback(trackdaq, tmp_path, monkeypatch):
    station = tmp_path / "station.toml"
    station.write_text(f'[mqtt]\nurl = "mqtt://0.0.0.0:1883"\nembedded = true\n{STATION}')
    assert "without credentials" in trackdaq("acquire", station, status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as probe:
        url = f"mqtt://127.0.0.1:{probe.getsockname()[1]}"
    station.write_text(
        f'[mqtt]\nurl = "{url}"\nembedded = true\n'
        f'username = "track"\npassword_env = "SECRET"\n{STATION}'
    )
    monkeypatch.setenv("SECRET", "open sesame")
    with running("acquire", station) as acquirer:
        acquirer.err.until(lambda line: "meter: lost" in line)
        monkeypatch.setenv("SECRET", "wrong")
        refused = trackdaq("process", station, status=2).stderr
    assert "refused the user 'track'" in refused
    said = "".join(acquirer.err.all())
    assert not re.search("sesame|no broker", said)
    assert not any(b"sesame" in path.read_bytes() for path in tmp_path.rglob("*.mcap"))


def test_check_passes_a_sound_station_and_says_how_to_mend_another(trackdaq, mosquitto, tmp_path):
    with running("simulate", "--rate-hz", "20", cwd=tmp_path) as simulator:
        station = Path(simulator.out.until(bool).strip())
        good = trackdaq.json("check", station, "--seconds", "2", "--mqtt", mosquitto.url)
        text = (
            station.read_text()
            .replace("baud = 921600", "baud = 9600")
            .replace('/gate_b"', '/gone"')
        )
        station.write_text(
            text.replace("[station]", '[station]\nrecordings = "simulated.toml/kept"')
        )
        mosquitto.__exit__()
        bad = trackdaq.json("check", station, "--mqtt", mosquitto.url, status=1)
        mosquitto.__enter__()
    assert "fixes at 20 Hz" in next(c["found"] for c in good["checks"] if c["subject"] == "meter")
    assert any("Satellites: 12 used" in c["found"] for c in good["checks"])
    failed = [(c["subject"], c["remedy"]) for c in bad["checks"] if c["verdict"] == "failed"]
    assert dict(failed).keys() == {"meter", "gate_a", "gate_b", "broker", "disk"}
    assert "baud" in next(remedy for subject, remedy in failed if subject == "meter")
    assert all(remedy for _, remedy in failed)


def test_a_processor_killed_at_once_still_finishes_the_run_that_it_had_heard(mosquitto, tmp_path):
    (station := tmp_path / "station.toml").write_text(STATION)
    halves = station, "--mqtt", mosquitto.url
    with Terminal(tmp_path / "meter") as meter, subscriber(mosquitto.port) as inbox:
        with running("acquire", *halves), running("process", *halves) as processor:
            inbox.message(source="process", state="running")
            inbox.message(source="meter", state="running")
            meter.write(nav_pvt(START_NS, 20.0, 50))
            inbox.until(lambda m: m["source"] == "process" and m["counters"].get("records") == 1)
            processor.kill()
            meter.write(nav_pvt(START_NS + 10**9, 20.0, 50))
            inbox.message(kind="fix", seq=1)
        with running("acquire", *halves), running("process", *halves):
            inbox.until(lambda m: m["source"] == "process" and m["counters"].get("records") == 2)
