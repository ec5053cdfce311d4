"""From a table's first lines: its separator, its header, and where its rows begin."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.tables.cells import MISSING, decimal_mark, is_figure, tidy
from drivers.tables.lines import ONE_COLUMN, SPACES, split

_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_NAME_AND_UNIT = re.compile(r"(.*?)(?: ?[(\[]([^()\[\]]*)[)\]]| / (.+))")
_SYMBOL = r"(?:[kmunμcd]?(?:m|s|g|N|V|A|Pa|Hz|rad|B)|h|t|lbs?|mph|kph|kmh|mps|kn|deg|°?[CFK]|°|%|1)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|-|units?|text|counts?|sec(?:onds)?|utc|{_SYMBOL}(?:[/*· ]{_SYMBOL}|\^?-?\d)*",
    re.IGNORECASE,
)


def key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", tidy(name).casefold())


@dataclass(frozen=True)
class Column:
    name: str  # as written, less a bracketed unit; "1", "2"... in a table with no header
    unit: str  # from brackets or from a row of units, and otherwise empty
    index: int

    @property
    def keys(self) -> set[str]:
        return {key(name) for name in {self.name, self.name + self.unit}} - {""}

    def is_called(self, name: str) -> bool:
        return key(name) in self.keys


@dataclass(frozen=True)
class Layout:
    separator: str
    columns: tuple[Column, ...]
    header_line: int  # 0 if there is none
    lines_before_rows: int
    decimal_mark: str | None


_Row = tuple[int, list[str]]


def find_layout(lines: Sequence[str], expect: Sequence[str]) -> Layout | None:
    """Try each separator. The best one finds the expected names and gives rows of even width."""
    separators: Sequence[str] = _SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        separators, lines = [declared[1]], ["", *lines[1:]]
    expect = [key(name) for name in expect]
    fits = [fit for separator in separators if (fit := _fit(lines, separator, expect))]
    return max(fits, key=lambda fit: fit[0])[1] if fits else None


def _fit(
    lines: Sequence[str], separator: str, expect: Sequence[str]
) -> tuple[tuple[bool, int, bool, bool], Layout] | None:
    rows = [
        (number, cells)
        for number, line in enumerate(lines, 1)
        if any(cells := _cells(line, separator))
    ]
    if not rows:
        return None
    at = _header_index(rows, separator, expect)
    if at is None:
        width = max(index for index, cell in enumerate(rows[0][1], 1) if cell)
        columns = tuple(Column(str(index + 1), "", index) for index in range(width))
        header_line, skipped, body = 0, 0, rows
    else:
        header_line, body = rows[at][0], rows[at + 1 :]
        columns, skipped = _columns(rows[at][1], separator), header_line
        if len(body) > 1 and _is_units(body[0][1], body[1][1]):
            (skipped, units), body = body[0], body[1:]
            given = dict(enumerate(unit.strip("()[]-") for unit in units))
            columns = tuple(
                Column(c.name, c.unit or given.get(c.index, ""), c.index) for c in columns
            )
    width = len(columns)
    even = sum(len(cells) >= width and not any(cells[width:]) for _, cells in body)
    figures = sum(any(map(is_figure, cells)) for _, cells in body)
    mark = decimal_mark(cell for _, cells in body for cell in cells)
    score = (
        2 * figures > len(body),
        _found(columns, expect),
        2 * even > len(body),
        width > 1,
    )
    return score, Layout(separator, columns, header_line, skipped, mark)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [tidy(cell) for cell in next(split([line], separator), [])]
    except csv.Error:
        return []


def _header_index(rows: Sequence[_Row], separator: str, expect: Sequence[str]) -> int | None:
    """The row with most expected names; failing that, the names just above the first full row."""
    figures = [any(map(is_figure, cells)) for _, cells in rows]
    found = {
        index: _found(_columns(cells, separator), expect)
        for index, (_, cells) in enumerate(rows)
        if not is_figure(cells[0])
    }
    if most := max(found.values(), default=0):
        best = [index for index, count in found.items() if count == most]
        best = [index for index in best if not figures[index]] or best
        # A title may hold the names too, so take the last of them above the first figures.
        end = next((i for i in range(best[0] + 1, len(rows)) if figures[i]), len(rows))
        return max(index for index in best if index < end)
    widths = [sum(map(bool, cells)) for _, cells in rows]
    usual = sorted(widths)[len(widths) // 2]
    first = next((i for i in range(len(rows)) if figures[i] and widths[i] >= usual), 1)
    above = [index for index in range(first) if not figures[index]]
    if len(above) > 1 and _is_units(rows[above[-1]][1], rows[first][1]):
        above.pop()
    return above[-1] if above else None


def _found(columns: Sequence[Column], expect: Sequence[str]) -> int:
    """`expect` holds keys."""
    keys = {each for column in columns for each in column.keys}
    return sum(each in keys for each in expect)


def _is_units(cells: Sequence[str], below: Sequence[str]) -> bool:
    """A row of units has no figures, and a unit above each figure that has anything above it."""
    if len(cells) > 1 and set(cells) <= {"-", ""}:
        return True
    pairs = zip(cells, below, strict=False)
    given = [cell for cell, under in pairs if cell.casefold() not in MISSING and is_figure(under)]
    return bool(given) and all(map(_UNIT.fullmatch, given)) and not any(map(is_figure, cells))


def _columns(cells: Sequence[str], separator: str) -> tuple[Column, ...]:
    names: list[str] = []
    for cell in cells:
        if separator == SPACES and names and cell.startswith(("(", "[")):
            names[-1] += cell
        else:
            names.append(cell)
    while not names[-1]:
        names.pop()
    columns = []
    for index, name in enumerate(names):
        match = _NAME_AND_UNIT.fullmatch(name) if len(name) < 200 else None
        name, unit = (match[1], match[2] or match[3] or "") if match and match[1] else (name, "")
        columns.append(Column(name.strip(), unit.strip(), index))
    return tuple(columns)
