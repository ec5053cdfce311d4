"""One source's tile: whether it is alive, its rates, its losses and its clock."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from daq.config.station import PROCESS, is_acquirer
from daq.dashboard.numbering import Arrival, Numbering
from daq.dashboard.rates import STALE_S, Rate
from daq.dashboard.view import COUNTER, brief, words
from daq.figures import counted
from daq.ledger import differences, summary
from daq.status import losses, sky_doubt, sky_in_words
from drivers.records import Account, Record, Status

_LISTED = 20

Level = Literal["good", "warning", "bad", "idle"]


class Tile(Struct):
    name: str
    state: str
    level: Level
    rates: list[str]
    losses: list[str] | None  # None until it is heard from
    clock: str | None
    traceable: bool
    notes: list[str]
    sky: list[str] = []
    ledger: list[str] = []
    differences: list[str] = []  # in the ledger


class SourceWatch:
    """Times of hearing are those of any steady clock."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._status: Status | None = None
        self._last: Record | None = None
        self._heard_s: float | None = None
        self._numbering = Numbering()
        self._rates: dict[str, Rate] = {}

    @property
    def boot(self) -> str | None:
        return self._status.boot if self._status else None

    def take(self, record: Record, now_s: float) -> Arrival:
        """After an outage, a station sends its backlog beside its new records."""
        if isinstance(record, Status):
            self._status, self._heard_s = record, now_s
            return "new"
        arrival = self._numbering.take(record)
        if arrival == "new" and self.boot not in (None, record.boot):
            return "late"
        if arrival == "new":
            self._last, self._heard_s = record, now_s
            if record.kind not in self._rates:
                self._rates[record.kind] = Rate(record)
            self._rates[record.kind].take(record, now_s)
        return arrival

    def recall(self, status: Status) -> None:
        """A status that the broker kept. It may be of any age, so it is no sign of life."""
        if self._heard_s is None and (status.final or status.state == "offline"):
            self._status = status

    def state(self, now_s: float | None) -> str:
        """`now_s` is None for a recording, where nothing can be late."""
        status = self._status
        if now_s is None:
            return "recorded" if self._last or (status and is_acquirer(self.name)) else "no data"
        if status and (status.final or status.state == "offline"):
            return status.state
        if self._heard_s is None:
            return "no data"
        if now_s - self._heard_s > STALE_S:
            return "stale"
        return brief(status.state) if status else "running"

    def stopped_kinds(self, now_s: float | None) -> list[str]:
        return [kind for kind, rate in self._rates.items() if rate.has_stopped(now_s)]

    def processed(self, now_s: float | None) -> Sequence[Account]:
        """The processor's ledger, for as long as it is up to date."""
        return self._status.ledger if self._status and self.state(now_s) == "running" else ()

    def tile(self, now_s: float | None, processed: Sequence[Account] = ()) -> Tile:
        status, state = self._status, self.state(now_s)
        lost, doubts = self._losses(now_s), list(status.warnings[:_LISTED]) if status else []
        accounts = self._accounts(processed)
        short = [brief(text) for account in accounts for text in differences(account)]
        rates, sky = [], []
        level: Level = "idle" if state in ("connecting", "no data", "stopped") else "bad"
        if state in ("running", "recorded"):
            rates = [rate.text(now_s) for _, rate in sorted(self._rates.items())]
            if not (rates or is_acquirer(self.name) or self.name == PROCESS):
                rates = ["no records yet"]
            if now_s is not None and (last := self._last) and not last.valid:
                flags = f" ({', '.join(map(words, last.flags))})" if last.flags else ""
                doubts.insert(0, f"its last {last.kind} is invalid{flags}")
            sky = sky_in_words(status.sky if status else None)
            if status and (doubt := sky_doubt(status.sky)):
                doubts.append(doubt)
            level = "warning" if lost or short or doubts or self.stopped_kinds(now_s) else "good"
        elif state == "stale" and now_s and self._heard_s:
            doubts.insert(0, f"nothing heard for {now_s - self._heard_s:.0f} s")
        # A source's status tells of the host's clock, which its records may not use.
        timed = status if is_acquirer(self.name) else self._last
        return Tile(
            name=self.name,
            state=state,
            level=level,
            rates=rates,
            losses=lost if status or self._last else None,
            clock=_clock(timed, status) if timed else None,
            traceable=timed is not None and _traceable(timed),
            notes=[brief(note) for note in (status and status.message, *doubts) if note],
            sky=sky,
            ledger=[brief(summary(account)) for account in accounts],
            differences=short,
        )

    def _accounts(self, processed: Sequence[Account]) -> list[Account]:
        """The processor's line has all steps as of one moment, so it replaces the source's own."""
        whole = {(each.source, each.boot, each.of): each for each in processed}
        own = self._status.ledger[:_LISTED] if self._status else ()
        return [
            whole.get((each.source, each.boot, each.of), each)
            for each in own
            if each.source == self.name
        ]

    def _losses(self, now_s: float | None) -> list[str]:
        where = "from the recording" if now_s is None else "on the way here"
        counters = {f"records missing {where}": self._numbering.missing}
        counters |= self._status.counters if self._status else {}
        return list(map(brief, counted(losses(counters), COUNTER)[:_LISTED]))


def _clock(record: Record, status: Status | None) -> str:
    clock = "GNSS" if record.clock == "gnss" else words(record.clock)
    if record.clock == "host" and status and status.time_from:
        clock += f" by {words(status.time_from)}"
    if record.u_time_s is None or not _traceable(record):
        return f"{clock}, not traceable to UTC"
    units = (1.0, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")
    size, unit = next((pair for pair in units if record.u_time_s >= pair[0]), units[-1])
    return f"{clock}, u = {float(f'{record.u_time_s / size:.2g}'):g} {unit}"


def _traceable(record: Record) -> bool:
    return record.u_time_s is not None and "time_unresolved" not in record.flags
