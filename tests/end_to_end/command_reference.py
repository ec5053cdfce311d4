"""Writes docs/commands.md from the commands' own help: make reference"""

import importlib
import inspect
import re
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

from daq.cli import commands
from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.table import COMMANDS

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
HEAD = """# Commands

This page is written from `trackdaq COMMAND --help`, by `make reference`.

A command exits with 0, with 1 for a failed check, and with 2 for bad input. It prints tables in
km/h and kg, where ± is for 95 % coverage. Warnings and progress go to standard error. The
[glossary](glossary.md) explains the terms.
"""
LOG_OPTIONS = "| [log options](#log-options) | For what a log leaves open, such as its unit. |"


def parsed(function):
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(function)
    return typer.main.get_command(app)


def as_text(text):
    """One line, in which nothing but `code` is Markdown."""
    parts = " ".join((text or "").split()).split("`")
    parts[::2] = [re.sub(r"([*<\[])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts).replace("|", "\\|")


def value_of(annotation):
    """The word that stands for a value of that type."""
    if isinstance(annotation, EnumType):
        return "|".join(annotation)
    if get_origin(annotation) is Literal:
        return "|".join(map(str, get_args(annotation)))
    if inner := get_args(annotation):  # of Annotated, a list, or a union with None
        return value_of(inner[0])
    return {int: "N", float: "N", Path: "PATH"}.get(annotation, "TEXT")


def form(parameter, annotation):
    """As it is typed. Typer's own wording is not used, since it changes with each release."""
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or value_of(annotation)}"


def meaning(parameter):
    sentences, default = [parameter.help or ""], parameter.default
    if isinstance(parameter.show_default, str):
        sentences.append(f"Default: {parameter.show_default}.")
    elif parameter.required and parameter.param_type_name == "option":
        sentences.append("Required.")
    elif default not in (None, "") and not isinstance(default, bool):
        sentences.append(f"Default: `{default}`.")
    if parameter.envvar:
        sentences.append(f"Variable: `{parameter.envvar}`.")
    return " ".join(sentences)


def rows(function):
    """By the first name of each argument and option, its row of a table."""
    declared, found = inspect.signature(function, eval_str=True).parameters, {}
    for each in parsed(function).params:
        if not each.hidden:
            typed = f"`{form(each, declared[each.name].annotation)}`"
            found[each.opts[0]] = f"| {as_text(typed)} | {as_text(meaning(each))} |"
    return found


def table(lines):
    return "\n".join(["| Argument or option | Meaning |", "|---|---|", *lines])


def paragraph(text):
    if text.startswith("\b"):
        return f"```text{text[1:]}\n```"
    return as_text(text)


def section(name, shared):
    function = importlib.import_module(f"{commands.__name__}.{name.replace(' ', '_')}").command
    own = rows(function)
    parts = [f"### {name}", *map(paragraph, (inspect.getdoc(function) or "").split("\n\n"))]
    if own.items() >= shared.items():
        own = {key: row for key, row in own.items() if key not in shared}
        own["shared"] = LOG_OPTIONS
    return [*parts, table(own.values())]


def reference():
    @takes_logs
    def only_logs(logs: LogFlags):
        pass

    shared, parts = rows(only_logs), [HEAD.strip()]
    index = ["| Purpose | Commands |", "|---|---|"]
    for title, names in COMMANDS.items():
        links = (f"[{name}](#{name.replace(' ', '-')})" for name in names)
        index.append(f"| {title} | {', '.join(links)} |")
    parts.append("\n".join(index))
    for title, names in COMMANDS.items():
        parts += [f"## {title}", *(part for name in names for part in section(name, shared))]
    parts += ["## Log options", table(shared.values())]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
