"""Sorts recordings into those that are processed together."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from daq.config.station import Station
from daq.recording.reader import Recording
from drivers.records import Record, Status
from drivers.source import Health, KeepChunk


@dataclass(frozen=True)
class Take:
    """Recordings that are processed together: one run of one PC, or all runs of a station's PCs."""

    station: Station
    recordings: Sequence[Recording]

    @property
    def absent(self) -> set[str]:
        """The sources that its instruments need, and that none of the recordings holds."""
        needed = {
            name for _, settings in self.station.instruments.values() for name in settings.inputs()
        }
        return needed - {name for each in self.recordings for name in each.station.own_sources}

    @property
    def stranded(self) -> dict[str, str]:
        """The instruments that cannot be replayed, each with a source that it lacks."""
        absent = self.absent
        return {
            name: min(lacking)
            for name, (_, settings) in self.station.instruments.items()
            if (lacking := absent.intersection(settings.inputs()))
        }

    def records(self, health: Health, chunk: KeepChunk | None = None) -> Iterator[Record]:
        by_pc: dict[str | None, list[Iterator[Record]]] = {}
        for recording in self.recordings:
            by_pc.setdefault(recording.station.settings.pc, []).append(
                recording.records(health, chunk)
            )
        return side_by_side(*(chain(*runs) for runs in by_pc.values()))


def side_by_side(*streams: Iterable[Record]) -> Iterator[Record]:
    """Any order gives the same results; this one keeps little waiting."""
    if len(streams) == 1:
        return iter(streams[0])
    # A status is on the host's clock, so it goes through as soon as it is met.
    return heapq.merge(*streams, key=lambda r: 0 if isinstance(r, Status) else r.utc_ns)


def takes(recordings: Sequence[Recording], settings: Station | None = None) -> list[Take]:
    """`settings` gives instruments in place of the recorded ones."""
    groups: dict[tuple[str, str], list[Recording]] = {}
    for recording in recordings:
        station = recording.station
        is_part = station.settings.pc or station.own_sources != station.sources
        groups.setdefault(
            (station.name, "" if is_part else recording.description["boot"]), []
        ).append(recording)
    found = []
    for group in groups.values():
        stations = [recording.station for recording in group]
        sources = {name: source for each in stations for name, source in each.own_sources.items()}
        instruments = {name: both for each in stations for name, both in each.instruments.items()}
        station = replace(
            stations[-1],
            sources=sources,
            instruments=settings.instruments if settings else instruments,
        )
        found.append(Take(station, group))
    return found
