"""Latency at 100 Hz beside gpsd: python -m tests.benchmarks.latency [SECONDS_A_RUN]"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

from simulators.gnss_wire import nav_pvt
from simulators.terminal import Terminal
from tests.live import Mosquitto, running

RUNS = 5
TARGETS = {"median": 1.2, "99th percentile": 3}
STATION = (
    '[station]\nname = "bench"\n[sources.meter]\ndriver = "gnss"\nport = "ours"\nbaud = 921600\n'
)


class Listener:
    """Notes when each message arrives, in the sender's own thread."""

    def __init__(self, port, *topics):
        self.heard = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, m: self.heard.append((time.perf_counter(), m))
        self.client.connect("127.0.0.1", port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.subscribe([(topic, 0) for topic in topics])

    def until(self, due_s):
        while (left_s := due_s - time.perf_counter()) > 0:
            self.client.loop(left_s)


def fixes(folder, broker, seconds):
    """Both get the same epochs, 5 ms apart. Returns the percentiles in ms: ours, and gpsd's."""
    (folder / "station.toml").write_text(STATION)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    with ExitStack() as stack:

        def start(*argv, **options):
            process = stack.enter_context(subprocess.Popen(argv, **options))
            stack.callback(process.kill)
            return process

        ports = {name: stack.enter_context(Terminal(folder / name)) for name in ("ours", "peer")}
        ports["peer"].path.resolve().chmod(0o666)
        start(
            "gpsd",
            "-N",
            "-n",
            "-b",
            "-S",
            port,
            ports["peer"].path.resolve(),
            stderr=subprocess.DEVNULL,
        )
        station = stack.enter_context(
            running("acquire", folder / "station.toml", "--mqtt", broker.url)
        )
        station.err.until(lambda line: "meter: open" in line)
        pipe = start("gpspipe", "-w", f"127.0.0.1:{port}", stdout=subprocess.PIPE)
        start(
            "mosquitto_pub",
            "-h",
            "127.0.0.1",
            "-p",
            str(broker.port),
            "-t",
            "peer",
            "-l",
            "--nodelay",
            stdin=pipe.stdout,
        )
        listener, written = Listener(broker.port, "peer", "trackdaq/bench/meter/fix"), {}
        start_ns, due_s = time.time_ns() // 10**9 * 10**9, time.perf_counter()
        for epoch in range(100 * (seconds + 3)):
            data = nav_pvt(start_ns + epoch * 10**7, epoch / 1000, 50)  # its speed is its number
            for name, terminal in ports.items():
                listener.until(due_s := due_s + 0.005)
                written[name, epoch] = time.perf_counter()
                terminal.write(data)
        listener.until(due_s + 0.5)
    delays = {"ours": {}, "peer": {}}
    for at_s, message in listener.heard:
        name, fields = "peer" if message.topic == "peer" else "ours", json.loads(message.payload)
        epoch = round(1000 * fields.get("speed", fields.get("speed_mps", 0)))
        if epoch >= 300:
            delays[name].setdefault(epoch, 1e3 * (at_s - written[name, epoch]))
    if missing := 100 * seconds - len(delays["ours"]):
        sys.exit(f"{missing} of our fixes never arrived")
    return [np.percentile(list(each.values()), [50, 99]) for each in delays.values()]


def main(seconds):
    ratios = []
    for _ in range(RUNS):
        with (
            tempfile.TemporaryDirectory() as temporary,
            Mosquitto("/usr/sbin/mosquitto", Path(temporary)) as mosquitto,
        ):
            ours, peer = fixes(Path(temporary), mosquitto, seconds)
        ratios.append(ours / peer)
        print(
            f"serial write to subscriber: median {ours[0]:.2f} ms (gpsd {peer[0]:.2f}), "
            f"99th percentile {ours[1]:.2f} ms (gpsd {peer[1]:.2f}), load {os.getloadavg()[0]:.1f}"
        )
    for (what, target), column in zip(TARGETS.items(), np.transpose(ratios), strict=True):
        print(
            f"{what} over gpsd's: {np.median(column):.2f} in the middle run of {RUNS}, "
            f"from {column.min():.2f} to {column.max():.2f} (target {target})"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
