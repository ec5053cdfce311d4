"""How long after the end of a run its result reaches a subscriber, in `demo vehicle`.

python -m tests.benchmarks.vehicle_latency [RUNS]
"""

import shutil
import sys
import tempfile
import time
from collections import defaultdict
from datetime import datetime
from pathlib import Path

from tests.live import Mosquitto, running, subscriber

KINDS = "sprint", "coast", "stop"


def main(runs):
    delays_s = defaultdict(list)
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(program, Path(folder)) as broker,
        subscriber(broker.port) as inbox,
        running("demo", "vehicle", "--mqtt", broker.url, "--dashboard", "off", cwd=folder),
    ):
        while len(delays_s["stop"]) < runs:
            result = inbox.until(lambda message: message["kind"] in KINDS)
            end_s = datetime.fromisoformat(result["utc"]).timestamp() + result["time"]["value"]
            delays_s[result["kind"]].append(time.time() - end_s)
    for kind in KINDS:
        print(f"{kind}: {min(delays_s[kind]):.2f} to {max(delays_s[kind]):.2f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 6)
