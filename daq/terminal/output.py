"""What every command prints with: JSON for programs, rounded figures and tables for people."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibration.uncertainty.budget import BudgetLine
from daq.figures import budget_rows

# Markup and emoji codes are off, so that a user's "[red]" or ":car:" stays text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")
    sys.stdout.buffer.flush()


def warn(message: str) -> None:
    err.print(f"{journal_level(4)}warning: {message}", style="yellow")


def journal_level(level: int) -> str:
    """The prefix that gives a line its priority, if standard error is systemd's journal."""
    if stream := os.environ.get("JOURNAL_STREAM"):
        stat = os.fstat(2)
        if stream == f"{stat.st_dev}:{stat.st_ino}":
            return f"<{level}>"
    return ""


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """The first column is a label, and the others are figures."""
    table = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    out.print(table)


def standard_uncertainty(line: BudgetLine) -> str:
    return f"{line.u:.3g}" if line.unit in ("", "1") else f"{line.u:.3g} {line.unit}"


def print_budget(
    budget: Iterable[BudgetLine],
    unit: str,
    scale: float = 1.0,
    title: str = "",
    columns: Mapping[str, Callable[[BudgetLine], str]] | None = None,
    least_share: float = 0.0,
) -> None:
    """`scale` turns a contribution into `unit`. `columns` follow the name of the term."""
    columns = columns or {"u": standard_uncertainty}
    print_table(
        ("term", *columns, f"contribution, {unit}" if unit else "contribution", "share"),
        (
            (
                f"{row.name} (assumed)" if row.assumed else row.name,
                *(cell(row.line) if row.line else "" for cell in columns.values()),
                f"{row.contribution:.3g}",
                f"{100 * row.share:.1f} %",
            )
            for row in budget_rows(budget, scale, least_share=least_share)
        ),
        title,
    )
