"""Confirms that a recording's records follow from its raw bytes, and its results from those."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from daq.config.station import result_types
from daq.processor.core import Processor, process
from daq.recording.reader import Recording
from daq.recording.takes import Take
from daq.topics import kind_of
from drivers.errors import InputError
from drivers.records import Record, Status
from drivers.source import Chunk, Health

_TOLERANCE = 1e-9  # another processor or library may round its last digit differently


@dataclass
class Derivation:
    records: int = 0
    results: int = 0
    earlier: int = 0  # stored results of an earlier run, which reached the station only in this one
    faults: list[str] = field(default_factory=list)


def derive(take: Take) -> Derivation:
    found = Derivation()
    for recording in take.recordings:
        _decode_again(recording, found)
    if not take.absent:
        _process_again(take, found)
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


def _process_again(take: Take, found: Derivation) -> None:
    kinds = result_types(take.station)
    stored: dict[tuple[str, str, str], bytes] = {}
    for recording in take.recordings:
        for topic, payload in recording.messages(Health()):
            if kind_of(topic) in kinds:
                head = json.loads(payload)
                stored[head["kind"], head["source"], head["utc"]] = payload
    differing = []
    for result in process(Processor(take.station), take.records(Health())) if stored else ():
        key = result.kind, result.source, str(result.utc_ns)
        payload, again = stored.pop(key, b""), result.to_bytes()
        if payload == again or (payload and _same(json.loads(payload), json.loads(again))):
            found.results += 1
        elif payload:
            differing.append(key)
    if stored:
        times = (r.utc_ns for r in take.records(Health()) if not isinstance(r, Status))
        start = str(min(times, default="9"))  # these times sort as text
        found.earlier = sum(utc < start for _, _, utc in stored)
        differing += [key for key in stored if key[2] >= start]
    if differing:
        kind, source, utc = differing[0]
        found.faults.append(
            f"{len(differing)} stored results do not follow from the records, "
            f"first the {kind} of {source} at {utc}"
        )


def _agree(one: Record, other: Record) -> bool:
    return one.to_bytes() == other.to_bytes() or _same(
        json.loads(one.to_json()), json.loads(other.to_json())
    )


def _same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE**1.5)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return one == other
