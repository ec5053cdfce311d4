"""What the page is told to draw. Figures are rounded here, as in the terminal and the reports."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.uncertainty.budget import BudgetLine, Quantity
from daq.figures import as_read, budget_rows, in_words, show
from daq.results import Result
from drivers.utc import Utc

NOTHING = "\N{EN DASH}"
POINTS = 600  # of one trace: about one a pixel
_BARS = 6
_TEXT = 300
COUNTER = "{name}: {number:,}"


class Figure(Struct):
    label: str
    value: str
    U: str
    unit: str


class Series(Struct, omit_defaults=True):
    """A line has `y`, a band `low` and `high`, points all three, and a span only its two `x`.

    NaN, which travels as null, breaks a line or a band.
    """

    shape: Literal["line", "band", "points", "span"]
    tone: Literal["measured", "reference", "invalid", "plain"]
    label: str
    x: list[float]
    y: list[float] = []
    low: list[float] = []
    high: list[float] = []


class Chart(Struct):
    title: str
    x_label: str
    series: list[Series]
    rows: list[str] = []  # in place of a scale: the names of y = 0, 1, 2 and so on


class Bar(Struct):
    name: str
    share: float
    contribution: str
    assumed: bool


class Budget(Struct):
    title: str
    bars: list[Bar]


class DrawnAxle(Struct):
    position_m: float
    load_kg: float
    load: Figure
    spacing: str  # from the axle before


class Row(Struct):
    """A result's line in the table. An invalid one shows its `reason` in place of `cells`."""

    utc: str
    cells: list[str]
    reason: str | None
    alarm: str | None
    named: str = ""  # the time by which a mark names it, if that is not `utc`


class Step(Struct):
    """One line of a job's plan."""

    label: str
    state: str
    level: Literal["idle", "warning", "good"]


class Guide(Struct):
    """How far a job has got, for a driver."""

    steps: list[Step]
    advice: str  # what to do next
    is_done: bool
    doubted: list[str] = []  # the times of results that stand far out


class View(Struct, kw_only=True):
    row: Row
    figures: list[Figure]
    facts: list[str]
    flags: list[str]
    charts: list[Chart]
    budget: Budget | None
    axles: list[DrawnAxle] = []


def words(name: str) -> str:
    return brief(in_words(name))


def brief(text: str) -> str:
    return text if len(text) <= _TEXT else text[:_TEXT] + "…"


def figure(label: str, quantity: Quantity, sign: str = "") -> Figure:
    scale, unit = as_read(quantity.unit)
    value, _, expanded = show(quantity, scale, "", sign).partition(" ± ")
    return Figure(label, value.replace("-", "\N{MINUS SIGN}"), expanded, brief(unit))


def figures(*labelled: tuple[str, Quantity | None, str]) -> list[Figure]:
    return [figure(label, quantity, sign) for label, quantity, sign in labelled if quantity]


def cell(quantity: Quantity | None, sign: str = "") -> str:
    if quantity is None:
        return NOTHING
    shown = figure("", quantity, sign)
    return f"{shown.value} ± {shown.U}"


def row(result: Result, *cells: str, alarm: str | None = None) -> Row:
    reason = result.reason or ", ".join(result.flags) or "no reason is given"
    shown = list(map(brief, cells))
    named = "" if result.named_ns == result.utc_ns else str(Utc(result.named_ns))
    return Row(str(result.utc_ns), shown, None if result.valid else brief(reason), alarm, named)


def budget(of: str, lines: Iterable[BudgetLine], unit: str) -> Budget | None:
    """The largest terms first, and the small ones as one."""
    scale, unit = as_read(unit)
    bars = []
    for term in budget_rows(lines, scale, most=_BARS):
        size = np.format_float_positional(
            term.contribution, 2, unique=False, fractional=False, trim="-"
        )
        bars.append(Bar(brief(term.name), term.share, size, term.assumed))
    return Budget(f"Budget of the {of}: u in {unit}, and share", bars) if bars else None


def numbers(values: Floats, decimals: int = 4) -> list[float]:
    return list(np.round(values, decimals).tolist())


def thinned(values: Floats) -> NDArray[np.intp]:
    """The indices of at most about `POINTS` values, which keep every peak and every break."""
    if len(values) <= POINTS:
        return np.arange(len(values))
    width = -(-2 * len(values) // POINTS)
    columns = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts = np.arange(len(columns)) * width
    ends = [0, len(values) - 1]
    return np.unique(np.r_[starts + columns.argmin(axis=1), starts + columns.argmax(axis=1), ends])
