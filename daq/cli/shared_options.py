"""Lets many commands share a set of options, which each takes as one parameter."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def sharing(
    parameter: str, options: Mapping[str, tuple[Any, Any]], gather: Callable[..., object]
) -> Callable[[Command], Command]:
    """A decorator. `options` has an annotation and a default for each name.

    The command's `parameter` gets what `gather` makes of their values.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(*in_order: Any, **arguments: Any) -> None:
            arguments |= zip((each.name for each in parameters), in_order, strict=False)
            given = {name: arguments.pop(name, default) for name, (_, default) in options.items()}
            command(**arguments, **{parameter: gather(**given)})

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(command, eval_str=True).parameters
        parameters = [each.replace(kind=keyword) for name, each in own.items() if name != parameter]
        parameters += [
            inspect.Parameter(name, keyword, default=default, annotation=annotation)
            for name, (annotation, default) in options.items()
        ]
        with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_options

    return decorate
