"""Confirms that a recording's records follow from its raw bytes."""

import json
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import msgspec

from daq.config.station import Station
from daq.recording.reader import Recording
from daq.recording.takes import Take
from daq.replay.stored_results import same
from drivers.errors import InputError
from drivers.records import Record, Status
from drivers.source import Chunk, Health, KeepChunk


@dataclass
class Derivation:
    records: int = 0
    faults: list[str] = field(default_factory=list)


def deriving(take: Take, found: Derivation) -> Iterator[Record]:
    """Its records, each checked as it goes by. `found` is complete after the last."""
    checked = [_Checked(each.segments, each.description, each, found) for each in take.recordings]
    return replace(take, recordings=checked).records(Health())


@dataclass(frozen=True)
class _Checked(Recording):
    stored: Recording
    found: Derivation

    def records(self, health: Health, chunk: KeepChunk | None = None) -> Iterator[Record]:
        again = _Decoders(self.station)
        for stored in self.stored.records(health, again.feed):
            if not isinstance(stored, Status) and again.gives(stored):
                self.found.records += 1
            yield stored
        self.found.faults += again.faults


class _Decoders:
    """One for each source whose raw bytes are kept, until that source's first fault."""

    def __init__(self, station: Station) -> None:
        self.faults: list[str] = []
        sources = station.own_sources.items()
        self._decoders = {name: s.decoder(Health()) for name, s in sources if s.keeps_raw()}
        self._decoded: defaultdict[str, deque[Iterator[Record]]] = defaultdict(deque)

    def feed(self, source: str, chunk: Chunk) -> None:
        if decoder := self._decoders.get(source):
            try:
                self._decoded[source].append(iter(decoder.feed(chunk)))
            except InputError as error:
                self._refuse(source, error)

    def gives(self, stored: Record) -> bool:
        """Whether this is the next record that its source's bytes give."""
        source = stored.source
        if source not in self._decoders:
            return False
        try:
            again = self._following(source)
        except InputError as error:  # a decoder may do its work only now
            self._refuse(source, error)
            return False
        if again and _agree(_as_stamped(again, stored), stored):
            return True
        what = f"the {stored.kind} of {source} at {stored.utc_ns}"
        self._give_up(source, f"{what} does not follow from its raw bytes")
        return False

    def _following(self, source: str) -> Record | None:
        decoded = self._decoded[source]
        while decoded:
            if record := next(decoded[0], None):
                return record
            decoded.popleft()
        return None

    def _refuse(self, source: str, error: InputError) -> None:
        self._give_up(source, f"its raw bytes cannot be decoded: {error.cause}")

    def _give_up(self, source: str, fault: str) -> None:
        self.faults.append(fault)
        del self._decoders[source]


def _as_stamped(record: Record, like: Record) -> Record:
    flags = (*record.flags, "late") if "late" in like.flags else record.flags
    return msgspec.structs.replace(
        record, station=like.station, source=like.source, boot=like.boot, seq=like.seq, flags=flags
    )


def _agree(one: Record, other: Record) -> bool:
    return (
        one == other
        or one.to_bytes() == other.to_bytes()
        or same(json.loads(one.to_json()), json.loads(other.to_json()))
    )
