"""The part of an instrument that brings none of its own: a table of its results' quantities."""

import msgspec

from daq.certificate.cells import budget_table, fixed, measured, moment, typeset, words
from daq.certificate.evidence import LISTED, Exclusions, Findings, assumed_in, settings_section
from daq.certificate.model import Block, Cell, Heading, Paragraph, Section, Table
from daq.config.certificate import Item
from daq.figures import as_read, in_words
from daq.results import Result
from drivers.records import Message


class PlainPart:
    def __init__(self, settings: msgspec.Struct) -> None:
        self._settings = settings
        self._listed: dict[str, list[Result]] = {}  # by kind
        self._count = 0
        self._excluded = Exclusions()
        self._assumed: set[str] = set()

    def begin(self) -> None:
        """The results of all starts are listed together."""

    def add(self, result: Message) -> None:
        if not isinstance(result, Result):
            return
        if not result.valid:
            self._excluded.add(result.utc_ns, result.reason)
            return
        self._count += 1
        self._assumed |= assumed_in(getattr(result, "budget", ()))
        if self._count <= LISTED:
            self._listed.setdefault(result.kind, []).append(result)

    def findings(self, item: Item) -> list[Findings]:
        blocks: list[Block] = [_table(results) for results in self._listed.values()]
        if self._count > LISTED:
            blocks.append(Paragraph(f"These are the first {LISTED}; an export has them all."))
        sections = [Section("Results", blocks or [Paragraph("There was no valid result.")])]
        for first, *_ in self._listed.values():
            if explained := first.explain():
                scale, unit = as_read(explained.unit)
                table = budget_table(explained.budget, unit, scale)
                sections.append(
                    Section("Uncertainty budget", [Paragraph(explained.sentence), table])
                )
        sections += [self._excluded.section("Excluded results"), settings_section(self._settings)]
        method = "The instrument does not describe its method. Its settings are listed below."
        headline = [("Results used", fixed(self._count))]
        return [Findings("Instrument", method, headline, sections, False, sorted(self._assumed))]


def _table(results: list[Result]) -> Table:
    found = [result.quantities() for result in results]
    units = {name: as_read(each.unit) for quantities in found for name, each in quantities.items()}
    headings = [
        Heading(in_words(name).capitalize(), typeset(unit)) for name, (_, unit) in units.items()
    ]
    rows: list[list[Cell]] = [
        [
            moment(result.utc_ns),
            *(
                measured(quantities.get(name), typeset(unit), scale)
                for name, (scale, unit) in units.items()
            ),
            in_words(", ".join(result.flags)) if quantities else result.describe() or "",
        ]
        for result, quantities in zip(results, found, strict=True)
    ]
    return Table([words("Time, UTC"), *headings, words("Notes")], rows)
