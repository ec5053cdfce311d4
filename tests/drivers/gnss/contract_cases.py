import numpy as np

from drivers.gnss.source import GnssSource
from simulators import timers
from simulators.fast_receivers import FastReceiver
from simulators.gates import Switch
from simulators.receiver import Receiver
from tests.drivers.contract import Case
from tests.drivers.gnss import vbb_file
from tests.track import START_NS, steady, until

VBO = """File created on 01/06/2025 at 12:00:00

[header]
satellites
time
latitude
longitude
velocity kmh

[column names]
sats time lat long velocity

[data]
012 120000.00 +3000.00000 -0600.00000 072.000
140 120000.10 +3000.00100 -0600.00000 072.036
000 120000.20 +0000.00000 +0000.00000 000.000
""".replace("\n", "\r\n")


def log(data):
    def make(folder):
        (folder / "log").write_bytes(data)
        return GnssSource(file=str(folder / "log"))

    return make


def meter(protocol):
    faults = ["garbage", "rtcm", "false_length"]
    sent = Receiver(10, protocol).transmissions(
        steady(20, 1), START_NS, np.random.default_rng(1), faults
    )
    return log(until(sent, 1))


def fast(model):
    receiver, rng = FastReceiver(model, Receiver(10)), np.random.default_rng(1)
    return until(receiver.transmissions(steady(20, 1), START_NS, rng, [Switch(0.19, 0, True)]), 0.7)


MARKS = until(
    timers.ground_receiver([Switch(0.15, 0, True), Switch(0.25, 0, False)], 0, START_NS), 1
)
CASES = [
    Case("gnss-nmea", meter("nmea"), on_port=True),
    Case("gnss-ubx", meter("ubx"), on_port=True),
    Case("gnss-marks", log(MARKS)),
    Case("gnss-vbo", log(VBO.encode()), splits=False),
    Case("gnss-vbb", log(vbb_file.drive()), splits=False),
    *(Case(f"gnss-{model}", log(fast(model))) for model in ("vbox3is", "septentrio", "novatel")),
]
