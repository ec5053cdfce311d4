"""Finds one stream's records by their numbers, at a cost that does not grow with the recording."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from daq.config.station import Station
from daq.recording import format, layout
from daq.recording.folders import folders_by_boot, segments_in
from daq.recording.reader import description, opened
from daq.recording.skimming import skimmed
from daq.topics import topic as topic_name
from drivers.errors import InputError
from drivers.records import Status

_WRAP = 2**32  # of MCAP's sequence numbers


class Archive:
    """The runs of this PC, by their boots. What cannot be read counts as not being there."""

    def __init__(self, parent: Path, station: Station) -> None:
        self._parent, self._station = parent, station

    def boots(self) -> list[str]:
        """Oldest first."""
        return list(folders_by_boot(self._parent, self._station))

    def next_boot(self, boot: str) -> str | None:
        """A replay that was recorded into the same folder is no run of the station."""
        boots = self.boots()
        later = boots[boots.index(boot) + 1 :] if boot in boots else []
        return next((each for each in later if "replayed" not in self.description(each)), None)

    def description(self, boot: str) -> dict[str, str]:
        folder = self._folder(boot)
        with suppress(InputError):
            for path in segments_in(folder)[:1] if folder else ():
                with opened(path) as file:
                    return description(file) or {}
        return {}

    def records(self, boot: str, source: str, kind: str, first: int) -> Iterator[tuple[int, bytes]]:
        """Numbers and payloads, from `first` on."""
        if folder := self._folder(boot):
            with suppress(InputError, OSError):  # deleted meanwhile, or unreadable
                yield from stored(folder, topic_name(self._station.name, source, kind), first)

    def total(self, boot: str, source: str, kind: str) -> int | None:
        """The number after the last of a stream; None if nothing of that run is left."""
        indexed = self._indexed(boot, source, kind)
        if indexed is None:
            return None
        since = self.records(boot, source, kind, indexed)
        return max((seq + 1 for seq, _ in since), default=indexed)

    def last_status(self, boot: str, source: str) -> Status | None:
        """It looks further back if the disk was full when the latest ones were made."""
        first, step = self._indexed(boot, source, "status") or 0, 1
        while True:
            first, step = max(first - step, 0), 16 * step
            if (last := self._last_status(boot, source, first)) or first == 0:
                return last

    def _last_status(self, boot: str, source: str, first: int) -> Status | None:
        last = None
        for _, payload in self.records(boot, source, "status", first):
            with suppress(ValueError):
                last = Status.from_bytes(payload)
            if last and last.final:  # the run may have gone on for hours after it
                break
        return last

    def _folder(self, boot: str) -> Path | None:
        return folders_by_boot(self._parent, self._station).get(boot)

    def _indexed(self, boot: str, source: str, kind: str) -> int | None:
        """The stream's next number, as the run's last index has it."""
        folder, name = self._folder(boot), topic_name(self._station.name, source, kind)
        segments = segments_in(folder) if folder else []
        with suppress(InputError):
            for path in reversed(segments):
                if entries := list(_entries(path, name)):
                    return entries[-1].next_seq
            return 0 if segments else None
        return None


class _Entry(NamedTuple):
    """What an index says of one topic."""

    end: int  # of the index in its file
    channel: int
    next_seq: int


def stored(folder: Path, topic: str, first: int) -> Iterator[tuple[int, bytes]]:
    """Numbers and payloads, from `first` on."""
    segments = segments_in(folder)
    number, start, topics = 0, len(layout.MAGIC), {}
    for index in reversed(range(len(segments))):
        entries = _entries(segments[index], topic)
        if before := list(takewhile(lambda entry: entry.next_seq <= first, entries)):
            number, start, topics = index, before[-1].end, {before[-1].channel: topic}
            break
    for path in segments[number:]:
        for _, sequence, payload in skimmed(path, topic.__eq__, start, topics):
            if (ahead := (sequence - first) % _WRAP) < _WRAP // 2:
                yield first + ahead, payload
        start, topics = len(layout.MAGIC), {}


def _entries(path: Path, topic: str) -> Iterator[_Entry]:
    with opened(path) as file:
        for place in layout.places(file):
            if (index := layout.metadata(file, place, format.INDEX)) is not None:
                channel, _, next_seq = index.get(topic, "0 0").partition(" ")
                if not (channel + next_seq).isdecimal():
                    return
                yield _Entry(place.end, int(channel or 0), int(next_seq or 0))
