"""`trackdaq replay` on 16 channels at 10 kHz, under dense traffic with faults: speed and memory.

python -m tests.benchmarks.wim_replay
"""

import json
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

TARGET = 400
RUNS = 5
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
# The high-water marks of the command and of its worker. Their resource usage would include that of
# their parents at the fork.
CHILD = """
import atexit, os, re, sys
from pathlib import Path
if cores := os.environ.get("CORES"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
from daq.cli.main import main
from daq.replay.worker import Worker
peak = lambda pid: int(re.search(r"VmHWM:\\s*(\\d+)", Path(f"/proc/{pid}/status").read_text())[1])
peaks, close = [], Worker.close
Worker.close = lambda worker: (peaks.append(peak(worker._process.pid)), close(worker))
atexit.register(lambda: print(peak("self") + sum(peaks), file=sys.stderr))
main()
"""
# No other program weighs such a file. This is the first step of a script that would: it finds the
# peaks and their widths, and has no baseline, spike filter, area, axle or uncertainty.
PEER = """
import sys
from scipy import io, signal
rate_hz, samples = io.wavfile.read(sys.argv[1], mmap=True)
count = 0
for start in range(0, len(samples), 10 * rate_hz):
    scans = samples[start : start + 10 * rate_hz]
    for cells in scans.reshape(-1, 5, scans.shape[1]).mean(axis=1, dtype="float32").T:
        count += len(signal.find_peaks(cells, height=80, prominence=80, width=6, wlen=400)[0])
print(count)
"""
STAGES = """
import atexit, json, os, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it, before numpy is imported
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from calibration.wim import lane
from daq.cli.main import main
from daq.instruments.wim_lane import instrument
spent_s = {}
def watch(owner, method, name):
    function = getattr(owner, method)
    def watched(*arguments):
        start_s = time.process_time()
        spent_s.setdefault("start-up", start_s)
        result = function(*arguments)
        spent_s[name] = spent_s.get(name, 0) + time.process_time() - start_s
        return result
    setattr(owner, method, watched)
watch(instrument, "search", "finding pulses")
watch(lane.Matcher, "feed", "joining them into axles")
watch(lane.Lane, "_vehicle", "weighing")
atexit.register(lambda: print(json.dumps(spent_s), file=sys.stderr))
main()
"""


def write_station(folder, seconds):
    rng = np.random.default_rng(1)
    road = Road(LAYOUT, drive(mixed_builds(rng), rng, 0.1), field_faults(16, rng))
    write_wav(folder / "lane.wav", LAYOUT.rate_hz, road.blocks(seconds))
    (folder / "road.toml").write_text(STATION)
    return folder / "road.toml"


def timed(script, *arguments, cores=""):
    """The clock's time, the processor's time, and the finished process."""
    started, before = time.perf_counter(), sum(os.times()[2:4])
    argv = sys.executable, "-c", script, *arguments
    done = subprocess.run(
        argv, capture_output=True, check=True, text=True, env=os.environ | {"CORES": cores}
    )
    return time.perf_counter() - started, sum(os.times()[2:4]) - before, done


def replay(folder, seconds):
    arguments = "replay", write_station(folder, seconds), "--json"
    runs = {"2": [], "1": [], "peer": []}
    for _ in range(RUNS):  # in turn, since the machine may be shared
        for cores in "21":
            runs[cores].append(timed(CHILD, *arguments, cores=cores))
        runs["peer"].append(timed(PEER, folder / "lane.wav"))
    peer_runs = runs.pop("peer")
    printed = {done.stdout for each in runs.values() for _, _, done in each}
    if len(printed) > 1:
        sys.exit("the replays gave different results")
    print(
        f"{seconds} s, {len(printed.pop().splitlines())} vehicles; "
        f"scipy finds {int(peer_runs[0][2].stdout)} peaks"
    )
    for cores, each in runs.items():
        speeds = [seconds / wall_s for wall_s, _, _ in each]
        wall, cpu = np.median(
            [np.divide(a[:2], b[:2]) for a, b in zip(each, peer_runs, strict=True)], axis=0
        )
        print(
            f"  cores {cores}: {np.median(speeds):.0f} times real time (target {TARGET}), from "
            f"{min(speeds):.0f} to {max(speeds):.0f}; {wall:.2f} times scipy's time and {cpu:.2f} "
            f"times its processor time; {int(each[-1][2].stderr.split()[-1]) / 1024:.0f} MiB"
        )
    _, cpu_s, done = timed(STAGES, *arguments)
    stages_s = json.loads(done.stderr.splitlines()[-1])
    stages_s["reading, framing and printing"] = cpu_s - sum(stages_s.values())
    print(
        "  on one core: "
        + ", ".join(f"{name} {100 * s / cpu_s:.0f} %" for name, s in stages_s.items())
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for length_s in (300, 1800):
            replay(Path(name), length_s)
