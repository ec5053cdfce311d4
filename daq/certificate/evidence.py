"""The contract of an instrument's part of the certificate, and what all parts use."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import matplotlib.figure

from calibration.uncertainty.budget import BudgetLine
from daq.certificate.cells import fixed, moment, words
from daq.certificate.model import Block, Cell, Figure, Heading, Paragraph, Section, Table
from daq.certificate.settings import settings_section as settings_section
from daq.config.certificate import Item
from daq.plots import page_svg
from drivers.records import Message

LISTED = 200  # rows of a table that would otherwise grow with the recording


@dataclass(frozen=True)
class Findings:
    title: str
    method: str
    headline: list[tuple[str, Cell]]  # for the first page
    sections: list[Section]
    compared: bool  # with a reference, so that this is a calibration
    assumed: list[str]  # the names of the budgets' assumed terms
    verdict: str | None = None


class Evidence(Protocol):
    """Gathers one instrument's results. It is made from the instrument's settings.

    An excluded result comes as invalid. Of a running summary, only the last comes, at the end.
    If the user gave `report` more for that instrument, such as a lane's static weights, that is
    a second argument.
    """

    def begin(self) -> None:
        """The station has started, or started again within the same job."""

    def add(self, result: Message) -> None: ...

    def findings(self, item: Item) -> list[Findings]:
        """One for each part of the certificate."""


@dataclass
class Exclusions:
    """The first few with their times, and a count of them all."""

    listed: list[list[Cell]] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)

    def add(self, utc_ns: int, reason: str | None) -> None:
        reason = reason or "marked invalid"
        if len(self.listed) < LISTED:
            self.listed.append([moment(utc_ns), reason])
        else:
            self.reasons[reason] += 1

    def section(self, title: str) -> Section:
        blocks: list[Block] = [
            Table([words("Time, UTC"), words("Reason")], self.listed)
            if self.listed
            else Paragraph("None.")
        ]
        if self.reasons:
            rows: list[list[Cell]] = [[why, fixed(n)] for why, n in self.reasons.most_common()]
            blocks += [
                Paragraph("The later ones, by reason. An export of the recording lists each."),
                Table([words("Reason"), Heading("Count")], rows),
            ]
        return Section(title, blocks)


def plotted(
    caption: str, draw: Callable[[matplotlib.figure.Figure], None], height_in: float = 2.5
) -> Figure:
    return Figure(caption, page_svg(draw, height_in))


def assumed_in(budget: Iterable[BudgetLine]) -> set[str]:
    return {line.name for line in budget if line.assumed and line.contribution}
