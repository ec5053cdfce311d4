"""`trackdaq jobs`: what a folder of recordings holds."""

import math
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from daq.cli.options import JsonFlag
from daq.jobs.words import mark_in_words, plan_in_words
from daq.recording.skimming import extent
from daq.replay.scope import open_recordings, whole
from daq.terminal.display import show_health
from daq.terminal.output import out, print_json, print_table
from drivers.source import Health
from drivers.utc import Utc


def command(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="A folder of recordings.")],
    as_json: JsonFlag = False,
) -> None:
    """List a folder's runs, real and simulated, with their jobs, exclusions and notes."""
    health = Health()
    scope = whole(open_recordings(path, health), health)
    runs = []
    for recording in scope.recordings:
        since_ns, until_ns = extent(recording.segments) or (math.inf, math.inf)
        station = recording.station
        run = {"path": str(recording.folder), "station": station.name}
        times = {"since": _utc(since_ns), "until": _utc(until_ns)}
        runs.append({**run, **times, "simulated": station.settings.simulated})
    jobs = [
        {
            "job": job.name,
            "item": job.item,
            "customer": job.customer,
            "plan": job.plan,
            "since": _utc(job.spans[0].since_ns),
            "until": _utc(job.spans[-1].until_ns),
        }
        for job in scope.jobs()
    ]
    marks = [mark for mark in scope.marks() if mark.action not in ("start", "stop")]
    if as_json:
        listed = [msgspec.Raw(mark.to_json()) for mark in marks]
        print_json({"runs": runs, "jobs": jobs, "marks": listed})
    else:
        rows = [
            (
                Path(str(run["path"])).name,
                _short(run["since"], "no reading"),
                _short(run["until"], "")[11:],
                "SIMULATED" if run["simulated"] else "real",
            )
            for run in runs
        ]
        print_table(("run", "from, UTC", "to", "data"), rows)
        for job, row in zip(scope.jobs(), jobs, strict=True):
            span = f"{_short(row['since'], '')} to {_short(row['until'], 'now, still open')}"
            out.print(f"Job {job.name}: {span}", style="bold")
            facts = [job.item, job.customer and f"for {job.customer}"]
            for fact in filter(None, [*facts, job.plan and plan_in_words(job.plan)]):
                out.print(f"  {fact}")
        if not jobs:
            out.print("There is no job. `trackdaq mark --start NAME` makes one.")
        for mark in marks:
            out.print(mark_in_words(mark))
    show_health(str(path), health)


def _utc(utc_ns: float) -> str | None:
    return str(Utc(int(utc_ns))) if math.isfinite(utc_ns) else None


def _short(utc: object, otherwise: str) -> str:
    return str(utc)[:19].replace("T", " ") if utc else otherwise
