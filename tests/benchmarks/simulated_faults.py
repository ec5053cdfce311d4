"""The resend protocol in simulation: python -m tests.benchmarks.simulated_faults [FAULTS [SEED]]"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.simulation.verdict import episode

EACH = 25  # faults in an episode


def main(faults=10_000, first_seed=0):
    figures, failures = Counter(), 0
    seeds = range(first_seed, first_seed + faults // EACH)
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            try:
                figures += episode(Path(folder), seed, EACH)
            except AssertionError as error:
                failures += 1
                print(f"seed {seed} FAILED: {str(error)[:600]}", flush=True)
        if (seed - first_seed + 1) % 40 == 0 or seed == seeds[-1]:
            words = (f"{name.replace('_', ' ')} {number:,}" for name, number in figures.items())
            print(", ".join(words), flush=True)
    return f"{failures} episodes failed" if failures else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
