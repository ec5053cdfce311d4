"""`trackdaq replay` on 16 channels at 10 kHz, under dense traffic with faults: speed and memory.

python -m tests.benchmarks.wim_replay
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from simulators.road.converter import write_wav
from simulators.road.faults import field_faults
from simulators.road.sensors import Layout, Road
from simulators.road.traffic import drive, mixed_builds

LAYOUT = Layout(tuple(map(float, range(16))), rate_hz=10_000, droop_s=1.0)
STATION = f"""
station.name = "road"
sources.strips = {{driver = "adc", file = "lane.wav", start = 2025-06-01T12:00:00Z}}
[wim_lanes.north]
source = "strips"
positions_m = {list(LAYOUT.positions_m)}
strip_width_m = 0.05
kg_per_count = 1.0
droop_s = 1.0
"""
# The child's own high-water mark: its resource usage would include this process's at the fork.
CHILD = """
import atexit, re, sys
from pathlib import Path
from daq.cli.main import main
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


def write_station(folder, seconds):
    rng = np.random.default_rng(1)
    road = Road(LAYOUT, drive(mixed_builds(rng), rng, 0.1), field_faults(16, rng))
    write_wav(folder / "lane.wav", LAYOUT.rate_hz, road.blocks(seconds))
    (folder / "road.toml").write_text(STATION)
    return folder / "road.toml"


def replay(folder, seconds):
    command = [sys.executable, "-c", CHILD, "replay", write_station(folder, seconds), "--json"]
    wall_s = cpu_s = float("inf")
    for _ in range(3):  # the best of them, since the machine may be shared
        started, before = time.perf_counter(), sum(os.times()[2:4])
        done = subprocess.run(command, capture_output=True, check=True)
        wall_s = min(wall_s, time.perf_counter() - started)
        cpu_s = min(cpu_s, sum(os.times()[2:4]) - before)
    print(
        f"{seconds:5} s, {len(done.stdout.splitlines()):4} vehicles: {seconds / wall_s:4.0f} times "
        f"real time ({seconds / cpu_s:.0f} by processor time), "
        f"{int(done.stderr.split()[-1]) / 1024:.0f} MiB at most"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for length_s in (300, 1800):
            replay(Path(name), length_s)
