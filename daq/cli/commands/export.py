"""`trackdaq export`: a recording's records and results as CSV, Parquet, MF4 or VBO."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import ForceFlag, JsonFlag, OutOption
from daq.cli.selection import selects
from daq.export.writing import FormatName, export
from daq.replay.scope import Selection
from daq.terminal.display import show_health
from daq.terminal.output import out, print_json, print_table, warn
from drivers.source import Health


@selects
def command(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="A recording's folder.")],
    folder: OutOption,
    selection: Selection,
    name: Annotated[
        FormatName, typer.Option("--format", case_sensitive=False, help="What to write.")
    ] = FormatName.CSV,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this source, instrument or kind. May be repeated."),
    ] = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording's records and results as CSV, Parquet, MF4 or VBO."""
    health = Health()
    contents = export(path, folder, name, only, force, health, selection)
    if as_json:
        print_json(contents)
    else:
        print_table(
            ("table", "rows"), ((each["name"], f"{each['rows']:,}") for each in contents["tables"])
        )
        if left_out := contents["left_out"]:
            out.print(f"Left out, since {name.upper()} does not suit them: {', '.join(left_out)}.")
        out.print(f"Wrote {folder}. contents-{name}.json there lists the files, columns and units.")
    for note in contents["notes"]:
        warn(note)
    show_health(str(path), health)
