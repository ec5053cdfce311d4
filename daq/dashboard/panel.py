"""The contract of an instrument's part of the page."""

from collections.abc import Mapping
from typing import ClassVar, Protocol, runtime_checkable

from daq.dashboard.history import History
from daq.dashboard.view import Guide
from daq.jobs.logbook import Job, Logbook
from daq.results import Result
from drivers.records import Record


class Panel(Protocol):
    """It is made from the instrument's settings.

    With `WEIGHED = True`, the page offers to enter a static weight against each of its results.
    """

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


@runtime_checkable
class KnowingJobs(Protocol):
    """A panel that keeps the results of different jobs apart."""

    def note(self, logbook: Logbook) -> None:
        """All the marks so far. It is given them again whenever there is a new one."""


@runtime_checkable
class Guiding(Protocol):
    """A panel that can tell a driver what a job still needs."""

    def guide(self, job: Job | None) -> Guide | None:
        """`job` is the open one. It is asked before `extras`."""
