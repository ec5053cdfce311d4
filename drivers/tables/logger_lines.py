"""The lines of a table that a logger wrote, less those that are not whole rows."""

import re
from collections.abc import Iterator
from pathlib import Path

from drivers.source import Health
from drivers.tables.header import Layout
from drivers.tables.lines import ONE_COLUMN, SPACES, line_batches


def logger_lines(path: Path, layout: Layout, health: Health) -> Iterator[list[str]]:
    """A table is read several times, so `health` gets warnings and no counts."""
    cause = "the log is cut short; whatever followed that point is lost"
    batches = line_batches(path, on_cut=lambda: health.warn("cut", cause))
    if layout.separator in (SPACES, ONE_COLUMN):
        return batches
    return _without_cut_row(_without_remarks(batches, layout, health), layout.separator, health)


def _without_remarks(
    batches: Iterator[list[str]], layout: Layout, health: Health
) -> Iterator[list[str]]:
    """A line like "Lap 2" or "End of log" starts with a word, and has no second cell."""
    separator = re.escape(layout.separator)
    remark = re.compile(rf"[^\w{separator}]*+[^\W\d][^{separator}]*+{separator}*+")
    number, count, first = 0, 0, 0
    for batch in batches:
        for index, line in enumerate(batch):
            if remark.fullmatch(line) and number + index >= layout.lines_before_rows:
                batch[index], count, first = "", count + 1, first or number + index + 1
        number += len(batch)
        yield batch
    if count:
        cause = f"{count:,} lines hold a remark and no row, and are left out (from line {first})"
        health.warn("remarks", cause)


def _without_cut_row(
    batches: Iterator[list[str]], separator: str, health: Health
) -> Iterator[list[str]]:
    """A logger that loses power stops in the middle of a row, and perhaps of a number."""
    above, last = "", list[str]()
    for batch in batches:
        if last:
            yield last
            above = next(filter(None, reversed(last)), above)
        last = batch
    # A last line that has no end is a batch of its own.
    if len(last) == 1 and last[0].strip() and last[0].count(separator) < above.count(separator):
        health.warn("cut", "the last row is cut short, and is left out")
    else:
        yield last
