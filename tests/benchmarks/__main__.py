"""Runs every benchmark, or those that are named: python -m tests.benchmarks [NAME ...]"""

import subprocess
import sys
import time
from pathlib import Path

BESIDE_PEERS = [
    "long_log",
    "latency",
    "result_latency",
    "gnss_decoding",
    "can_logs",
    "full_station",
]
ARGUMENTS = {"full_station": ["1800", "60 2", "60 4", "60 10", "60 20", "60 40"]}  # a run each


def main(chosen):
    scripts = {path.stem for path in Path(__file__).parent.glob("[a-z]*.py")}
    known = [*BESIDE_PEERS, *sorted(scripts - set(BESIDE_PEERS))]
    if unknown := set(chosen) - scripts:
        return f"no benchmark {', '.join(unknown)}; there are {', '.join(known)}"
    failed = []
    for name in chosen or known:
        for arguments in ARGUMENTS.get(name, [""]):
            title, start_s = f"{name} {arguments}".strip(), time.monotonic()
            print(f"\n== {title}", flush=True)
            argv = sys.executable, "-m", f"tests.benchmarks.{name}", *arguments.split()
            if subprocess.run(argv).returncode:
                failed.append(title)
            print(f"({time.monotonic() - start_s:.0f} s)", flush=True)
    return f"failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
