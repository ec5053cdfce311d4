"""The options that choose a part of a recording. A command takes them as `selection`."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from daq.replay.scope import Selection

_PANEL = "Which part of a recording"


def _option(flag: str, metavar: str, text: str) -> Any:
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)
    return Annotated[str | None, option]


_SIMULATED = typer.Option(
    "--simulated", help="Of real and simulated runs, take the simulated.", rich_help_panel=_PANEL
)
_OPTIONS = {
    "job": _option("--job", "NAME", "Only this job. `trackdaq jobs` lists them."),
    "since": _option("--since", "UTC", "Only from this time on: 2025-06-01T12:00Z, or 12:00."),
    "until": _option("--until", "UTC", "Only before this time."),
    "simulated": Annotated[bool, _SIMULATED],
}


def selects(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the options in place of the command's parameter `selection`."""

    @functools.wraps(command)
    def with_options(*positional: Any, **arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS if name in arguments}
        command(*positional, **arguments, selection=Selection(**given))

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [each.replace(kind=keyword) for name, each in own.items() if name != "selection"]
    parameters += [
        inspect.Parameter(name, keyword, default=getattr(Selection, name), annotation=annotation)
        for name, annotation in _OPTIONS.items()
    ]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
