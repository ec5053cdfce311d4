"""Stations, messages and a board with a clock that the test moves."""

import json
import tomllib
from pathlib import Path

import msgspec

from calibration.speed.conformity import Requirement
from calibration.speed.summary import Observation, summarise
from calibration.uncertainty.budget import BudgetLine, Quantity, Term
from calibration.uncertainty.repeats import pack
from calibration.wim.vehicle import Axle
from daq.config.station import parse_station
from daq.dashboard.board import Board
from daq.instruments.integrator.results import Velocity
from daq.instruments.speed_trap.results import Calibration, Pass
from daq.instruments.wim_lane.results import VehicleResult
from daq.topics import topic_of
from drivers.records import Fix, Status
from drivers.utc import Utc
from tests.track import START_NS

STATION = """
[station]
name = "test"
[sources.meter]
driver = "gnss"
port = "meter"
[sources.timer]
driver = "alge"
port = "timer"
[sources.usb]
driver = "text"
port = "usb"
columns = ["x", "y", "z"]
acceleration = { forward = "x", left = "y", up = "z", unit = "g" }
[sources.strips]
driver = "adc"
port = "strips"
[speed_traps.main]
meter = "meter"
gates = ["timer:0", "timer:1"]
distance_m = 10
[integrators.launch]
accelerometer = "usb"
reference = "meter"
[wim_lanes.north]
source = "strips"
positions_m = [4, 0]
strip_width_m = 0.05
kg_per_count = [1, -2]
"""


def at(seconds):
    return Utc(START_NS + round(seconds * 1e9))


def measured(value, expanded, unit="m/s"):
    return Quantity(value, expanded / 2, 2.0, expanded, unit)


def record(kind, source, seconds, **fields):
    usual = {"station": "test", "boot": "one", "clock": "gnss", "u_time_s": 25e-9}
    return kind(source=source, utc_ns=at(seconds), **usual | fields)


def fix(seq, seconds, speed_mps=10.0, **fields):
    return record(Fix, "meter", seconds, seq=seq, speed_mps=speed_mps, **fields)


def status(source, state="running", **fields):
    return record(Status, source, 0, state=state, **fields)


def a_pass(seconds=1, **fields):
    usual = {
        "direction": 1,
        "method": "time_weighted",
        "distance_m": 10.0,
        "elapsed_s": 1.0,
        "v_ref": measured(10, 0.01),
        "v_meter": measured(10.1, 0.02),
        "error": measured(0.1, 0.025),
        "budget": (BudgetLine("survey", 0.0125, 1, 0.0125, 1),),
    }
    return Pass(station="test", source="main", utc_ns=at(seconds), **usual | fields)


def calibration():
    """Against ± 1 km/h: four passes at 36 km/h that are within it, and three at 72 that are not."""
    terms = (Term("noise", 0.01, group="pass"),)
    passes = [
        Observation(*each, pack(terms))
        for each in [(10, 0.1, True), (10, 0.1, False)] * 2 + [(20, 0.5, True)] * 3
    ]
    summary = vars(summarise(passes, Requirement(limit_kmh=1)))
    counts = {"passes": 7, "invalid_passes": 0, "dropped_passes": 0, "latest_point": 1}
    return Calibration(station="test", source="main", utc_ns=at(1), **counts, **summary)


def velocity(run, index, **fields):
    elapsed_s = index / 20
    usual = {
        "speed": measured(elapsed_s, 0.1 * elapsed_s),
        "error": measured(0.05, 0.2),
        "reference_mps": elapsed_s - 0.05,
    }
    identity = {"station": "test", "source": "launch", "utc_ns": at(100 * run + elapsed_s)}
    return Velocity(**identity, run=run, index=index, elapsed_s=elapsed_s, **usual | fields)


def vehicle(seconds=1, **fields):
    usual = {
        "u_time_s": None,
        "direction": "forward",
        "speed": measured(10, 0.01),
        "acceleration_mps2": 0.0,
        "gross": measured(3000, 120, "kg"),
        "axles": (Axle(measured(1000, 50, "kg")), Axle(measured(2000, 80, "kg"))),
        "groups": (),
        "spacings_m": (3.0,),
        "spacings": (measured(3, 0.01, "m"),),
        "vehicle_class": "3",
        "temperature_c": 20.0,
        "overloaded": None,
        "overloads": (),
        "raw_kg": (3000.0, 3000.0),
        "budget": (),
    }
    return VehicleResult(station="test", source="north", utc_ns=at(seconds), **usual | fields)


class Watched:
    """Messages go in as the broker would give them, and come out as the page would get them."""

    def __init__(self):
        self.now_s = 100.0
        station = parse_station(tomllib.loads(STATION), Path("station.toml"))
        self.board = Board(station, lambda: self.now_s)

    def send(self, *messages):
        for message in messages:
            self.board.receive(topic_of(message), message.to_bytes())

    def state(self):
        return json.loads(msgspec.json.encode(self.board.state()))

    def named(self, name):
        state = self.state()
        return next(each for each in state["sources"] + state["panels"] if each["name"] == name)

    def page(self, name, number=None):
        history = self.board.panels[name].history
        return json.loads(msgspec.json.encode(history.page(number or history.count)))

    def view(self, name, number=None):
        return self.page(name, number)["view"]
