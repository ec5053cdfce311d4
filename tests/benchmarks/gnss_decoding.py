"""Decoding beside gpsdecode and pyubx2: python -m tests.benchmarks.gnss_decoding"""

import io
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pyubx2 import UBXReader

from drivers.gnss.source import GnssSource
from drivers.source import Chunk, Health
from simulators.gnss_wire import nav_pvt
from tests.track import START_NS

LOG = Path(__file__).parents[3] / "shared" / "data" / "gnss" / "pair_car" / "f9k.nmea"
TRACKDAQ = sys.executable, "-m", "daq"


def command_s(*argv, stdin=None, repeats=3):
    """Processor time, the least of several runs."""
    times_s = []
    for _ in range(repeats):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        with Path(stdin or "/dev/null").open("rb") as file:
            subprocess.run(
                argv, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True
            )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times_s)


def call_s(function, count):
    start_s = time.process_time()
    assert len(function()) == count
    return time.process_time() - start_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (ten := Path(folder) / "ten.nmea").write_bytes(LOG.read_bytes() * 10)
        (hundred := Path(folder) / "hundred.nmea").write_bytes(LOG.read_bytes() * 100)
        ours_s, theirs_s = command_s(*TRACKDAQ, "decode", ten), command_s("gpsdecode", stdin=ten)
        longer_s = command_s(*TRACKDAQ, "decode", hundred, repeats=1)
    print(f"decode of 28 MB: {ours_s:.2f} s, {ours_s / theirs_s:.2f} of gpsdecode's (target .5)")
    print(f"decode of ten times as much: {longer_s / ours_s:.1f} times as long (target 10)")

    data = b"".join(nav_pvt(START_NS + n * 10**7, 20.0, 50) for n in range(3000))
    ratio = statistics.median(  # of pairs, since the machine's speed drifts
        call_s(lambda: list(UBXReader(io.BytesIO(data))), 3000)
        / call_s(lambda: GnssSource(port="none").decoder(Health()).feed(Chunk(data)), 3000)
        for _ in range(15)
    )
    print(f"NAV-PVT to fixes: {ratio:.1f} times as fast as pyubx2 (target 15)")

    extra_s = command_s(*TRACKDAQ, "--help", repeats=9) - command_s(
        sys.executable, "-c", "", repeats=9
    )
    print(f"trackdaq --help: {extra_s:.3f} s more than bare Python (target 0.25)")
