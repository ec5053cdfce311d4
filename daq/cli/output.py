"""What every command prints with: JSON for programs, rounded figures and tables for people."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from calibration.uncertainty.budget import BudgetLine

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON in SI units, and nothing else.")]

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
        return f"<{level}>" * (stream == f"{stat.st_dev}:{stat.st_ino}")
    return ""


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """The first column is a label, and the others are figures."""
    table = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    out.print(table)


def print_budget(budget: Iterable[BudgetLine], unit: str, scale: float = 1.0) -> None:
    """The terms, largest first. `scale` turns a contribution into `unit`."""
    print_table(
        ("term", "u", f"contribution, {unit}" if unit else "contribution", "share"),
        (
            (
                line.name + (" (assumed)" if line.assumed else ""),
                f"{line.u:.3g} {line.unit}".rstrip(),
                f"{line.contribution * scale:.3g}",
                f"{100 * line.share:.1f} %",
            )
            for line in sorted(budget, key=lambda line: -line.contribution)
        ),
    )
