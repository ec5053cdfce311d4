"""All that the page shows of one station, made from its messages. It does no I/O."""

import uuid
from collections import ChainMap, OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any, cast

import numpy as np

from daq.config.station import MAX_NAMES, PROCESS, Station, is_acquirer
from daq.dashboard.job_list import job_shown
from daq.dashboard.marked import listed, marked
from daq.dashboard.panel import Guiding, KnowingJobs, Panel
from daq.dashboard.sources import SourceWatch
from daq.dashboard.view import COUNTER, brief
from daq.figures import counted
from daq.jobs.logbook import Logbook
from daq.registry import results_of, section, section_names
from daq.resend import HOUSEKEEPING
from daq.results import Result
from daq.topics import kind_of, topic, topic_of
from drivers import registry
from drivers.marks import OperatorMark
from drivers.records import Message, Record, Status
from drivers.source import Health

JSON_BYTES, BINARY_BYTES = 1 << 20, 8 << 20
_HOUSEKEEPING = (*HOUSEKEEPING, "mark_request", "mark_answer")
_REMEMBERED_RESULTS = 10_000
_REMEMBERED_MARKS = 50_000


PanelType = Callable[[Any], Panel]


class _RegisteredPanels(Mapping[str, PanelType]):
    def __getitem__(self, name: str) -> PanelType:
        return cast(PanelType, resolve_name(section(name).panel))

    def __iter__(self) -> Iterator[str]:
        return iter(section_names())

    def __len__(self) -> int:
        return len(section_names())


# By the name of the instrument's table. An entry that a program sets here comes before its row's.
PANELS = ChainMap({}, cast(MutableMapping[str, PanelType], _RegisteredPanels()))


class Board:
    """`clock` gives steady seconds. A recording has none, since nothing in it can be late."""

    def __init__(self, station: Station, clock: Callable[[], float] | None = None) -> None:
        self.health = Health()
        self._station, self._clock = station, clock
        self._identity = uuid.uuid4().hex  # tells a page that results are numbered afresh
        halves = [station.acquirer] if station.own_sources else []
        if station.instruments and clock:
            halves.append(PROCESS)
        self._watches = {name: SourceWatch(name) for name in (*station.sources, *halves)}
        self.panels = {
            name: PANELS[table](settings) for name, (table, settings) in station.instruments.items()
        }
        self._inputs = {name: pair[1].inputs() for name, pair in station.instruments.items()}
        self._heard_s: dict[str, float] = {}  # each instrument's last result
        self._taken: OrderedDict[object, None] = OrderedDict()  # the latest results' identities
        self._utc: str | None = None
        self.logbook, self._marks_revision = Logbook(), 0
        self._types: dict[str, type[Message]] = {}
        for name in self._watches:
            for kind in registry.RECORDS if name in station.sources else ("status", "mark"):
                self._types[topic(station.name, name, kind)] = registry.record_type(kind)
        for name, panel in self.panels.items():
            results = results_of(station.instruments[name][0]) | getattr(panel, "RESULTS", {})
            for kind, result_type in results.items():
                self._types[topic(station.name, name, kind)] = result_type

    def receive(self, name: str, payload: bytes) -> None:
        """Whatever cannot be used is counted, and dropped."""
        if message := self._decode(name, payload):
            self.take(message)

    def recall(self, name: str, payload: bytes) -> None:
        """A message that the broker has retained."""
        if isinstance(status := self._decode(name, payload), Status):
            self._watch(status.source).recall(status)

    def take(self, message: Message) -> None:
        now_s = self._clock() if self._clock else 0.0
        try:
            with np.errstate(all="ignore"):
                if isinstance(message, OperatorMark):
                    self.note([message])
                elif isinstance(message, Record):
                    self._record(message, now_s)
                elif isinstance(message, Result):
                    self._result(message, now_s)
        except (ValueError, ArithmeticError):
            self.health.count("malformed_messages")

    def note(self, marks: Iterable[OperatorMark], are_older: bool = False) -> None:
        """A copy of a mark replaces the one that is known, unless the new ones `are_older`."""
        new = [mark for mark in marks if mark.action not in ("recall", "resume")]
        known = self.logbook.marks[-_REMEMBERED_MARKS:]
        if new:
            self.logbook = Logbook([*new, *known] if are_older else [*known, *new])
            self._marks_revision += 1
            for panel in self.panels.values():
                if isinstance(panel, KnowingJobs):
                    panel.note(self.logbook)

    def amend(self, name: str, summary: Result) -> None:
        """A summary that takes the place of the last, whatever its time."""
        self.panels[name].take(summary)

    def forget_ages(self) -> None:
        """The results so far are from before the dashboard opened."""
        self._heard_s.clear()

    def page(self, name: str, number: int) -> dict[str, object]:
        """One of an instrument's results, and the rows around it."""
        return self.panels[name].history.page(number, partial(marked, self.logbook, name))

    def listing(
        self, name: str, shown: str, filters: Sequence[str], page: int
    ) -> dict[str, object]:
        rows = self.panels[name].history.rows()
        return listed(
            ((n, marked(self.logbook, name, row)) for n, row in rows), shown, filters, page
        )

    def trace(self, record: Record, late: bool = False) -> None:
        """Give a record to the panels that draw it, without counting it for its source."""
        for name, panel in self.panels.items():
            if record.kind in self._inputs[name].get(record.source, ()):
                panel.feed(record, late)

    def state(self) -> dict[str, object]:
        now_s = self._clock() if self._clock else None
        with np.errstate(all="ignore"):
            panels = [self._panel(name, now_s) for name in self.panels]
        processed = self._watches[PROCESS].processed(now_s) if PROCESS in self._watches else ()
        return {
            "board": self._identity,
            "station": self._station.name,
            "simulated": self._station.settings.simulated,
            "live": now_s is not None,
            "utc": self._utc,
            "warnings": list(map(brief, self.health.warnings.values())),
            "dropped": counted(self.health.counters, COUNTER),
            "sources": [watch.tile(now_s, processed) for watch in self._watches.values()],
            "panels": panels,
            "job": (job := self.logbook.open_job) and job_shown(job),
            "marks": self._marks_revision,
        }

    def _decode(self, name: str, payload: bytes) -> Message | None:
        if kind_of(name) in _HOUSEKEEPING:
            return None
        kind = self._types.get(name) or self._other_pc(name)
        if kind is None:
            fault = "unknown"
        elif len(payload) > (BINARY_BYTES if kind.BINARY else JSON_BYTES):
            fault = "oversized"
        else:
            fault = "malformed"
            try:
                if topic_of(message := kind.from_bytes(payload)) == name:
                    return message
            except (ValueError, ArithmeticError):
                pass
        self.health.count(f"{fault}_messages")
        return None

    def _other_pc(self, name: str) -> type[Record] | None:
        """A station file does not name the other PCs of its station."""
        source, kind = kind_of(name.rpartition("/")[0]), kind_of(name)
        room = source in self._watches or len(self._watches) < 2 * MAX_NAMES
        ours = name == topic(self._station.name, source, kind) and source == brief(source)
        kinds: dict[str, type[Record]] = {"status": Status, "mark": OperatorMark}
        return kinds.get(kind) if room and ours and is_acquirer(source) else None

    def _watch(self, source: str) -> SourceWatch:
        if source not in self._watches:
            self._watches[source] = SourceWatch(source)
        return self._watches[source]

    def _record(self, record: Record, now_s: float) -> None:
        arrival = self._watch(record.source).take(record, now_s)
        if isinstance(record, Status) and is_acquirer(record.source) and record.state != "offline":
            self._utc = str(record.utc_ns)
        if arrival != "repeated":
            self.trace(record, arrival == "late")

    def _result(self, result: Result, now_s: float) -> None:
        """A result that comes twice counts once, unless the station plays its files again."""
        sources = self._station.sources
        files = (name for name in self._inputs[result.source] if sources[name].file)
        boots = tuple(self._watch(source).boot for source in files)
        identity = result.kind, result.source, result.utc_ns, boots
        if identity in self._taken:
            return
        self.panels[result.source].take(result)
        self._heard_s[result.source], self._taken[identity] = now_s, None
        if len(self._taken) > _REMEMBERED_RESULTS:
            self._taken.popitem(last=False)

    def _panel(self, name: str, now_s: float | None) -> dict[str, object]:
        panel, stale, age_s = self.panels[name], [], None
        if now_s is not None:
            for source in (*self._inputs[name], PROCESS):
                watch, needed = self._watches[source], self._inputs[name].get(source, ())
                if (state := watch.state(now_s)) != "running":
                    stale.append(f"{source}: {state}")
                else:
                    kinds = [kind for kind in watch.stopped_kinds(now_s) if kind in needed]
                    stale += [f"{source}: no {kind}" for kind in kinds]
            age_s = now_s - self._heard_s[name] if name in self._heard_s else None
        history, job = panel.history, self.logbook.open_job
        latest = next((marked(self.logbook, name, row) for _, row in history.rows()), None)
        return {
            "name": name,
            "title": panel.TITLE,
            "noun": panel.NOUN,
            "columns": panel.COLUMNS,
            "first": history.first,
            "count": history.count,
            "invalid": history.invalid,
            "revision": history.revision + self._marks_revision,
            "latest": latest,
            "grows": history.grows,
            "weighed": getattr(panel, "WEIGHED", False),
            "guides": isinstance(panel, Guiding),
            "guide": panel.guide(job) if isinstance(panel, Guiding) else None,
            "age_s": age_s,
            "stale": stale,
            **panel.extras(live=now_s is not None),
        }
