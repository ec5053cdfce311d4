"""Errors that reach the user as a message, never as a traceback."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path
from types import ModuleType


class InputError(Exception):
    """Bad input: where it is, what is wrong, and what to do."""

    def __init__(self, where: Path | str, cause: str, remedy: str, place: str = "") -> None:
        self.where, self.cause, self.remedy, self.place = where, cause, remedy, place
        super().__init__(f"{where}{', ' + place if place else ''}: {cause}. {remedy}")


def unreadable(path: Path, error: OSError) -> InputError:
    cause = (error.strerror or str(error)).lower()
    return InputError(path, f"cannot be read ({cause})", "Check the path and its permissions.")


def unwritable(path: Path, error: OSError, remedy: str) -> InputError:
    return InputError(path, f"cannot be written ({error.strerror or error})", remedy)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a wrong name: the nearest right one, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = _nearest(word.lower(), list(by_lower))
    if near:
        return f"Did you mean {by_lower[near]!r}?"
    if not by_lower:
        return "There is none to choose from."
    return f"Choose from: {', '.join(sorted(by_lower.values()))}."


def _nearest(word: str, choices: list[str]) -> str | None:
    """A slip of a letter comes first, then a longer or shorter form, then any likeness."""
    alike = difflib.get_close_matches(word, choices, n=3, cutoff=0.6)
    slips = difflib.get_close_matches(word, alike, cutoff=0.8)
    longer = [choice for choice in choices if choice.startswith(word)]
    longer = difflib.get_close_matches(word, longer, cutoff=0)
    within = [choice for choice in choices if len(choice) > 2 and word.startswith(choice)]
    within += [choice for choice in choices if len(choice) > 2 and choice in word.split("_")]
    # A likeness by chance is no help, as between 'baudrate' and 'date'.
    alike = [c for c in alike if c[:1] == word[:1] or c[1:] == word[1:] or word in c]
    return next(iter([*slips, *longer, *sorted(within, key=len, reverse=True), *alike]), None)


def choose(wanted: str | None, names: Collection[str], where: Path, what: str, option: str) -> str:
    """The wanted name, or the only one. `option` is how the user gives it; `names` is not empty."""
    if wanted is None and len(names) > 1:
        remedy = f"Name one with {option}: {', '.join(islice(names, 50))}."
        raise InputError(where, f"has several {what}s", remedy)
    if wanted is not None and wanted not in names:
        raise InputError(where, f"has no {what} {wanted!r}", suggest(wanted, islice(names, 256)))
    return next(iter(names)) if wanted is None else wanted


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            module, "this package is not installed", f"Run: pip install 'trackdaq[{extra}]'"
        ) from error
