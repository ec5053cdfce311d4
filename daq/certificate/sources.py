"""What the recording shows of its sources: their clocks, their losses and the temperature."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.certificate.cells import NONE, duration, fixed, words
from daq.certificate.gaps import Gaps
from daq.certificate.ledger import Book, ledger_blocks
from daq.certificate.model import Block, Cell, Heading, Paragraph, Table
from daq.figures import counted
from daq.status import gist
from drivers.records import Record, SpeedReading, Status, Temperature

_WARNINGS = 5  # kept for each source


@dataclass
class Tally:
    records: int = 0
    invalid: int = 0
    untraceable: int = 0  # of the usable records
    simulated: bool = False  # the instrument says so itself
    u_time_s: float | None = None  # the largest
    clocks: set[str] = field(default_factory=set)
    span_ns: tuple[int, int] | None = None
    celsius: tuple[float, float] | None = None
    warnings: dict[str, str] = field(default_factory=dict)
    book: Book = field(default_factory=Book)  # of whole runs, also outside the job
    _numbered: Counter[tuple[str, str]] = field(default_factory=Counter)  # by boot and kind
    _gaps: Gaps = field(default_factory=Gaps)
    _passed_over: int = 0  # of the numbered records
    _was_inside: bool = False

    @property
    def lacks(self) -> dict[str, int]:
        """The records that were made and then lost, and the readings that never came."""
        lost = self._numbered.total() - self._passed_over - self.records
        return {"records": max(lost, 0), **self._gaps.counts}

    @property
    def missing(self) -> int:
        return sum(self.lacks.values())

    def add(self, record: Record) -> None:
        if isinstance(record, Status):
            self._status(record)
            return
        self.records += 1
        self._was_inside = True
        self._gaps.add(record)
        self._reach(record.boot, record.kind, record.seq + 1)
        self.simulated |= "simulated" in record.flags
        if not record.usable:
            self.invalid += 1
            return
        self.clocks.add(record.clock)
        first_ns, last_ns = self.span_ns or (record.utc_ns, record.utc_ns)
        self.span_ns = min(first_ns, record.utc_ns), max(last_ns, record.utc_ns)
        if record.u_time_s is None:
            self.untraceable += 1
        else:
            self.u_time_s = max(self.u_time_s or 0.0, record.u_time_s)
        if isinstance(record, Temperature) and (now := record.temperature_c) is not None:
            low, high = self.celsius or (now, now)
            self.celsius = min(low, now), max(high, now)

    def pass_over(self, record: Record) -> None:
        """One from outside the job. A loss counts only if it began inside."""
        if isinstance(record, Status):
            return
        key = record.boot, record.kind
        ahead = max(record.seq + 1 - self._numbered[key], 0)
        self._passed_over += min(ahead, 1) if self._was_inside else ahead
        self._numbered[key] += ahead
        if self._was_inside and isinstance(record, SpeedReading):
            self._gaps.add(record)
            self._gaps = Gaps(self._gaps.counts)
        self._was_inside = False

    def _status(self, status: Status) -> None:
        for kind, sent in status.sent.items():
            self._reach(status.boot, kind, sent)
        for text in status.warnings:
            key = gist(text)
            if key in self.warnings or len(self.warnings) < _WARNINGS:
                self.warnings[key] = text

    def _reach(self, boot: str, kind: str, count: int) -> None:
        self._numbered[boot, kind] = max(self._numbered[boot, kind], count)


def source_blocks(tallies: Mapping[str, Tally]) -> list[Block]:
    headings = [
        words("Source"),
        Heading("Records"),
        Heading("Unusable"),
        Heading("Missing"),
        words("Clock"),
        words("Traceable to UTC"),
        Heading("Largest uncertainty of time"),
    ]
    rows: list[list[Cell]] = [
        [
            name,
            *map(fixed, (each.records, each.invalid, each.missing)),
            ", ".join(sorted(each.clocks)) or NONE,
            _traceable(each),
            duration(each.u_time_s),
        ]
        for name, each in tallies.items()
    ]
    blocks: list[Block] = [Table(headings, rows)]
    blocks += ledger_blocks({name: each.book for name, each in tallies.items()})
    if warm := {name: each.celsius for name, each in tallies.items() if each.celsius}:
        headings = [words("Thermometers of"), Heading("Lowest", "°C"), Heading("Highest", "°C")]
        rows = [[name, *(fixed(c, "°C", 1) for c in ends)] for name, ends in warm.items()]
        blocks.append(Table(headings, rows))
    for name, each in tallies.items():
        if lacks := counted(each.lacks, "{name}, {number:,}"):
            blocks.append(Paragraph(f"Missing from {name}: {'; '.join(lacks)}."))
        blocks += [Paragraph(f"Warning from {name}: {text}.") for text in each.warnings.values()]
    return blocks


def _traceable(tally: Tally) -> str:
    if not tally.clocks:
        return NONE
    return "NO" if tally.u_time_s is None else "NOT ALWAYS" if tally.untraceable else "yes"
