"""Finds the commands, and is the one place where an error becomes an exit status."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from calibration.errors import DataError
from daq.cli import commands
from daq.cli.options import BAD_INPUT
from daq.cli.table import COMMANDS, GROUPS
from daq.heap import keep_freed_memory
from drivers.errors import InputError

INTERRUPTED = 130
_OBJECTS_BETWEEN_SEARCHES = 20_000


def _trackdaq(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Data acquisition for test tracks and roads, with an uncertainty on every result."""
    if version:
        from importlib import metadata

        typer.echo(f"trackdaq {metadata.version('trackdaq')}")
        raise typer.Exit


def _sections() -> dict[str, dict[str, str]]:
    """The table, and after it any module in `commands` that the table leaves out."""
    listed = {name for section in COMMANDS.values() for name in section}
    found = (each.name.replace("_", " ", 1) for each in pkgutil.iter_modules(commands.__path__))
    others = {name: "" for name in found if name not in listed and name[0].isalpha()}
    return COMMANDS | {"Other commands": others} if others else COMMANDS


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = _sections()
        width = max(len(name) for section in sections.values() for name in section)
        for title, section in sections.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in section.items()])


def _build(words: list[str]) -> typer.Typer:
    """Only the command that `words` name is imported, since some take a second to load."""
    app = _group(cls=_GroupedHelp)
    app.callback(invoke_without_command=True)(_trackdaq)
    groups: dict[str, typer.Typer] = {}
    for section in _sections().values():
        for name, summary in section.items():
            first, _, second = name.partition(" ")
            if second and first not in groups:
                groups[first] = _group(help=GROUPS.get(first))
                app.add_typer(groups[first], name=first)
            register = groups.get(first, app).command(second or first, short_help=summary)
            if words[: len(name.split())] == name.split():
                module = f"{commands.__name__}.{name.replace(' ', '_')}"
                register(importlib.import_module(module).command)
            else:
                register(lambda: None)
    return app


def _group(**settings: Any) -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        **settings,
    )


def main() -> None:
    # Our matrices are small: threads would only spin, and their number could change a last digit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator clears tens of megabytes before its first row.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Records come by the thousand and form no cycles, so frequent searches for cycles only cost.
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    keep_freed_memory()
    atexit.register(gc.freeze)  # nor need the modules be searched at the exit
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale may lack signs like ± and →
        sys.stdout.reconfigure(errors="replace")
    try:
        _build([word for word in sys.argv[1:] if not word.startswith("-")])(prog_name="trackdaq")
    except (InputError, DataError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:  # as in `trackdaq decode log | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
