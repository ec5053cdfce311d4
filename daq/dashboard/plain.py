"""The panel of an instrument that brings none of its own: each result's quantities and budget."""

from collections.abc import Mapping
from typing import ClassVar

from daq.dashboard import view
from daq.dashboard.history import History
from daq.results import Result
from drivers.records import Record


class PlainPanel:
    TITLE = "Instrument"
    NOUN = "Result"
    COLUMNS: ClassVar[tuple[str, ...]] = ("Result",)

    def __init__(self, settings: object) -> None:
        self.history = History()

    def feed(self, record: Record, late: bool) -> None:
        """Its results hold all that it shows."""

    def take(self, result: Result) -> None:
        figures = [
            view.figure(view.words(name).capitalize(), quantity)
            for name, quantity in result.quantities().items()
        ]
        summary = ", ".join(f"{each.value} ± {each.U} {each.unit}" for each in figures)
        explained = result.explain()
        drawn = view.View(
            row=view.row(result, result.describe() or summary or result.kind),
            figures=figures,
            facts=[],
            flags=list(map(view.words, result.flags)),
            charts=[],
            budget=view.budget("result", explained.budget, explained.unit) if explained else None,
        )
        self.history.open(drawn.row, lambda: drawn)
        self.history.close()

    def extras(self, live: bool) -> Mapping[str, object]:
        return {}
