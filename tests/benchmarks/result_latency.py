"""From the last record that a result needs to that result, beside one hop through the broker.

python -m tests.benchmarks.result_latency [SECONDS]

Each station's records are published at their own pace to `trackdaq process`. A replay says which
record completes each result.
"""

import gc
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from daq.config.station import load_station
from daq.processor.core import Processor
from daq.station.files import play_files
from daq.topics import topic_of
from drivers.records import Status
from simulators.gates import Switch
from simulators.receiver import Receiver
from tests import recorded
from tests.benchmarks import wim_replay
from tests.benchmarks.latency import Listener
from tests.live import Mosquitto, running
from tests.track import steady, write_station


def track(folder, seconds):
    """A 100 Hz meter, and a pass every 1.5 s."""
    switches = [
        Switch(start_s + gate / 2 + late_s, gate, not late_s)
        for start_s in np.arange(1.5, seconds - 3, 1.5)
        for gate in (0, 1)
        for late_s in (0, 0.025)
    ]
    drive = steady(20, seconds)
    return write_station(folder, drive, switches, seconds, Receiver(100), distance_m=10)


def launch(folder, _seconds):
    return recorded.launch(folder)


def measure(path, broker):
    station = load_station(path)
    records, processor = list(play_files(station, path, "boot")), Processor(station, live=True)
    needed = {
        (result.kind, str(result.utc_ns)): number
        for number, record in enumerate(records)
        for result in processor.feed(record)
    }
    topics = [f"trackdaq/{station.name}/{name}/+" for name in (*station.instruments, "process")]
    with running("process", path, "--json", "--mqtt", broker.url, "--dashboard", "off"):
        listener = Listener(broker.port, *topics, "hop")
        while not any(not message.retain for _, message in listener.heard):
            listener.until(time.perf_counter() + 0.1)
        gc.disable()  # a collection in this process would count as latency
        sent_s = publish(records, listener)
        gc.enable()
    delays_ms = defaultdict(list)
    for at_s, message in listener.heard:
        kind = message.topic.rpartition("/")[2]
        if kind == "hop":
            delays_ms[kind].append(1e3 * (at_s - float(message.payload)))
        elif (key := (kind, json.loads(message.payload)["utc"])) in needed:
            delays_ms[kind].append(1e3 * (at_s - sent_s[needed.pop(key)]))
    assert not needed
    hop_ms = np.percentile(delays_ms.pop("hop"), [50, 99])
    for kind, each in delays_ms.items():
        median_ms, high_ms = np.percentile(each, [50, 99]) - hop_ms
        print(
            f"{kind}, {len(each)} results: {median_ms:.1f} ms more than a hop at the median, "
            f"{high_ms:.1f} ms at the 99th percentile (target 10)"
        )


def publish(records, listener):
    """Returns when each was sent."""
    first_ns = next(record.utc_ns for record in records if not isinstance(record, Status))
    sent_s, start_s, hop_s = [], time.perf_counter(), 0.0
    for record in records:
        topic, payload = topic_of(record), record.to_bytes()
        if not isinstance(record, Status):  # whose time is the host's
            due_s = start_s + (record.utc_ns - first_ns) / 1e9
            if due_s > max(hop_s + 0.1, time.perf_counter() + 0.005):  # while the broker is idle
                listener.until(hop_s := due_s - 0.002)
                listener.client.publish("hop", repr(time.perf_counter()))
            listener.until(due_s)
        sent_s.append(time.perf_counter())
        listener.client.publish(topic, payload)
    listener.until(time.perf_counter() + 1)
    return sent_s


if __name__ == "__main__":
    for write in track, launch, wim_replay.write_station:
        with (
            tempfile.TemporaryDirectory() as name,
            Mosquitto("/usr/sbin/mosquitto", Path(name)) as mosquitto,
        ):
            os.environ["STATE_DIRECTORY"] = name
            measure(write(Path(name), int(sys.argv[1]) if sys.argv[1:] else 180), mosquitto)
