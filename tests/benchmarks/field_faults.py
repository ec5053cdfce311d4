"""Two PCs under many faults: python -m tests.benchmarks.field_faults [FAULTS [SEED]]"""

import asyncio
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.field import fault_run

if __name__ == "__main__":
    faults, seed = [*map(int, sys.argv[1:]), *(200, 1)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["STATE_DIRECTORY"] = folder
        mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        run = asyncio.run(
            fault_run(Path(folder), mosquitto, faults, seed, longest_cut_s=60, pause_s=1.5)
        )
    live, replay = run.pop("live"), run.pop("replay")
    run |= {
        "passes": len(live),
        "valid": sum(json.loads(line)["valid"] for line in live),
        "repeated": len(live) - len(set(live)),
        "only_live": sorted(set(live) - set(replay))[:3],
        "only_replay": sorted(set(replay) - set(live))[:3],
    }
    print(json.dumps(run, indent=1))
    is_whole = set(live) == set(replay) and run["processor"]["records"] == run["recorded"]
    sys.exit(not is_whole or bool(run["unstored"] or run["tracebacks"]))
