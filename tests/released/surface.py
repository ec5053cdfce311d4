"""Lists the public surface of the installed trackdaq, which later releases must keep.

At a release: `python -m tests.released.surface > tests/released/VERSION.txt`.
"""

import ast
import enum
import importlib
import inspect
import pkgutil
from pathlib import Path

import typer
from typer.main import get_command

PUBLIC_PACKAGES = ("calibration", "drivers")


def parameters(function):
    """Their names in order. One that may be left out ends in "=", and "*" begins the keywords."""
    if isinstance(function, enum.EnumType):  # its signature is Python's, and differs by version
        return []
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []
    names = []
    for each in found:
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if each.kind is each.KEYWORD_ONLY and "*" not in names:
            names.append("*")
        names.append(each.name if each.default is each.empty else f"{each.name}=")
    return names


def modules(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    return sorted(each.name for each in found if not each.name.endswith("__main__"))


def _own_names(module):
    """Its classes and functions, and with None its constants."""
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            yield node.name, getattr(module, node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((n.id, None) for n in ast.walk(target) if isinstance(n, ast.Name))


def _entries(module):
    for name, value in _own_names(module):
        if name.startswith("_"):
            continue
        yield f"{name}({','.join(parameters(value))})" if value else name
        for inner, member in vars(value).items() if inspect.isclass(value) else ():
            if not inner.startswith("_") and inspect.isfunction(member):
                yield f"{name}.{inner}({','.join(parameters(member))})"
            elif not inner.startswith("_") and isinstance(member, property):
                yield f"{name}.{inner}"


def flags(module):
    """The options of the command in a module of `daq.cli.commands`."""
    app = typer.Typer(add_completion=False)
    app.command()(importlib.import_module(module).command)
    options = (name for each in get_command(app).params for name in each.opts)
    return sorted(name for name in options if name.startswith("-"))


if __name__ == "__main__":
    for package in PUBLIC_PACKAGES:
        for name in modules(package):
            print(name, *_entries(importlib.import_module(name)))
    for name in modules("daq"):
        print(name, *(flags(name) if name.startswith("daq.cli.commands.") else ()))
