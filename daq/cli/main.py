"""Finds the commands, and is the one place where an error becomes an exit status."""

import importlib
import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from calibration.errors import DataError
from daq.cli import commands
from daq.cli.options import BAD_INPUT
from drivers.errors import InputError

INTERRUPTED = 130
GROUPS = {"calibrate": "Fit a sensor, and write a file that a station can name."}

_SUMMARY = re.compile(r'^def command\(.*?^    """(.*?)(?:"""|$)', re.MULTILINE | re.DOTALL)


def _trackdaq(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Data acquisition for test tracks and roads, with an uncertainty on every result."""
    if version:
        from importlib import metadata

        typer.echo(f"trackdaq {metadata.version('trackdaq')}")
        raise typer.Exit


def _build(first_argument: str) -> typer.Typer:
    """Only the command that runs is imported, since some take a second to load."""
    app = _group(None)
    app.callback(invoke_without_command=True)(_trackdaq)
    groups: dict[str, typer.Typer] = {}
    for path in sorted(Path(commands.__path__[0]).glob("[a-z]*.py")):
        name, _, subcommand = path.stem.partition("_")
        if subcommand and name not in groups:
            groups[name] = _group(GROUPS[name])
            app.add_typer(groups[name], name=name)
        register = (groups[name] if subcommand else app).command
        if name == first_argument:
            module = importlib.import_module(f"{commands.__name__}.{path.stem}")
            register(subcommand or name)(module.command)
        else:
            summary = _SUMMARY.search(path.read_text(encoding="utf-8"))
            register(subcommand or name, short_help=summary[1] if summary else "")(lambda: None)
    return app


def _group(summary: str | None) -> typer.Typer:
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def main() -> None:
    # Our matrices are small: threads would only spin, and their number could change a last digit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _build(next((word for word in sys.argv[1:] if not word.startswith("-")), ""))(
            prog_name="trackdaq"
        )
    except (InputError, DataError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:  # as in `trackdaq decode log | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
