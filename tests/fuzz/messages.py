"""MQTT payloads as the dashboard and the collector get them. No broker or database is used."""

import re

import msgspec

from daq.fleet import wire
from daq.fleet.overview import overview
from daq.fleet.receipts import Receipts
from daq.topics import topic
from drivers.adc.records import Waveform
from drivers.motion.records import Acceleration
from drivers.records import Edge
from tests.daq.dashboard import stations
from tests.track import START_NS

_BETWEEN = b"\n\n\n"
_SOURCE, _KIND = (re.compile(rb'"%b":"(\w+)"' % key) for key in (b"source", b"kind"))
stations.Watched()  # now, so that the panels are instrumented


def _messages(data):
    """Each goes to the topic that it names, as it would otherwise be dropped at once."""
    for payload in data.split(_BETWEEN):
        if (source := _SOURCE.search(payload)) and (kind := _KIND.search(payload)):
            yield topic("test", source[1].decode(), kind[1].decode()), payload


def dashboard(data, folder):
    board = stations.Watched().board
    for name, payload in _messages(data):
        board.receive(name, payload)
    msgspec.json.encode(board.state())
    for panel in board.panels.values():
        if panel.history.count:
            msgspec.json.encode(panel.history.page(panel.history.count))


def collector(data, folder):
    receipts = Receipts()
    for name, payload in _messages(data):
        try:
            heading = wire.heading_of(name, payload)
        except ValueError:  # which the collector counts and drops
            continue
        if heading.kind == wire.STATUS:
            statuses = f'{{"{heading.source}":{payload.decode()}}}'
            msgspec.json.encode(overview(heading.station, START_NS, statuses))
        else:
            receipts.add(heading, stored=True)
    for receipt in receipts.due(last=True):
        assert wire.Receipt.from_bytes(receipt.to_bytes()) == receipt


FORMS = [dashboard, collector]


def seeds(folder):
    record, fix = stations.record, stations.fix
    edge = record(Edge, "timer", 1, line=0, rising=True, u_stamp_s=1e-6, u_rate=1e-6)
    force = {"offsets_ns": (0,), "raw_stamps_ns": (0,), "forward_mps2": (1.0,)}
    scans = {"channels": 2, "sample_type": "int16", "data": bytes(range(16)), "first_scan": 0}
    rates = {"rate_hz": 1000.0, "nominal_rate_hz": 1000.0, "u_rate": 0.0, "run": 0}
    groups = [
        [fix(0, 0.5), edge, fix(1, 1.5), stations.a_pass()],
        [stations.a_pass(), stations.calibration()],
        [record(Acceleration, "usb", 100, **force), *(stations.velocity(1, n) for n in (1, 2))],
        [record(Waveform, "strips", 1, **scans, **rates), stations.vehicle()],
        [stations.status(name, counters={"lost": 1}) for name in ("meter", "acquire")],
    ]
    for group in groups:
        data = _BETWEEN.join(message.to_bytes() for message in group)
        yield from ((form, data) for form in FORMS)
