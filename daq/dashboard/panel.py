"""The contract of an instrument's part of the page."""

from collections.abc import Mapping
from typing import ClassVar, Protocol

from daq.dashboard.history import History
from daq.results import Result
from drivers.records import Record


class Panel(Protocol):
    """It is made from the instrument's settings."""

    TITLE: ClassVar[str]
    NOUN: ClassVar[str]  # for one entry of its history
    COLUMNS: ClassVar[tuple[str, ...]]  # of a row's cells

    history: History

    def feed(self, record: Record, late: bool) -> None:
        """A record of one of the instrument's inputs. Later ones came before a `late` one."""

    def take(self, result: Result) -> None:
        """Raises ValueError or ArithmeticError, and changes nothing, if it cannot be shown."""

    def extras(self, live: bool) -> Mapping[str, object]:
        """What it shows whichever result is chosen."""
