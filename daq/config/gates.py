"""An input of edges, as an instrument's table names it: "source" or "source:line"."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from daq.config.instrument import may_give
from drivers.source import Source


class _Named(int):
    """The line of a table's gate that has a name, such as A, in place of a number."""

    name: str


class Gate(NamedTuple):
    source: str
    line: int | None  # None: any

    @classmethod
    def parse(cls, text: str) -> "Gate":
        source, colon, line = (part.strip() for part in text.partition(":"))
        number = line.upper().removeprefix("C")  # a timer's channels are printed as C0, C1
        if not colon or (number.isascii() and number.isdigit()):
            return cls(source, int(number) if colon else None)
        if not re.fullmatch(r"\w[\w ()-]*", line):
            raise ValueError(f"the gate {text!r} is not of the form 'source' or 'source:line'")
        from drivers.tables.edge_source import gate_line  # slow to import, and seldom needed

        named = _Named(gate_line(line))
        named.name = line
        return cls(source, named)

    def check(self, sources: Mapping[str, Source], role: str = "gate") -> None:
        """Raises ValueError if its source cannot give such edges."""
        source = sources[self.source]
        if not may_give(source, "edge"):
            raise ValueError(f"the {role} {self.source!r} gives no edges")
        lines = getattr(source, "lines", ())
        name = self.line.name if isinstance(self.line, _Named) else ""
        if hasattr(source, "gates"):  # a table, whose gates have names
            if lines and self.line not in (None, *lines):
                wanted, names = name or str(self.line), ", ".join(source.gates)
                raise ValueError(f"{self.source!r} has no gate {wanted!r}. Its table has: {names}")
        elif name:
            form = "is not of the form 'source' or 'source:line', whose line is a number"
            raise ValueError(f"the {role} '{self.source}:{name}' {form}")
        elif lines and self.line not in (None, *lines):
            raise ValueError(f"line {self.line} is not among the 'lines' of {self.source!r}")
