"""From a table's first lines: its separator, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers.tables.cells import decimal_mark, is_figure, is_missing, tidy
from drivers.tables.lines import ONE_COLUMN, SPACES, split

_SEPARATORS = ("\t", ";", "|", ",", SPACES, ONE_COLUMN)
_MOST_ROWS_OF_NOTES = 3  # between the names and the figures: units, sources and the like
# TrackAddict puts a column's source last, as in "Vehicle Speed (km/h) *OBD".
_NAME_AND_UNIT = re.compile(r"(.*?)(?: ?[(\[]([^()\[\]]*)[)\]]| / (.+?))(?: \*(\w+))?")
_RACECAPTURE = re.compile(r'"([^"]++)"\|"([^"]*+)"(?:\|[-\d.]++){3}')  # name, unit, range and rate
_SYMBOL = r"(?:[kmunμcd]?(?:m|s|g|N|V|A|Pa|Hz|rad|B)|h|t|lbs?|mph|kph|kmh|mps|kn|deg|°?[CFK]|°|%|1)"
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|units?|text|counts?|(?:milli|micro|m)?sec(?:onds?)?|utc|unix time|sequence|"
    r"volts?|amperes?|degrees?|met(?:er|re)s?|knots?|kts|rpm|m?bar|psi|ft|min|sats|dop|"
    rf"[hms:.]{{5,}}|{_SYMBOL}(?:[/*· ]{_SYMBOL}|\^?-?\d)*",
    re.IGNORECASE,
)


def key(name: str) -> str:
    """What is left of a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", tidy(name).casefold())


def words(name: str) -> list[str]:
    """In lower case. `GPSSpeed_kmh` has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", tidy(name))
    return re.findall(r"[^\W_]+", spaced.casefold())


@dataclass(frozen=True)
class Column:
    name: str  # as written, less a bracketed unit; "1", "2"... in a table with no header
    unit: str  # from brackets or from a row of units, and otherwise empty
    index: int
    source: str = ""  # from a further row of the header, such as RaceChrono's "100: gps"
    distinction: str = ""  # what tells it from other columns of the same name

    @property
    def label(self) -> str:
        """A name that finds this column and no other."""
        return f"{self.name} ({self.distinction})" if self.distinction else self.name

    @property
    def keys(self) -> set[str]:
        source = self.source.rpartition(":")[2]
        endings = {"", self.unit, self.source, source, self.unit + source, self.distinction}
        return {key(self.name + ending) for ending in endings} - {""}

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
    lines = [_RACECAPTURE.sub(r'"\1 (\2)"', line) for line in lines]
    expect = [key(name) for name in expect]
    fits = [fit for separator in separators if (fit := _fit(lines, separator, expect))]
    return max(fits, key=lambda fit: fit[0])[1] if fits else None


def _fit(
    lines: Sequence[str], separator: str, expect: Sequence[str]
) -> tuple[tuple[int, ...], Layout] | None:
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
        notes = _notes(body)
        columns = _distinguished(_with_notes(_columns(rows[at][1], separator), notes))
        skipped, body = rows[at + len(notes)][0], body[len(notes) :]
    width = len(columns)
    even = sum(len(cells) >= width and not any(cells[width:]) for _, cells in body)
    figures = sum(any(map(is_figure, cells)) for _, cells in body)
    mark = decimal_mark(cell for _, cells in body for cell in cells)
    found, is_even = _found(columns, expect), 2 * even > len(body)
    score = (
        2 * figures > len(body),
        # Names have spaces in them, so splitting at spaces may seem to find more of them.
        found > 0 and is_even and width > 1 and separator != SPACES,
        found,
        is_even,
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
    for index in above[-1 - _MOST_ROWS_OF_NOTES : -1]:
        if widths[index] >= usual and len(_notes(rows[index + 1 :])) == above[-1] - index:
            return index
    return above[-1] if above else None


def _found(columns: Sequence[Column], expect: Sequence[str]) -> int:
    """`expect` holds keys."""
    keys = {each for column in columns for each in column.keys}
    return sum(each in keys for each in expect)


def _notes(body: Sequence[_Row]) -> list[list[str]]:
    """The rows between the names and the figures. The row of units among them is put first.

    A row that is not of units counts only beside one that is, and only with text above several
    figures. Otherwise a first row of faulty values would be passed over in silence.
    """
    rows = [cells for _, cells in body[: _MOST_ROWS_OF_NOTES + 1]]
    for count in range(len(rows) - 1, 0, -1):
        notes, below = rows[:count], rows[count]
        units = [cells for cells in notes if _is_units(cells, below)]
        others = [cells for cells in notes if cells not in units]
        if units and all(len(_text_above_figures(cells, below)) > 1 for cells in others):
            return units + others
    return rows[:1] if any(_is_units(rows[0], below) for below in rows[1:]) else []


def _text_above_figures(cells: Sequence[str], below: Sequence[str]) -> list[str]:
    """Nothing, if the row has figures of its own. An oscilloscope's settings beside it are none."""
    pairs = list(zip(cells, below, strict=False))
    if any(under and is_figure(cell) for cell, under in pairs):
        return []
    return [cell for cell, under in pairs if not is_missing(cell) and is_figure(under)]


def _is_units(cells: Sequence[str], below: Sequence[str]) -> bool:
    if len(cells) > 1 and set(cells) <= {"-", ""}:
        return True
    given = _text_above_figures(cells, below)
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in given if len(cell) < 40)
    return bool(given) and 2 * known >= len(given)


def _with_notes(columns: Sequence[Column], notes: Sequence[list[str]]) -> list[Column]:
    units, sources = (dict(enumerate(cells)) for cells in (*notes, [], [])[:2])
    noted = []
    for column in columns:
        unit, source = units.get(column.index, ""), sources.get(column.index, "")
        unit = unit.strip("()[]-")
        if unit and column.unit and not _UNIT.fullmatch(column.unit[:40]):  # "Speed (GPS)"
            column = replace(column, unit="", source=column.unit)
        noted.append(replace(column, unit=column.unit or unit, source=column.source or source))
    return noted


def _distinguished(columns: Sequence[Column]) -> tuple[Column, ...]:
    """Columns that share a name are told apart by their source, their unit or their place."""
    names = Counter(column.name for column in columns)
    details = [(column.source.rpartition(":")[2].strip(), column.unit) for column in columns]
    uses = Counter(
        (column.name, detail)
        for column, pair in zip(columns, details, strict=True)
        for detail in pair
    )
    told = []
    for column, pair in zip(columns, details, strict=True):
        if column.name and names[column.name] > 1:
            own = [detail for detail in pair if detail and uses[column.name, detail] == 1]
            column = replace(column, distinction=own[0] if own else f"column {column.index + 1}")
        told.append(column)
    return tuple(told)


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
        if match and match[1]:
            unit = (match[2] or match[3] or "").strip()
            columns.append(Column(match[1].strip(), unit, index, match[4] or ""))
        else:
            columns.append(Column(name.strip(), "", index))
    return tuple(columns)
