"""Compares the results that recordings store with those that follow from their records.

A result is stored by the run that was going when it arrived. After a restart or a power cut that
can be a later run than the one whose records it came from. So the takes are checked newest first,
and what one does not account for is looked for in those before it.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, compress

from daq.config.station import PROCESS, result_types
from daq.processor.core import Processor, play_in_blocks
from daq.recording.reader import Recording
from daq.recording.takes import Take
from daq.replay.second_core import SecondCore
from daq.results import Result
from daq.topics import kind_of, topic
from drivers.records import Record, Status
from drivers.source import Health
from drivers.utc import NS, Utc

_TOLERANCE = 1e-9  # another processor or library may round its last digit differently
_PAUSE_NS = 10 * NS  # a longer time with no record ends a stretch
_UNDER_WAY_NS = 120 * NS  # a result whose time is this long before a cut may need records after it
_OTHER_RECORDS = frozenset({"lost_records", "unprocessed_records", "unrecorded_messages"})

Identity = tuple[str, str, str, int]  # station, source, kind and time


@dataclass
class Stored:
    """A stored result that no take has given again so far."""

    identity: Identity
    take: Take  # the one that stores it
    contradicted: bool = False  # there are records of its time, and it does not follow from them
    excuse: str | None = None  # why the live processor may have had other records than a replay

    def __str__(self) -> str:
        _, source, kind, utc_ns = self.identity
        return f"the {kind} of {source} at {Utc(utc_ns)}"


@dataclass
class _Times:
    """When one source has records in a take."""

    stretches_ns: list[list[int]] = field(default_factory=list)
    on_utc: bool = True

    def add(self, record: Record) -> None:
        if record.u_time_s is None:
            self.on_utc = False
        utc_ns, last = record.utc_ns, self.stretches_ns[-1] if self.stretches_ns else None
        if not (last and last[0] <= utc_ns <= last[1] + _PAUSE_NS):
            self.stretches_ns.append([utc_ns, utc_ns])
        elif utc_ns > last[1]:
            last[1] = utc_ns

    def covers(self, utc_ns: int) -> bool:
        return any(first <= utc_ns <= last + _PAUSE_NS for first, last in self.stretches_ns)

    def is_all_before(self, utc_ns: int) -> bool:
        return self.on_utc and all(last < utc_ns for _, last in self.stretches_ns)


class StoredResults:
    """Give `compare` each take, newest first. Then `unmatched` has what follows from none."""

    def __init__(self) -> None:
        self.matched = 0
        self._open: dict[Identity, dict[bytes, Stored]] = {}  # by payload, so a repeat counts once

    def unmatched(self) -> list[Stored]:
        return [stored for versions in self._open.values() for stored in versions.values()]

    def compare(self, take: Take, records: Iterable[Record], cut_off: frozenset[str]) -> None:
        """`cut_off` has the boots whose recording was not closed."""
        lacked = self._read(take)
        if not self._open:
            return
        times: defaultdict[str, _Times] = defaultdict(_Times)
        cuts_ns: dict[str, int] = {}  # the time of the last record of each boot that was cut off
        for message in _played(take, records):
            if isinstance(message, Result):
                self._match(message)
            elif not isinstance(message, Status):
                times[message.source].add(message)
                if message.boot in cut_off:
                    cuts_ns[message.boot] = message.utc_ns
        for stored, inputs in self._of_instruments(take):
            utc_ns, own = stored.identity[-1], stored.take is take
            sources = [times[name] for name in inputs if name in times]
            if any(each.covers(utc_ns) for each in sources):
                stored.contradicted = True
                # Within one run, a result is never on disk before the records that it came from.
                may_lack_records = len(take.recordings) > 1 or not own
                if may_lack_records and any(utc_ns > ns - _UNDER_WAY_NS for ns in cuts_ns.values()):
                    stored.excuse = "a run was cut off before its last records were on disk"
                elif lacked:
                    stored.excuse = "the statuses report that the live processor had other records"
            elif own and sources and all(each.is_all_before(utc_ns) for each in sources):
                stored.contradicted = True  # no earlier run can have a later time

    def _of_instruments(self, take: Take) -> Iterator[tuple[Stored, list[str]]]:
        for stored in self.unmatched():
            station, source, _, _ = stored.identity
            if station == take.station.name and source in take.station.instruments:
                yield stored, list(take.station.instruments[source][1].inputs())

    def _read(self, take: Take) -> bool:
        """Notes its stored results. Returns whether the live processor had other records."""
        kinds = result_types(take.station)
        halves = {PROCESS, *(recording.station.acquirer for recording in take.recordings)}
        status_topics = {topic(take.station.name, half, "status") for half in halves}
        lacked = False
        for recording in take.recordings:
            for name, payload in _some_messages(
                recording, lambda name: kind_of(name) in kinds or name in status_topics
            ):
                if kind_of(name) in kinds:
                    head = json.loads(payload)
                    identity = head["station"], head["source"], head["kind"], Utc.parse(head["utc"])
                    self._open.setdefault(identity, {}).setdefault(payload, Stored(identity, take))
                elif not lacked:
                    lacked = _tells_of_other_records(payload)
        return lacked

    def _match(self, result: Result) -> None:
        identity = result.station, result.source, result.kind, result.utc_ns
        if versions := self._open.get(identity):
            again = result.to_bytes()
            for payload in list(versions):
                if payload == again or same(json.loads(payload), json.loads(again)):
                    del versions[payload]
                    self.matched += 1
            if not versions:
                del self._open[identity]


def _played(take: Take, records: Iterable[Record]) -> Iterator[Record | Result]:
    with closing(SecondCore()) as helper:
        blocks = play_in_blocks(Processor(take.station, helper=helper), records)
        yield from chain.from_iterable(helper.in_order(blocks))


def _some_messages(
    recording: Recording, is_wanted: Callable[[str], bool]
) -> Iterator[tuple[str, bytes]]:
    """Not by skimming, which would believe an index that leaves a result out."""
    for topics, payloads in recording.batches(Health()):
        wanted = {name: is_wanted(name) for name in set(topics)}
        yield from compress(zip(topics, payloads, strict=True), map(wanted.get, topics))


def _tells_of_other_records(payload: bytes) -> bool:
    try:
        counters = Status.from_bytes(payload).counters
    except ValueError:
        return False
    return not _OTHER_RECORDS.isdisjoint(counters)


def same(one: object, other: object) -> bool:
    """Whether two JSON values agree, but for the rounding of their numbers."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE**1.5)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other
