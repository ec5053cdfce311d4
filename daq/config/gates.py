"""An input of edges, as an instrument's table names it: "source" or "source:line"."""

from collections.abc import Mapping
from typing import NamedTuple

from daq.config.instrument import may_give
from drivers.source import Source


class Gate(NamedTuple):
    source: str
    line: int | None  # None: any

    @classmethod
    def parse(cls, text: str) -> "Gate":
        source, colon, line = (part.strip() for part in text.partition(":"))
        number = line.upper().removeprefix("C")  # a timer's channels are printed as C0, C1
        if colon and not (number.isascii() and number.isdigit()):
            raise ValueError(f"the gate {text!r} is not of the form 'source' or 'source:line'")
        return cls(source, int(number) if colon else None)

    def check(self, sources: Mapping[str, Source], role: str = "gate") -> None:
        """Raises ValueError if its source cannot give such edges."""
        source = sources[self.source]
        if not may_give(source, "edge"):
            raise ValueError(f"the {role} {self.source!r} gives no edges")
        lines = getattr(source, "lines", ())
        if lines and self.line not in (None, *lines):
            raise ValueError(f"line {self.line} is not among the 'lines' of {self.source!r}")
