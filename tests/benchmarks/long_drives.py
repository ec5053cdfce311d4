"""Memory of `measure` and `compare` on a day at 100 Hz.

python -m tests.benchmarks.long_drives [HOURS]

It fails if one takes 500 MB, or if `measure` misses a run.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from simulators.gnss_wire import nav_pvt
from simulators.trajectory import Trajectory
from tests.track import START_NS

MOST_MB = 500
LAP = Trajectory([0, 5, 15, 25, 100, 104, 120], [0, 0, 31, 33, 30, 0, 0])  # a launch and a stop
COMMANDS = (
    "measure acceleration meter.ubx --to-kmh 100 --plot runs.png",
    "measure braking reference.csv --from-kmh 100",
    "compare reference.csv meter.ubx --plot difference.png",
)


def write_logs(folder, laps):
    rng, epochs = np.random.default_rng(1), round(100 * LAP.period_s)
    with (folder / "meter.ubx").open("wb") as log, (folder / "reference.csv").open("w") as table:
        table.write("utc,speed_kmh\n")
        for lap in range(laps):
            times_s = np.arange(lap * epochs, (lap + 1) * epochs) / 100
            ours, theirs = (
                np.abs(LAP.speed_mps(times_s - lag_s) + rng.normal(0, 0.02, epochs))
                for lag_s in (0.05, 0.0)
            )
            latitudes = 40 + LAP.distance_m(times_s) / 111_100
            for time_s, meter, reference, north in np.c_[times_s, ours, theirs, latitudes].tolist():
                log.write(nav_pvt(START_NS + round(time_s * 100) * 10**7, meter, north))
                table.write(f"{START_NS / 1e9 + time_s:.2f},{3.6 * reference:.3f}\n")


def main(hours):
    laps, failed = round(3600 * hours / LAP.period_s), []
    with tempfile.TemporaryDirectory() as folder:
        write_logs(Path(folder), laps)
        for command in COMMANDS:
            argv = sys.executable, "-m", "daq", *command.split(), "--json"
            with subprocess.Popen(argv, cwd=folder, stdout=subprocess.PIPE) as child:
                valid = sum(b'"valid":true' in line for line in child.stdout)
                _, child.returncode, usage = os.wait4(child.pid, 0)
            megabytes, cpu_s = usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime
            print(f"{command}: {megabytes:.0f} MB, {cpu_s:.0f} s of processor", flush=True)
            missed = command.startswith("measure") and valid != laps
            if child.returncode or missed or megabytes >= MOST_MB:
                failed.append(command)
    return f"failed: {'; '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 8))
