"""A measurement model: arithmetic and named functions, parsed here and never run as Python.

The parser turns the text into steps for a stack. Sensitivities come from the chain rule along the
same steps, so they are exact.
"""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.arrays import Floats
from calibration.errors import DataError

LIMIT_CHARACTERS = 5000
LIMIT_NESTING = 50

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")
_TYPOGRAPHIC = str.maketrans("\u2212\u00d7\u00b7\u00f7", "-**/")


@dataclass(frozen=True)
class _Operation:
    arity: int
    value: Callable[..., Any]
    slopes: Callable[..., Sequence[Any]]


_NEGATE = _Operation(1, np.negative, lambda x: [-1.0])
_POWER = _Operation(2, np.power, lambda x, y: [y * x ** (y - 1), x**y * np.log(x) if x else 0.0])
_OPERATORS = {
    "+": _Operation(2, np.add, lambda x, y: [1.0, 1.0]),
    "-": _Operation(2, np.subtract, lambda x, y: [1.0, -1.0]),
    "*": _Operation(2, np.multiply, lambda x, y: [y, x]),
    "/": _Operation(2, np.divide, lambda x, y: [1 / y, -x / y**2]),
}
_FUNCTIONS = {
    "abs": _Operation(1, np.abs, lambda x: [np.sign(x)]),
    "sqrt": _Operation(1, np.sqrt, lambda x: [0.5 / np.sqrt(x)]),
    "exp": _Operation(1, np.exp, lambda x: [np.exp(x)]),
    "log": _Operation(1, np.log, lambda x: [1 / x]),
    "ln": _Operation(1, np.log, lambda x: [1 / x]),
    "log10": _Operation(1, np.log10, lambda x: [1 / (x * math.log(10))]),
    "sin": _Operation(1, np.sin, lambda x: [np.cos(x)]),
    "cos": _Operation(1, np.cos, lambda x: [-np.sin(x)]),
    "tan": _Operation(1, np.tan, lambda x: [1 / np.cos(x) ** 2]),
    "asin": _Operation(1, np.arcsin, lambda x: [1 / np.sqrt(1 - x**2)]),
    "acos": _Operation(1, np.arccos, lambda x: [-1 / np.sqrt(1 - x**2)]),
    "atan": _Operation(1, np.arctan, lambda x: [1 / (1 + x**2)]),
    "sinh": _Operation(1, np.sinh, lambda x: [np.cosh(x)]),
    "cosh": _Operation(1, np.cosh, lambda x: [np.sinh(x)]),
    "tanh": _Operation(1, np.tanh, lambda x: [1 / np.cosh(x) ** 2]),
    "radians": _Operation(1, np.radians, lambda x: [math.pi / 180]),
    "degrees": _Operation(1, np.degrees, lambda x: [180 / math.pi]),
    "atan2": _Operation(2, np.arctan2, lambda y, x: [x / (x**2 + y**2), -y / (x**2 + y**2)]),
    "hypot": _Operation(2, np.hypot, lambda x, y: [x / np.hypot(x, y), y / np.hypot(x, y)]),
    "min": _Operation(2, np.minimum, lambda x, y: [float(x <= y), float(x > y)]),
    "max": _Operation(2, np.maximum, lambda x, y: [float(x >= y), float(x < y)]),
    "pow": _POWER,
}
_Step = float | str | _Operation


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> DataError:
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1)
    remedy = f"Choose from: {', '.join(by_lower.values())}." if by_lower else "None is defined."
    if near:
        remedy = f"Did you mean {by_lower[near[0]]!r}?"
    return DataError(f"unknown {kind} {name[:40]!r}. {remedy}")


class Expression:
    """`names` are the variables. `pi` is a constant unless it is given another meaning."""

    def __init__(
        self, text: str, names: Collection[str] = (), constants: Mapping[str, float] | None = None
    ) -> None:
        if len(text) > LIMIT_CHARACTERS:
            raise DataError(f"longer than the limit of {LIMIT_CHARACTERS} characters. Shorten it.")
        self._steps = _Parser(text, names, {"pi": math.pi, **(constants or {})}).parse()
        self.names = frozenset(step for step in self._steps if isinstance(step, str))

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        """The value, element by element; not finite where the model is undefined."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, _Operation):
                    stack[-step.arity :] = [step.value(*stack[-step.arity :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return np.asarray(stack[0], dtype=np.float64)

    def sensitivities(self, values: Mapping[str, float]) -> Floats:
        """The partial derivatives, in the order of `values`."""
        seeds = dict(zip(values, np.eye(len(values)), strict=True))
        stack: list[tuple[Any, Floats]] = []
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, _Operation):
                    arguments, inner = zip(*stack[-step.arity :], strict=True)
                    gradient = np.zeros(len(values))
                    for slope, part in zip(step.slopes(*arguments), inner, strict=True):
                        gradient += np.where(part == 0, 0.0, slope * part)
                    stack[-step.arity :] = [(step.value(*arguments), gradient)]
                elif isinstance(step, str):
                    stack.append((np.float64(values[step]), seeds[step]))
                else:
                    stack.append((np.float64(step), np.zeros(len(values))))
        return stack[0][1]


class _Parser:
    """Recursive descent: a sum of products of signed powers of atoms."""

    def __init__(self, text: str, names: Collection[str], constants: Mapping[str, float]) -> None:
        found = _TOKEN.finditer(text.translate(_TYPOGRAPHIC))
        self._tokens = [("", len(text)), *reversed([(match[0], match.start()) for match in found])]
        self._names, self._constants = names, constants
        self._steps: list[_Step] = []

    def parse(self) -> list[_Step]:
        self._sum(0)
        if len(self._tokens) > 1:
            raise self._expected("an operator")
        return self._steps

    def _take(self, *tokens: str) -> str | None:
        return self._tokens.pop()[0] if self._tokens[-1][0] in tokens else None

    def _expected(self, what: str) -> DataError:
        token, at = self._tokens[-1]
        found = repr(token[:40]) if token else "the end"
        return DataError(
            f"expected {what} at character {at + 1}, but found {found}. "
            "Use only numbers, names, + - * / ^, brackets and functions such as sqrt(x)."
        )

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while operator := self._take("+", "-"):
            self._product(depth)
            self._steps.append(_OPERATORS[operator])

    def _product(self, depth: int) -> None:
        self._signed_power(depth)
        while operator := self._take("*", "/"):
            self._signed_power(depth)
            self._steps.append(_OPERATORS[operator])

    def _signed_power(self, depth: int) -> None:
        if depth > LIMIT_NESTING:
            raise DataError(f"nested deeper than the limit of {LIMIT_NESTING}. Simplify it.")
        if sign := self._take("+", "-"):
            self._signed_power(depth + 1)
            self._steps += [_NEGATE] if sign == "-" else []
            return
        self._atom(depth)
        if self._take("^", "**"):
            self._signed_power(depth + 1)
            self._steps.append(_POWER)

    def _atom(self, depth: int) -> None:
        token = self._tokens[-1][0]
        if self._take("("):
            self._arguments(1, depth)
        elif re.match(r"\.?[0-9]", token):
            self._steps.append(float(self._tokens.pop()[0]))
        elif not re.match(r"[^\W\d]", token):
            raise self._expected("a number or a name")
        elif self._take(token) and self._take("("):
            if token not in _FUNCTIONS:
                raise unknown_name("function", token, _FUNCTIONS)
            self._arguments(_FUNCTIONS[token].arity, depth)
            self._steps.append(_FUNCTIONS[token])
        elif token in self._names:
            self._steps.append(token)
        elif token in self._constants:
            self._steps.append(float(self._constants[token]))
        else:
            raise unknown_name("name", token, [*self._names, *self._constants])

    def _arguments(self, count: int, depth: int) -> None:
        for closing in [","] * (count - 1) + [")"]:
            self._sum(depth + 1)
            if not self._take(closing):
                raise self._expected(repr(closing))
