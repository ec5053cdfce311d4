"""Station files, and budget files with their model expressions."""

import json
import zoneinfo
from pathlib import Path
from pkgutil import resolve_name

from calibration.uncertainty.expression import Expression
from calibration.uncertainty.model import evaluate
from daq.config.budget import read_budget
from daq.config.station import load_station, parse_station
from daq.config.toml import read_toml
from daq.processor.core import Processor
from daq.registry import SECTIONS
from drivers import registry
from drivers.source import Health
from tests import recorded

ROOT = Path(__file__).parents[2]
EXTRAS = """station = { name = "road", pc = "a", quota_gb = 1.5, when_full = "delete_oldest" }
mqtt = { url = "mqtts://me:word@broker.invalid:8883", ca_file = "ca.pem" }
upstream = { urls = ["mqtt://fleet.invalid"], status_s = 5 }
clock = { pps = "pps0", pps_accuracy_s = 1e-3 }
sources.far.driver = "remote"
sources.cells = { driver = "gpio", chip = "chip", lines = [17, 27] }
sources.timer = { driver = "alge", file = "timer", date = 2025-06-01, utc_offset_s = 3600 }
sources.card = { driver = "adc", file = "a.wav", start = 2025-06-01T12:00:00Z }
sources.bus = { driver = "can", file = "a.asc", time_zone = "+02:00", speed.value = "obd" }
"""

_TABLES = [*registry.DRIVERS.values(), *(section.settings for section in SECTIONS.values())]
KEYS = sorted({key for name in _TABLES for key in resolve_name(name).__struct_encode_fields__})
KEYS += ["value", "u", "U", "k", "dof", "half_width", "observations", "coverage_factor"]

for section in SECTIONS.values():  # imported now, so that they are instrumented
    resolve_name(section.instrument)
zoneinfo.reset_tzpath([])


def leads_outside(value):
    if isinstance(value, dict | list):
        return any(map(leads_outside, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and (value.startswith("/") or ".." in value)


def station(data, folder):
    (path := folder / "station.toml").write_bytes(data)
    if leads_outside(tables := read_toml(path)):
        parse_station(tables, path)  # which follows no path
        return
    loaded = load_station(path)
    Processor(loaded)
    for source in loaded.own_sources.values():
        source.decoder(Health())
    assert parse_station(json.loads(loaded.to_json()), path).sources == loaded.sources


def budget(data, folder):
    (path := folder / "budget.toml").write_bytes(data)
    file = read_budget(path)
    for weights in (None, *file.selections.values()):
        evaluate(file.model, weights)


def expression(data, folder):
    model = Expression(data.decode(errors="replace"), ["x", "y"], {"c": 2.0})
    model({"x": 0.0, "y": 1.5})
    model.sensitivities({"x": 0.0, "y": 1.5})


FORMS = [station, budget, expression]


def bare(path):
    """Without the comments, on which mutations would be wasted, and with devices in the folder."""
    lines = (line.partition("#")[0].rstrip() for line in path.read_text().splitlines())
    return "\n".join(filter(None, lines)).replace("/dev/", "").encode()


def seeds(folder):
    for path in (ROOT / "examples").glob("*.dbc"):
        (folder / path.name).write_bytes(path.read_bytes())
    for path in [ROOT / "daq/config/template.toml", *sorted((ROOT / "examples").glob("*.toml"))]:
        text = bare(path)
        yield station if b"[station]" in text else budget, text
    yield station, EXTRAS.encode()
    yield station, recorded.launch(folder).read_bytes()
    yield station, recorded.road(folder, count=1).read_bytes()
    yield (
        budget,
        b'model = "a / b"\ncorrelations = [["a", "b", 0.5]]\ninputs.c.observations = [1, 2.5]\n'
        b'inputs.a = { value = 40, U = 0.1, k = 2 }\ninputs.b = { value = "2 * pi", u = 1e-3 }',
    )
    yield expression, b"-sqrt(x^2 + y**-c) / atan2(x, 1.5e3) * max(pi, log(y))"
