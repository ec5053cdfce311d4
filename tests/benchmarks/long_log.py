"""The commands on a 100 Hz log, beside gpsdecode: python -m tests.benchmarks.long_log [MINUTES]

The log is NAV-PVT, with two gates and a pass every half minute. Each command runs in turn with
`gpsdecode -j` on the same log. A figure is processor time, of all threads and with the start of
Python. The ratio is the median of several pairs of runs, since a shared machine's speed drifts.
The rows with no target show other forms of the same drive.
"""

import io
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import numpy as np

from daq.replay.results import replayed
from drivers import packed
from simulators.fast_receivers import FastReceiver
from simulators.gnss_wire import nav_pvt, nmea
from simulators.receiver import Receiver
from simulators.trajectory import Trajectory, wobble_mps
from tests.track import START_NS, drive_through, until, write_station

RUNS = 11
# The command, the log that the peer decodes, and the target.
COMMANDS = {
    "decode": ("decode meter", "meter", 1.5),
    "decode of RMC": ("decode rmc", "rmc", 3),
    "replay --record": ("replay station.toml --record out", "meter", 4),
    "replay": ("replay recording", "meter", 2.5),
    "export to Parquet": ("export recording --format parquet --out out", "meter", 3),
    "verify": ("verify recording", "meter", 5),
    "decode of GGA, RMC": ("decode nmea", "nmea", None),
    "decode of SBF": ("decode sbf", "meter", None),  # gpsdecode does not read SBF
    "replay, as live": ("replay live", "meter", None),
    "verify, as live": ("verify live", "meter", None),
    "start of decode": ("decode gate_a", "meter", None),
}


def write_logs(folder, seconds):
    rng, times_s = np.random.default_rng(1), np.arange(0, seconds + 2, 0.1)
    drive = Trajectory(times_s, 25 + wobble_mps(times_s, 0.1, rng))
    entries = [(float(drive.distance_m(at_s)), 1) for at_s in range(15, seconds - 5, 30)]
    write_station(folder, drive, drive_through(drive, entries), seconds, Receiver(100))
    readings = Receiver(100).readings(drive, rng)
    with (folder / "rmc").open("wb") as file:
        for epoch, (_, speed_mps, at_m) in zip(range(100 * seconds), readings, strict=False):
            file.write(nmea("RMC", START_NS + epoch * 10**7, speed_mps, 50 + at_m / 111_229))
    for name, receiver in ("nmea", Receiver(100, "nmea")), ("sbf", FastReceiver("septentrio")):
        (folder / name).write_bytes(until(receiver.transmissions(drive, START_NS, rng), seconds))


def write_recordings(folder):
    """A live station records each epoch's bytes as they come, and a replay 64 KiB at a time."""
    with redirect_stderr(io.StringIO()):
        list(replayed(folder / "station.toml", folder / "recording"))
        with mock.patch.object(packed, "BLOCK_BYTES", len(nav_pvt(START_NS, 0, 0))):
            list(replayed(folder / "station.toml", folder / "live"))


def processor_s(argv, folder, stdin=os.devnull):
    shutil.rmtree(folder / "out", ignore_errors=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with (folder / stdin).open("rb") as file:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(argv, cwd=folder, stdin=file, check=True, **quiet)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(folder, minutes):
    write_logs(folder, 60 * minutes)
    write_recordings(folder)
    trackdaq = Path(sys.executable).with_name("trackdaq")
    print(f"{minutes} minutes at 100 Hz, in processor time")
    print(f"{'':18} {'ours':>7} {'gpsdecode':>9} {'ratio':>6} {'target':>6}")
    for name, (words, log, target) in COMMANDS.items():
        ours, peers = [], []
        for _ in range(RUNS):
            ours.append(processor_s([trackdaq, *words.split()], folder))
            peers.append(processor_s(["gpsdecode", "-j"], folder, log))
        ours_s, peer_s, ratio = np.median([ours, peers, np.divide(ours, peers)], axis=1)
        row = f"{name:18} {ours_s:5.2f} s {peer_s:7.2f} s {ratio:6.2f}"
        if target:
            row += f" {target:6}" if ratio <= target else f" {target:6} missed"
        print(row, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 20)
