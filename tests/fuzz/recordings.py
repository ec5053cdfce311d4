"""Recordings, as they are read and verified, and MQTT payloads as the processor gets them."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from mcap.writer import CompressionType, Writer

from daq.config.station import load_station, parse_station
from daq.processor.core import Processor
from daq.recording import format
from daq.recording.integrity import check_folder
from daq.recording.reader import find_recordings
from daq.recording.segment import Entry, Segment
from daq.resend import Resent
from daq.station.files import play_files
from drivers import registry
from drivers.source import Chunk, Health
from drivers.utc import Utc
from simulators.receiver import Receiver
from simulators.road.converter import write_wav
from tests import recorded
from tests.fuzz.checks import survive_the_wire
from tests.track import START_NS, drive_through, steady, write_station

_BETWEEN = b"\n\n\n"
_KIND = re.compile(rb'"kind":"(\w+)"')
_TYPES = {kind: registry.record_type(kind) for kind in registry.RECORDS} | {"resent": Resent}
_STATIONS = []
for module in ("speed_trap", "integrator", "wim_lane"):  # now, so that they are instrumented
    __import__(f"daq.processor.{module}")


def segment(data, folder):
    (folder := folder / "recording").mkdir(exist_ok=True)
    (folder / "000000.mcap").write_bytes(data)
    check_folder(folder)
    for recording in find_recordings(folder, Health()):
        survive_the_wire(recording.records(Health(), lambda source, chunk: None))
        assert recording.station.name


def _messages(data):
    for payload in data.split(_BETWEEN):
        if (kind := _KIND.search(payload)) and kind[1].decode() in _TYPES:
            message = None
            with suppress(ValueError):  # which the service counts and drops
                message = _TYPES[kind[1].decode()].from_bytes(payload)
            yield from filter(None, [message])


def _process(data, live):
    messages = list(_messages(data))
    for station in _STATIONS:
        processor, results = Processor(station, live), []
        for number, message in enumerate(m for m in messages if m.station == station.name):
            results += processor.feed(message)
            if live and number % 2:
                later, requests = processor.review(START_NS)
                results += later + requests
        assert all(message.to_bytes() for message in results + processor.finish())
        assert not processor.health.counters["instrument_failures"], processor.health.warnings


def replayed(data, folder):
    _process(data, live=False)


def live(data, folder):
    _process(data, live=True)


FORMS = [segment, replayed, live]


def _station_files(folder):
    drive = steady(20, 9)
    yield write_station(
        folder, drive, drive_through(drive, [(60, 1)], axles_m=(0,)), 8, Receiver(1)
    )
    path = recorded.launch(folder)
    rows = (folder / "imu.csv").read_text().splitlines(keepends=True)
    (folder / "imu.csv").write_text("".join(rows[175:350:12]))
    yield path
    path = recorded.road(folder, count=1)
    pulses = 3000 * np.exp(-(((np.arange(900)[:, None] - [400, 600]) / 8) ** 2))
    write_wav(folder / "lane.wav", 1000, [pulses.astype(np.int16)])
    yield path


def _segments(folder, station, records):
    """One as a station writes it, and one with no compression or checksum in a mutation's way."""
    about = {"format": "1", "segment": "0", "boot": "b", "previous": ""}
    about["station"] = station.to_json()
    entries = [(f"trackdaq/s/{r.source}/{r.kind}", r.to_bytes()) for r in records[:3]]
    entries.append(("trackdaq/s/meter/raw", format.pack_chunk(Chunk(b"$GP", START_NS))))
    sealed = Segment(path := folder / "seed.mcap")
    sealed.begin(about)
    for topic, payload in entries:
        sealed.add([Entry(topic, None, START_NS, payload)])
    sealed.seal(True, None)
    yield path.read_bytes()
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE, enable_crcs=False)
        writer.start()
        writer.add_metadata(format.METADATA, about)
        for topic, payload in entries:
            writer.add_message(writer.register_channel(topic, "json", 0), 0, payload, 0)
        writer.finish()
    yield path.read_bytes()


def seeds(folder):
    for path in _station_files(folder):
        station = load_station(path)
        _STATIONS.append(parse_station(json.loads(station.to_json()), Path()))
        records = list(play_files(station, path, "b"))
        records = [r for r in records if r.kind != "status" or r.final or not r.seq]
        first = records[0]
        names = {"station": first.station, "source": first.source, "boot": "b", "of": "fix"}
        answer = Resent(**names, utc_ns=Utc(START_NS), gone=(0, 1), total=9, next_boot="c")
        data = _BETWEEN.join(message.to_bytes() for message in [*records, answer])
        yield from [(replayed, data), (live, data)]
        yield from ((segment, data) for data in _segments(folder, station, records))
