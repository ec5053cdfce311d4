import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import JsonFlag
from daq.replay.results import replayed
from daq.terminal.display import Display
from daq.terminal.output import err


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="STATION|RECORDING", help="A station file of files, or a recording."
        ),
    ],
    as_json: JsonFlag = False,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a recording there.")
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="STATION", help="Use this file's instruments, as with a corrected distance."
        ),
    ] = None,
) -> None:
    """Put files or a recording through the processor, at full speed and with no broker."""
    display, results, invalid = Display(as_json), 0, 0
    # On a terminal, the results themselves show the progress.
    for result in replayed(path, record, settings, bar=not sys.stdout.isatty(), second_core=True):
        display.result(result)
        results += 1
        if not result.valid:
            invalid += 1
    err.print(f"{results:,} results, of which {invalid:,} invalid")
