"""A recording of the gates, joined afterwards to the log of a meter that was not connected."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from daq.cli.display import show_health
from daq.cli.replay.results import replay
from daq.config.station import Station
from daq.recording.takes import Take, side_by_side
from daq.results import Result
from daq.station.files import play_files
from drivers.records import Record
from drivers.source import Chunk, Health, KeepChunk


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
