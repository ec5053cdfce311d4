"""A 100 Hz receiver through mosquitto: python -m tests.benchmarks.hundred_hertz [SECONDS]"""

import asyncio
import json
import shutil
import sys
import tempfile
import time
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from daq.replay.logs import read_log
from drivers.utc import Utc
from simulators.receiver import Receiver
from simulators.terminal import Terminal
from tests.live import Mosquitto, running, subscriber
from tests.track import steady


def main(seconds, folder):
    epochs, station = 100 * seconds, folder / "station.toml"
    station.write_text(
        '[station]\nname = "bench"\n[sources.meter]\ndriver = "gnss"\nport = "meter"\n'
        "baud = 921600\n"
    )
    with (
        Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", folder) as broker,
        Terminal(folder / "meter") as terminal,
        subscriber(broker.port, "trackdaq/bench/meter/+") as inbox,
    ):
        with running("acquire", station, "--mqtt", broker.url):
            inbox.message(state="running")
            start_ns = (time.time_ns() // 10**9 + 1) * 10**9
            sent = Receiver(100, "nmea").transmissions(
                steady(30, seconds), start_ns, np.random.default_rng(1)
            )
            asyncio.run(terminal.play(islice(sent, epochs), start_ns))
            inbox.until(
                lambda m: (
                    m["kind"] == "fix" and Utc.parse(m["utc"]) >= start_ns + (epochs - 1) * 10**7
                )
            )
        status = inbox.message(state="stopped")
    times_ns = [Utc.parse(m["utc"]) for m in inbox.seen if m["kind"] == "fix" and m["valid"]]
    print(
        json.dumps(
            {
                "sent": epochs,
                "bytes_that_the_terminal_refused": terminal.overrun_bytes,
                "received": len(times_ns),
                "recorded": sum(record.kind == "fix" for record in read_log(folder / "recordings")),
                "steps_not_10_ms": sum(b - a != 10**7 for a, b in pairwise(times_ns)),
                "counters": status["counters"],
                "recording_bytes": sum(path.stat().st_size for path in folder.rglob("*.mcap")),
            }
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(int(sys.argv[1]) if sys.argv[1:] else 600, Path(temporary))
