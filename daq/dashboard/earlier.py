"""What a station had before the dashboard opened, read from its recordings on this PC."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

from daq.config.station import Station, summarising_in
from daq.dashboard.history import KEPT_ROWS
from daq.jobs.logbook import Job, Logbook, Span
from daq.recording import folders, marks
from daq.recording.skimming import extent
from daq.recording.stored import results_of_job
from daq.results import Result
from drivers.source import Health
from drivers.utc import DAY_NS


@dataclass(frozen=True)
class Earlier:
    logbook: Logbook
    results: list[Result]


def read_earlier(station: Station) -> Earlier:
    """The open job's results. With none, the last day's, but of a summed series only this run's."""
    if not station.recordings:
        return Earlier(Logbook(), [])
    logbook = marks.logbook_of(station.name, marks.marked_runs(station.recordings), Health())
    runs = list(folders.folders_by_boot(station.recordings, station).values())
    kept: dict[str, deque[Result]] = defaultdict(lambda: deque(maxlen=KEPT_ROWS))
    if job := logbook.open_job:
        wanted = [(job, list(station.instruments))]
    else:
        extents = (extent(folders.segments_in(run)) for run in reversed(runs))
        last = next(filter(None, extents), None)
        this_run = extent(folders.segments_in(runs[-1])) if runs else None
        summed = summarising_in(station)
        others = [name for name in station.instruments if name not in summed]
        wanted = [(_since(last.until_ns - DAY_NS), others)] if last else []
        if this_run and marks.is_running(runs[-1]):
            wanted.append((_since(this_run.since_ns), summed))
    for span, names in wanted:
        for result in results_of_job(station, span, names) if names else ():
            kept[result.source].append(result)
    return Earlier(logbook, [result for results in kept.values() for result in results])


def _since(utc_ns: float) -> Job:
    return Job("", spans=[Span(utc_ns, math.inf)])
