"""A trap's results for `calibrate meter`, whose meter may have been sealed and logged by itself."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from daq.config.station import Station, load_station
from daq.instruments.speed_trap.choice import choose_trap
from daq.recording.takes import Take, side_by_side, takes
from daq.replay.results import Playable, judged, playables, records_afresh, scope_of
from daq.replay.scope import Selection
from daq.results import Result
from daq.station.files import play_files
from daq.terminal.display import show_health
from drivers.errors import InputError, suggest
from drivers.records import Record
from drivers.source import Chunk, Health, KeepChunk, Source


def trap_results(
    path: Path,
    selection: Selection,
    sealed: Source | None,
    settings: Path | None,
    trap: str | None,
    record: Path | None,
) -> Iterator[Result]:
    """The trap's passes as they stand after all marks, and then its calibrations."""
    health, other = Health(), load_station(settings) if settings else None
    scope = scope_of(path, selection, health)
    if scope.recordings:
        each = [
            _with_meter(path, take, other, sealed, trap, settings or path, health)
            for take in takes(scope.recordings)
        ]
        names = {name for playable in each for name in playable.station.instruments}
    elif sealed:
        raise InputError(path, "is not a recording", "Give the log as the meter's `file` in it.")
    else:
        names = {choose_trap(other or load_station(path), trap, settings or path)[0]}
        each = list(playables(path, scope, settings, health))
    for _, result in judged(path, scope, each, record):
        if result.source in names:
            yield result
    show_health(str(path), health)


def _with_meter(
    path: Path,
    take: Take,
    other: Station | None,
    sealed: Source | None,
    trap: str | None,
    stated_in: Path,
    health: Health,
) -> Playable:
    """The recording with that trap alone. A meter that was sealed is played from its file."""
    recorded = take.station
    stated = other or recorded
    name, chosen = choose_trap(stated, trap, stated_in)
    if missing := chosen.inputs().keys() - recorded.sources.keys() - {chosen.meter}:
        remedy = suggest(min(missing), recorded.sources)
        raise InputError(path, f"has no source {min(missing)!r}", remedy)
    from_file: dict[str, Source] = {}
    if sealed or chosen.meter not in recorded.sources:
        source = sealed or stated.sources.get(chosen.meter)
        if not (source and source.file):
            remedy = "Give its log with --log, or as its `file` in the station file."
            raise InputError(path, f"has no meter {chosen.meter!r}", remedy)
        from_file[chosen.meter] = source
    sources = {**recorded.sources, **from_file}
    station = replace(recorded, sources=sources, instruments={name: stated.instruments[name]})
    boot = take.recordings[0].description["boot"]

    def read(keep: KeepChunk | None) -> Iterator[Record]:
        def keep_recorded(source: str, chunk: Chunk) -> None:
            if keep and source not in from_file:
                keep(source, chunk)

        stored = records_afresh(take, health, keep_recorded)
        played = play_files(replace(station, sources=from_file), path, boot, keep)
        return side_by_side(played, (each for each in stored if each.source not in from_file))

    return Playable(station, boot, read, take.recordings)
