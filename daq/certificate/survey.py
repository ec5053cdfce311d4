"""One reading of the recordings, which sorts their results by item and tallies their sources."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name

import msgspec

from daq import registry
from daq.certificate.evidence import Evidence
from daq.certificate.sources import Tally
from daq.config.station import Station
from daq.recording.integrity import Integrity, check
from daq.recording.reader import Recording
from drivers.records import Message, Record


@dataclass(frozen=True)
class Subject:
    """An instrument as it was set up. Results under other settings are never mixed with its own."""

    station: str
    name: str
    evidence: Evidence
    inputs: Collection[str]
    method: str = ""  # its kind, and the variant that its settings choose


@dataclass(frozen=True)
class Run:
    station: Station
    recording: Recording
    integrity: Integrity


@dataclass
class Survey:
    """`wanted` names the instruments; if it is empty, all are taken."""

    wanted: Collection[str] = ()
    given: Mapping[str, object] = field(default_factory=dict)  # more for a part, by instrument
    runs: list[Run] = field(default_factory=list)
    subjects: dict[bytes, Subject] = field(default_factory=dict)
    tallies: dict[tuple[str, str], Tally] = field(default_factory=dict)  # by station and source

    def read(
        self, station: Station, recordings: Iterable[Recording], messages: Iterable[Message]
    ) -> None:
        """`messages` are the records of `recordings`, and the results that follow from them."""
        self.runs += [Run(each.station, each, check(each)) for each in recordings]
        subjects = {
            name: self._subject(station, name)
            for name in station.instruments
            if name in self.wanted or not self.wanted
        }
        used = {source for subject in subjects.values() for source in subject.inputs}
        tallies = {
            name: self.tallies.setdefault((station.name, name), Tally())
            for name in station.sources
            if name in used or not self.wanted
        }
        for message in messages:
            if isinstance(message, Record):
                if tally := tallies.get(message.source):
                    tally.add(message)
            elif subject := subjects.get(message.source):
                subject.evidence.add(message)

    @property
    def span_ns(self) -> tuple[int, int] | None:
        """From the first usable record to the last."""
        ends = [end for tally in self.tallies.values() for end in tally.span_ns or ()]
        return (min(ends), max(ends)) if ends else None

    def _subject(self, station: Station, name: str) -> Subject:
        section, settings = station.instruments[name]
        key = msgspec.json.encode((station.name, station.settings.simulated, name, settings))
        if key not in self.subjects:
            part = resolve_name(registry.section(section).part)
            evidence = part(settings, self.given[name]) if name in self.given else part(settings)
            method = "/".join(filter(None, (section, getattr(settings, "method", None))))
            self.subjects[key] = Subject(station.name, name, evidence, settings.inputs(), method)
        self.subjects[key].evidence.begin()
        return self.subjects[key]
