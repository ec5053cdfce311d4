"""One reading of the recordings, which sorts their results by item and tallies their sources."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name

from daq import registry
from daq.certificate.evidence import Evidence
from daq.certificate.sources import Tally
from daq.config.station import PROCESS, Station
from daq.jobs.logbook import EXCLUDED, Job
from daq.recording.integrity import Integrity, check
from daq.recording.reader import Recording
from daq.replay.hindsight import Group, Hindsight
from daq.replay.scope import Scope, Sieve
from daq.results import Result
from drivers.marks import OperatorMark
from drivers.records import Message, Record, Status


@dataclass(frozen=True)
class Subject:
    """An instrument as it was set up. Results of another job, or other settings, are kept apart."""

    station: str
    name: str
    evidence: Evidence
    method: str = ""  # its kind, and the variant that its settings choose
    job: Job | None = None


@dataclass(frozen=True)
class Run:
    station: Station
    recording: Recording
    integrity: Integrity


class Survey:
    """`wanted` names the instruments; if it is empty, all are taken.

    `given` has more for an instrument's part, by its name. `finish` follows the last `read`.
    """

    def __init__(
        self, scope: Scope, wanted: Collection[str] = (), given: Mapping[str, object] | None = None
    ) -> None:
        self.scope, self._wanted, self._given = scope, wanted, given or {}
        self.runs: list[Run] = []
        self.subjects: dict[Group, Subject] = {}
        self.tallies: dict[tuple[str, str], Tally] = {}  # by station and source
        self.excluded: set[OperatorMark] = set()  # the marks that have excluded a result
        self._hindsight = Hindsight(scope)
        self._setups: dict[Group, Station] = {}

    def read(
        self, station: Station, recordings: Iterable[Recording], messages: Iterable[Message]
    ) -> None:
        """`messages` are the records of `recordings`, and the results that follow from them."""
        self.runs += [Run(each.station, each, check(each)) for each in recordings]
        wanted = [name for name in station.instruments if name in self._wanted or not self._wanted]
        setups = [each for each in self._hindsight.begin(station) if each.name in wanted]
        self._setups |= dict.fromkeys(setups, station)
        used = {source for name in wanted for source in station.instruments[name][1].inputs()}
        tallies = {
            name: self.tallies.setdefault((station.name, name), Tally())
            for name in station.sources
            if name in used or not self._wanted
        }
        sieve, begun = Sieve(self.scope), set[Group]()
        for message in self._hindsight.watch(messages):
            if isinstance(message, Record):
                is_inside = sieve.holds(message)
                if isinstance(message, Status) and message.source == PROCESS:
                    _note_processed(message, tallies)
                elif tally := tallies.get(message.source):
                    tally.book.add(message)
                    (tally.add if is_inside else tally.pass_over)(message)
            elif isinstance(message, Result) and message.source in wanted:
                for group, result in self._hindsight.results([message]):
                    self._add(group, result, begun)

    def finish(self) -> None:
        """Adds the summaries, and a part for each instrument that has given no result."""
        for group, summary in self._hindsight.summaries():
            self.subjects[group].evidence.add(summary)
        heard = {group.whole for group in self.subjects}
        for setup in self._setups:
            if setup not in heard:
                self._subject(setup._replace(job=self.scope.job)).evidence.begin()
        order = list(self._setups)
        ranked = sorted(self.subjects, key=lambda group: order.index(group.whole))
        self.subjects = {group: self.subjects[group] for group in ranked}

    @property
    def span_ns(self) -> tuple[int, int] | None:
        """From the first usable record to the last."""
        ends = [end for tally in self.tallies.values() for end in tally.span_ns or ()]
        return (min(ends), max(ends)) if ends else None

    def _add(self, group: Group, result: Result, begun: set[Group]) -> None:
        evidence = self._subject(group).evidence
        if group not in begun:
            begun.add(group)
            evidence.begin()
        evidence.add(result)
        if EXCLUDED in result.flags:
            logbook = self.scope.logbook(group.station)
            self.excluded.update(filter(None, [logbook.exclusion(group.name, result.named_ns)]))

    def _subject(self, group: Group) -> Subject:
        if group not in self.subjects:
            name = group.name
            section, settings = self._setups[group.whole].instruments[name]
            part = resolve_name(registry.section(section).part)
            evidence = part(settings, self._given[name]) if name in self._given else part(settings)
            method = "/".join(filter(None, (section, getattr(settings, "method", None))))
            job = self.scope.logbook(group.station).jobs.get(group.job or "")
            self.subjects[group] = Subject(group.station, name, evidence, method, job)
        return self.subjects[group]


def _note_processed(status: Status, tallies: Mapping[str, Tally]) -> None:
    for account in status.ledger:
        if tally := tallies.get(account.source):
            tally.book.add_live(account)
