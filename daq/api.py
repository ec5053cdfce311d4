"""trackdaq from Python, as in a notebook. docs/python.md has examples.

The names in `__all__` keep working in later releases.
"""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray

from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.budget_report import BudgetReport, evaluate_file
from daq.config.budget import parse_budget
from daq.config.located import located
from daq.config.toml import read_toml
from daq.export.arrays import Arrays
from daq.export.tables import write_tables
from daq.registry import result_kinds
from daq.replay.log_options import LogOptions
from daq.replay.logs import read_records
from daq.replay.paths import Holds, holds
from daq.replay.results import replayed
from daq.results import Result
from daq.terminal.display import show_health
from drivers import registry
from drivers.errors import InputError, choose, suggest
from drivers.records import Message, Record
from drivers.source import Health

__all__ = [
    "BudgetLine",
    "BudgetReport",
    "InputError",
    "Log",
    "Quantity",
    "Record",
    "Result",
    "evaluate_budget",
    "open_log",
]

_M = TypeVar("_M", bound=Message)


@dataclass(frozen=True)
class Log:
    """What `open_log` gives. Each call reads the path afresh, and keeps only what it returns."""

    path: Path
    _options: LogOptions

    def records(self, kind: str | None = None, source: str | None = None) -> Iterator[Record]:
        """What `trackdaq decode` prints. What was skipped is reported on standard error."""
        _check_kind(kind, registry.RECORDS)
        health = Health()
        yield from _chosen(read_records(self.path, self._options, health), kind, source)
        show_health(str(self.path), health)

    def results(
        self, kind: str | None = None, source: str | None = None, settings: Path | str | None = None
    ) -> Iterator[Result]:
        """What `trackdaq replay` prints. `settings` is a station file of other instruments."""
        _check_kind(kind, result_kinds())
        if holds(self.path) not in (Holds.RECORDING, Holds.STATION):
            remedy = "Name it as a source's `file` in a station file, and open that."
            raise InputError(self.path, "is a bare log, which has no instruments", remedy)
        return _chosen(
            replayed(self.path, settings=Path(settings) if settings else None), kind, source
        )

    def arrays(self, table: str, source: str | None = None) -> dict[str, NDArray[Any]]:
        """One table of `trackdaq export`, such as "fix" or "vehicle_axles", by column."""
        kinds = [*registry.RECORDS, *result_kinds()]
        # A list within a message, such as a vehicle's axles, has the table "<kind>_<list>".
        kind = max((k for k in kinds if f"{table}_".startswith(f"{k}_")), key=len, default=table)
        _check_kind(kind, kinds)
        messages = self.records(kind) if kind in registry.RECORDS else self.results(kind)
        target = Arrays(table)
        tables = [each for each in write_tables(messages, target) if each.kind == table]
        if not tables:
            remedy = "See what `trackdaq decode` and `trackdaq replay` find in it."
            raise InputError(self.path, f"holds no {table!r}", remedy)
        source = choose(
            source, sorted({each.source for each in tables}), self.path, "source", "source="
        )
        chosen, *others = (each for each in tables if each.source == source)
        if others:
            cause = f"holds {source!r} of several stations, or with channels that change"
            raise InputError(self.path, cause, "Open one of its recordings.")
        return target.of(chosen)


def open_log(
    path: Path | str,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    time_zone: str | None = None,
    date: datetime.date | None = None,
    source: str | None = None,
    ignore_checksums: bool = False,
) -> Log:
    """A log, a recording or a station file of logs. The options are those of `trackdaq decode`."""
    if not Path(path).exists():
        raise InputError(path, "does not exist", "Check the path.")
    options = LogOptions(
        column=column,
        unit=unit,
        time_column=time_column,
        time_zone=time_zone,
        date=date,
        source=source,
        ignore_checksums=ignore_checksums,
    )
    return Log(Path(path), options)


def evaluate_budget(
    budget: Path | str | Mapping[str, Any], *, draws: int = 10**6, seed: int = 0
) -> BudgetReport:
    """What `trackdaq budget` gives, for a budget file or for its keys as a dictionary."""
    if not 10**4 <= draws <= 10**7:
        raise InputError("draws", f"{draws} is out of range", "Give 10,000 to 10,000,000.")
    if isinstance(budget, Mapping):
        where, tables = "the budget", dict(budget)
    else:
        where, tables = str(budget), read_toml(Path(budget))
    file = parse_budget(tables, where)
    with located(where, "model"):
        return evaluate_file(file, draws, seed)


def _check_kind(kind: str | None, known: Iterable[str]) -> None:
    if kind is not None and kind not in known:
        raise InputError(kind, "is no such kind", suggest(kind, known))


def _chosen(messages: Iterable[_M], kind: str | None, source: str | None) -> Iterator[_M]:
    return (
        each for each in messages if kind in (None, each.kind) and source in (None, each.source)
    )
