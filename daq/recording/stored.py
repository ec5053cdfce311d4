"""The results that a live run stored, which are much quicker to read than to work out again."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator
from contextlib import suppress

import msgspec

from daq.config.station import Station, result_types, summarising_in
from daq.jobs.logbook import Job, Span
from daq.jobs.series import KEPT_RESULTS
from daq.recording import folders
from daq.recording.reader import Recording, description, opened
from daq.recording.skimming import extent, skimmed
from daq.results import Result
from daq.topics import kind_of, topic
from drivers.errors import InputError


def stored_results(recording: Recording, instruments: Collection[str]) -> Iterator[Result]:
    """Those of the named instruments, in the order in which they came."""
    station = recording.station
    types = result_types(station)
    wanted = {topic(station.name, name, kind) for name in instruments for kind in types}
    for segment in recording.segments:
        for name, _, payload in skimmed(segment, wanted.__contains__):
            with suppress(ValueError):
                yield types[kind_of(name)].from_bytes(payload)


def runs_of(station: Station, span: Span) -> list[Recording]:
    """This PC's runs that reach into a span of time, oldest first.

    They are taken to be in order of time, so the search ends at the first that is over before it.
    """
    by_boot = folders.folders_by_boot(station.recordings, station) if station.recordings else {}
    runs = []
    for folder in reversed(by_boot.values()):
        segments = [path for path in folders.segments_in(folder) if path.stat().st_size]
        with suppress(InputError):
            if not (own := extent(segments)):
                continue
            if own.until_ns <= span.since_ns:
                break
            with opened(segments[0]) as file:
                found = description(file)
            if found and own.meets(span):
                runs.append(Recording(tuple(segments), found))
    return runs[::-1]


def results_of_job(station: Station, job: Job, instruments: Collection[str]) -> Iterator[Result]:
    """Those that this PC has stored under the present settings, oldest first."""
    for run in runs_of(station, Span(job.spans[0].since_ns, job.spans[-1].until_ns)):
        with suppress(InputError):
            recorded = run.station
            if recorded.settings.simulated != station.settings.simulated:
                continue
            same = [name for name in instruments if _setup(recorded, name) == _setup(station, name)]
            results = stored_results(run, same) if same else ()
            yield from (each for each in results if job.holds(each.named_ns))


def results_to_recall(station: Station, job: Job) -> list[Result]:
    """What the instruments with a running summary need of a job, to go on with it."""
    kept: dict[tuple[str, bool], deque[Result]] = defaultdict(lambda: deque(maxlen=KEPT_RESULTS))
    summarising = summarising_in(station)
    for result in results_of_job(station, job, summarising) if summarising else ():
        if not result.SUMMARY:
            kept[result.source, result.valid].append(result)
    return sorted((each for results in kept.values() for each in results), key=lambda r: r.utc_ns)


def _setup(station: Station, name: str) -> bytes:
    return msgspec.json.encode(station.instruments.get(name))
