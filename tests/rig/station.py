"""The station in the guest, as seen through its broker and its recordings."""

import base64
import io
import json
import tarfile
from contextlib import contextmanager

from tests.rig.disk import PASSWORD
from tests.rig.guest import SPEED_MPS, wait_for

DISTANCE_M = 40.0
GATES = 17, 27
SPARE_LINE = 5
FORCE, UNKNOWN = 0x181, 0x7FF  # identifiers on the CAN bus

_PATIENCE_S = 240
_HEAD = """
[station]
name = "track"
recordings = "/var/lib/trackdaq"
[mqtt]
url = "mqtt://127.0.0.1:1883"
username = "track"
password_file = "password"
"""
_TRACK = f"""
[clock]
pps = "/dev/pps0"
pps_accuracy_s = 0.008
[sources.meter]
driver = "gnss"
port = "/dev/trackdaq/meter"
[sources.cells]
driver = "gpio"
chip = "/dev/gpiochip0"
lines = {[*GATES, SPARE_LINE]}
latency_limit_s = 0.005
[sources.imu]
driver = "can"
interface = "socketcan"
channel = "can0"
dbc = "imu.dbc"
acceleration = {{ forward = "Force.X" }}
[speed_traps.main]
meter = "meter"
gates = ["cells:{GATES[0]}", "cells:{GATES[1]}"]
distance_m = {DISTANCE_M}
"""
_AUDIO = """
[sources.strips]
driver = "adc"
audio = "hw:0,1"
channels = 2
rate_hz = 8000
"""
FILES = {
    "etc/trackdaq/station.toml": _HEAD + _TRACK,
    "etc/trackdaq/track.toml": _HEAD + _TRACK,
    "etc/trackdaq/audio.toml": _HEAD + _AUDIO,
    "etc/trackdaq/imu.dbc": (
        f'VERSION ""\nBO_ {FORCE} Force: 2 S\n SG_ X : 0|16@1- (0.01,0) [0|0] "m/s2" S\n'
    ),
}
_SUBSCRIBE = f"mosquitto_sub -u track -P {PASSWORD} -t trackdaq/track"


class Station:
    def __init__(self, guest):
        self.guest = guest

    def status(self, source, condition=lambda status: True, states=("running",)):
        """Waits for one in any of those states, which meets the condition."""
        latest = {}

        def fits():
            text = self.guest.shell(f"{_SUBSCRIBE}/{source}/status -C 1 -W 20", status=None)
            latest.update(json.loads(text or "{}"))
            return text and latest["state"] in states and condition(latest)

        try:
            wait_for(fits, source, _PATIENCE_S)
        except AssertionError:
            raise AssertionError(f"the status of {source} stayed {latest}") from None
        return latest

    def bus_status(self, condition=lambda status: True):
        """The bus is quiet between the checks, so the source is mostly `silent`."""
        return self.status("imu", condition, ("running", "silent"))

    def wait_until_up(self):
        """Both halves run, the clock is on UTC, and the processor has caught up."""
        units = "trackdaq-acquire trackdaq-process"
        is_active = f"systemctl is-active {units} || true"
        wait_for(lambda: self.guest.shell(is_active).split() == ["active"] * 2, units)
        meter = self.status(
            "meter", lambda status: status["u_time_s"] and status["sent"].get("fix", 0) > 50
        )
        self.status("cells")

        def has_caught_up():
            return any(
                (line["boot"], line["of"]) == (meter["boot"], "fix")
                and line["processed"] + line.get("passed_over", 0) >= meter["sent"]["fix"]
                for line in self.status("process")["ledger"]
            )

        wait_for(has_caught_up, "the processor to catch up")

    def restart_acquire(self, station_file):
        self.guest.shell(
            f"cd /etc/trackdaq; cp {station_file} station.toml; systemctl restart trackdaq-acquire"
        )

    @contextmanager
    def stalled(self):
        signal = "systemctl kill --kill-whom=main -s {} trackdaq-acquire"
        self.guest.shell(signal.format("STOP"))
        try:
            yield
        finally:
            self.guest.shell(signal.format("CONT"))

    @contextmanager
    def listening(self, topic):
        """Yields a function that waits for so many messages on the topic, and gives all so far."""
        # A retained status shows that the subscription stands.
        both = f"{_SUBSCRIBE}/{topic} -t trackdaq/track/acquire/status -v"
        process = self.guest.shell(f"{both} > /run/heard 2>&1 & echo $!")
        wait_for(lambda: self.guest.shell("head -c 1 /run/heard"), "the subscription")

        def heard(number, wanted=lambda message: True):
            def messages():
                lines = self.guest.shell(
                    f"grep -a '^trackdaq/track/{topic} .*}}$' /run/heard", None
                )
                found = [json.loads(line.partition(" ")[2]) for line in lines.splitlines()]
                found = list(filter(wanted, found))
                return found if len(found) >= number else None

            return wait_for(messages, f"{number} messages on {topic}", _PATIENCE_S)

        try:
            yield heard
        finally:
            self.guest.shell(f"kill {process}", status=None)

    def drive_by(self):
        """One axle through both gates. Gives the lowest and highest speed that it may have had."""
        elapsed_s = DISTANCE_M / SPEED_MPS
        steps = [
            (start_s + late_s, line, late_s == 0)
            for start_s, line in zip((0.1, 0.1 + elapsed_s), GATES, strict=True)
            for late_s in (0, 0.1)
        ]
        first, _, second, _ = self.guest.call("switch", steps)
        return DISTANCE_M * 1e9 / (second[1] - first[0]), DISTANCE_M * 1e9 / (second[0] - first[1])

    def recordings(self):
        """The names of their folders."""
        return set(self.guest.shell("cd /var/lib/trackdaq; ls -d */").replace("/", "").split())

    def fetch(self, names, folder):
        """Copies recordings to the host, where they are read much faster."""
        text = self.guest.shell(f"tar -cC /var/lib/trackdaq {' '.join(names)} | base64")
        with tarfile.open(fileobj=io.BytesIO(base64.b64decode(text))) as archive:
            archive.extractall(folder, filter="data")
        return folder
