"""A trap's results for `calibrate meter`, whose meter may have been sealed and logged by itself."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from daq.config.station import Station, load_station
from daq.instruments.speed_trap.choice import choose_trap
from daq.recording.reader import find_recordings
from daq.recording.takes import Take, side_by_side, takes
from daq.replay.paths import Holds, holds
from daq.replay.results import replay, replayed
from daq.results import Result
from daq.station.files import play_files
from daq.terminal.display import show_health
from drivers.errors import InputError, suggest
from drivers.records import Record
from drivers.source import Chunk, Health, KeepChunk, Source


def results_by_start(
    path: Path,
    sealed: Source | None,
    settings: Path | None,
    trap: str | None,
    record: Path | None,
) -> Iterator[tuple[str, Iterable[Result]]]:
    """The name of the trap and the results, for each time that the station was started."""
    other = load_station(settings) if settings else None
    if holds(path) is not Holds.RECORDING:
        if sealed:
            raise InputError(
                path, "is not a recording", "Give the log as the meter's `file` in it."
            )
        name, _ = choose_trap(other or load_station(path), trap, settings or path)
        yield name, replayed(path, record, settings)
        return
    health = Health()
    recordings = find_recordings(path, health)
    show_health(str(path), health)
    for take in takes(recordings):
        recorded = take.station
        stated = other or recorded
        name, chosen = choose_trap(stated, trap, settings or path)
        if missing := chosen.inputs().keys() - recorded.sources.keys() - {chosen.meter}:
            remedy = suggest(min(missing), recorded.sources)
            raise InputError(path, f"has no source {min(missing)!r}", remedy)
        sources = dict(recorded.sources)
        from_file = sealed is not None or chosen.meter not in sources
        if from_file:
            source = sealed or stated.sources.get(chosen.meter)
            if not (source and source.file):
                remedy = "Give its log with --log, or as its `file` in the station file."
                raise InputError(path, f"has no meter {chosen.meter!r}", remedy)
            sources[chosen.meter] = source
        station = replace(recorded, sources=sources, instruments={name: stated.instruments[name]})
        yield name, joined(take, station, chosen.meter if from_file else None, record)


def joined(
    take: Take, station: Station, meter: str | None, record_to: Path | None
) -> Iterator[Result]:
    """Results from the recording, with the source `meter`, if named, played from its file."""
    recording, health = take.recordings[0], Health()
    boot, path = recording.description["boot"], recording.segments[0].parent
    files = replace(station, sources={meter: station.sources[meter]} if meter else {})

    def read(keep: KeepChunk | None) -> Iterator[Record]:
        def keep_recorded(source: str, chunk: Chunk) -> None:
            if keep and source != meter:
                keep(source, chunk)

        stored = (r for r in take.records(health, keep_recorded) if r.source != meter)
        return side_by_side(play_files(files, path, boot, keep), stored)

    yield from replay(station, path, boot, record_to, read)
    show_health(str(path), health)
