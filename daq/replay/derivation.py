"""Confirms that a recording's records follow from its raw bytes."""

import json
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from daq.recording.reader import Recording
from daq.recording.takes import Take
from daq.replay.stored_results import same
from drivers.errors import InputError
from drivers.records import Record, Status
from drivers.source import Chunk, Health


@dataclass
class Derivation:
    records: int = 0
    faults: list[str] = field(default_factory=list)


def derive(take: Take) -> Derivation:
    found = Derivation()
    for recording in take.recordings:
        _decode_again(recording, found)
    return found


def _decode_again(recording: Recording, found: Derivation) -> None:
    sources = {name: s for name, s in recording.station.own_sources.items() if s.keeps_raw()}
    decoders = {name: source.decoder(Health()) for name, source in sources.items()}
    decoded: defaultdict[str, deque[Iterator[Record]]] = defaultdict(deque)
    wrong: dict[str, Record] = {}

    def decode(source: str, chunk: Chunk) -> None:
        if source in decoders and source not in wrong:
            decoded[source].append(iter(decoders[source].feed(chunk)))

    def following(source: str) -> Record | None:
        while decoded[source]:
            if record := next(decoded[source][0], None):
                return record
            decoded[source].popleft()
        return None

    try:
        for stored in recording.records(Health(), decode):
            if (
                isinstance(stored, Status)
                or stored.source not in decoders
                or stored.source in wrong
            ):
                continue
            again = following(stored.source)
            if again and _agree(_as_stamped(again, stored), stored):
                found.records += 1
            else:
                wrong[stored.source] = stored
    except InputError as error:
        found.faults.append(f"its raw bytes cannot be decoded: {error.cause}")
    found.faults += [
        f"the {record.kind} of {source} at {record.utc_ns} does not follow from its raw bytes"
        for source, record in wrong.items()
    ]


def _as_stamped(record: Record, like: Record) -> Record:
    flags = record.flags + ("late",) * ("late" in like.flags)
    return msgspec.structs.replace(
        record, station=like.station, source=like.source, boot=like.boot, seq=like.seq, flags=flags
    )


def _agree(one: Record, other: Record) -> bool:
    return one.to_bytes() == other.to_bytes() or same(
        json.loads(one.to_json()), json.loads(other.to_json())
    )
