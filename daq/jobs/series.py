"""The results that an instrument's running summary is made of, such as a calibration's passes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple, Protocol, runtime_checkable

from daq.jobs.logbook import Logbook
from daq.results import Result
from drivers.marks import OperatorMark

KEPT_RESULTS = 600  # valid ones, and as many invalid ones


class Counted(NamedTuple):
    """One job's results, or those between two jobs, in order of time and less the excluded."""

    job: str | None
    results: Sequence[Result]
    excluded: int = 0
    older_valid: int = 0  # that are no longer kept
    older_invalid: int = 0


class Series:
    """Its logbook holds only the marks that concern this instrument."""

    def __init__(self) -> None:
        self.logbook = Logbook()
        self._kept: dict[bool, dict[tuple[str, int], Result]] = {True: {}, False: {}}  # by validity
        self._older: Counter[tuple[str | int, bool]] = Counter()  # by period and validity

    def add(self, result: Result) -> None:
        """It takes the place of an earlier one of the same kind and time."""
        kept = self._kept[result.valid]
        kept[result.kind, result.utc_ns] = result
        if len(kept) > KEPT_RESULTS:
            oldest = kept.pop(min(kept, key=lambda key: key[1]))
            self._older[self.logbook.period(oldest.utc_ns), oldest.valid] += 1

    def at(self, utc_ns: int) -> Counted:
        """Those that belong with a result of this time."""
        logbook, period = self.logbook, self.logbook.period(utc_ns)
        kept = (result for each in self._kept.values() for result in each.values())
        fellows = [result for result in kept if logbook.period(result.utc_ns) == period]
        counted = [each for each in fellows if not logbook.exclusion(None, each.named_ns)]
        return Counted(
            job=period if isinstance(period, str) else None,
            results=sorted(counted, key=attrgetter("utc_ns")),
            excluded=len(fellows) - len(counted),
            older_valid=self._older[period, True],
            older_invalid=self._older[period, False],
        )


@runtime_checkable
class Summarising(Protocol):
    """An instrument with a running summary. It adds its own results to `series`.

    The processor puts the marks, and the job's results from before a restart, into the series.
    """

    series: Series

    def summary(self, counted: Counted, utc_ns: int) -> Result | None:
        """It depends on `counted` and the settings alone. None if there is nothing to sum up."""


def recalled_by(mark: OperatorMark, kinds: Iterable[type[Result]]) -> list[Result]:
    """The result that a mark brings from before a restart, if it is of one of these kinds."""
    for kind in kinds if mark.result else ():
        with suppress(ValueError):
            return [kind.from_bytes((mark.result or "").encode())]
    return []
