"""The lane against the simulator's truth, on 2,000 vehicles a case, with faults injected.

python -m tests.benchmarks.wim_accuracy [TRAFFIC_FILE]
"""

import sys
from pathlib import Path

import numpy as np

from calibration.wim.accuracy import delta_95
from simulators.road.sensors import Layout, sixteen_strips
from simulators.road.traffic import read_garage
from tests.calibration.wim.study import calibrated, run, site_of

VEHICLES = 2000


def report(title, study):
    print(
        f"{title}\n  right axle count {len(study.right)} of {len(study.truth)}, "
        f"valid {len(study.valid)}, wrong and valid {len(study.wrong_and_valid)}"
    )
    for name, limit in ("speed", 0.005), ("gross", 0.02), ("axle", None), ("group", None):
        errors = study.errors(name)
        within = f", {np.mean(np.abs(errors) <= limit):.2%} within {limit:.1%}" if limit else ""
        print(
            f"  {name:5} delta 0.95 {delta_95(errors):.2%}, worst {np.abs(errors).max():.2%}"
            f"{within}",
            flush=True,
        )


def main():
    pair, sixteen = Layout((0.0, 3.0)), Layout(tuple(map(float, range(16))), droop_s=1.0)
    report("16 strips, no dynamic load", run(sixteen, VEHICLES, 101))
    report("2 strips, no dynamic load", run(pair, VEHICLES, 102))
    for path in sys.argv[1:]:
        builds = read_garage(Path(path))
        report("16 strips, traffic file", run(sixteen, VEHICLES, 103, builds=builds))
    paper = sixteen_strips(np.random.default_rng(104))
    site = calibrated(paper, 200, 105, dynamic_load=0.1)
    study = run(paper, VEHICLES, 106, 0.1, site, seasons=True)
    report("16 strips, 10 % dynamic load, -10 to 40 C, calibrated on 200 other passes", study)
    study = run(pair, VEHICLES, 107, 0.1, site_of(pair, gain_accuracy=0.0))
    report("2 strips, 10 % dynamic load, exact gains", study)


if __name__ == "__main__":
    main()
