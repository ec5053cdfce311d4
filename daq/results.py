"""What the processor publishes."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from calibration.uncertainty.budget import BudgetLine, Quantity
from drivers.records import Message


class Explanation(NamedTuple):
    """A budget, with the sentence that introduces it and the SI unit of its result."""

    sentence: str
    budget: tuple[BudgetLine, ...]
    unit: str


class Result(Message, frozen=True, kw_only=True):
    """`kind`, `station`, `source` and `utc` identify it. An invalid one says why in `reason`."""

    # For exports: the ending, such as "_mps", of each field whose name does not give its unit.
    UNIT_SUFFIXES: ClassVar[Mapping[str, str]] = {}
    NOT_EXPORTED: ClassVar[tuple[str, ...]] = ()  # fields that only repeat others
    SUMMARY: ClassVar[bool] = False  # it sums up earlier results, and replaces the one before

    valid: bool = True
    flags: tuple[str, ...] = ()
    reason: str | None = None

    @property
    def named_ns(self) -> int:
        """The time by which the operator names it. All results of one drive may share it."""
        return self.utc_ns

    def describe(self) -> str | None:
        """Its line in a terminal, in km/h and kg; None for one that is not worth a line."""
        return None

    def explain(self) -> Explanation | None:
        """What a terminal shows below an instrument's first valid result."""
        return None

    def quantities(self) -> dict[str, Quantity]:
        """Its fields that hold a quantity, by name."""
        values = {name: getattr(self, name) for name in self.__struct_fields__}
        return {name: value for name, value in values.items() if isinstance(value, Quantity)}
