"""The one reader of tables of text: CSV, TSV or columns set apart by spaces, as users save them.

    rows = read_table(path, numbers=["value"], labels=["group"])
    rows.numbers["value"], rows.labels["group"], rows.units["value"], rows.lines

    table = open_table(path, expect=["t", "time", "speed"])   # to look at the columns first
    clock = table.require("t", "time")
    for rows in table.blocks(numbers=["speed"], times=[clock.name]): ...

Names match whatever their case, spaces, punctuation or bracketed unit. Nothing is skipped but
empty rows, comments, the header and the lines above it; any other row is read or refused.
"""

from drivers.tables.header import Column
from drivers.tables.table import LIMIT_ROWS, Rows, Table, open_table, read_table
from drivers.tables.time_columns import TIME_NAMES, require_time
from drivers.tables.times import NO_TIME, Calendar

__all__ = [
    "LIMIT_ROWS",
    "NO_TIME",
    "TIME_NAMES",
    "Calendar",
    "Column",
    "Rows",
    "Table",
    "open_table",
    "read_table",
    "require_time",
]
