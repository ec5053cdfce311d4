"""A budget file: a model, its inputs and corrections, and named selections of them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from calibration.errors import DataError
from calibration.uncertainty.expression import Expression, unknown_name
from calibration.uncertainty.inputs import WIDTH_OVER_U, Distribution, Input, type_a
from calibration.uncertainty.model import Model, correlation_matrix, select
from daq.config.located import located
from daq.config.toml import convert, read_toml
from drivers.errors import InputError

LIMIT_INPUTS = 200

_Amount = float | str  # a number, or arithmetic on the file's constants
_Bounded = Annotated[float, Meta(gt=-1e100, lt=1e100)]
_DISTRIBUTIONS: dict[str, Distribution] = {
    **{name: name for name in WIDTH_OVER_U},
    "gaussian": "normal",
    "uniform": "rectangular",
    "u-shaped": "arcsine",
    "student-t": "t",
}


class _Input(msgspec.Struct):
    value: _Amount | None = None
    u: _Amount | None = None
    half_width: _Amount | None = None
    peak_to_peak: _Amount | None = None
    U: _Amount | None = None
    k: Annotated[float, Meta(gt=0)] | None = None
    observations: list[_Bounded] | None = None
    distribution: str | None = None
    dof: Annotated[float, Meta(ge=1)] | None = None
    unit: str = ""
    group: str = ""
    description: str = ""


class _Selection(msgspec.Struct):
    include: list[str] = []
    exclude: list[str] = []
    factors: dict[str, Annotated[float, Meta(ge=0, le=1e6)]] = {}


class _File(msgspec.Struct):
    model: str
    inputs: dict[str, _Input]
    version: Literal[1] = 1
    title: str = ""
    unit: str = ""
    coverage_factor: Annotated[float, Meta(gt=0, le=100)] | None = None
    constants: dict[str, float] = {}
    correlations: list[tuple[str, str, float]] = []
    corrections: dict[str, _Input] = {}
    selections: dict[str, _Selection] = {}


@dataclass(frozen=True)
class BudgetFile:
    title: str
    model: Model
    coverage_factor: float | None
    selections: dict[str, dict[str, float]]  # each one's weight on each input


def read_budget(path: Path) -> BudgetFile:
    return parse_budget(read_toml(path), path)


def parse_budget(tables: dict[str, Any], path: Path | str) -> BudgetFile:
    """`path` is what an error names."""
    file = convert(tables, _File, path)
    names = [*file.inputs, *file.corrections]
    if not file.inputs or max(len(names), len(file.selections)) > LIMIT_INPUTS:
        cause = f"has {len(names)} inputs and {len(file.selections)} selections"
        raise InputError(
            path, cause, f"Give at least one input, and {LIMIT_INPUTS} at most of each."
        )
    for name in names:
        if names.count(name) > 1 or name in file.constants:
            raise InputError(path, f"the name {name!r} is defined twice", "Rename one of them.")
    inputs = []
    for section, entries in (("inputs", file.inputs), ("corrections", file.corrections)):
        for name, entry in entries.items():
            with located(path, f"{section}.{name}"):
                inputs.append(_input(name, entry, file.constants))
    with located(path, "model"):
        expression = Expression(file.model, list(file.inputs), file.constants)
    with located(path, "correlations"):
        correlation = correlation_matrix(names, file.correlations)
    model = Model(expression, tuple(inputs), correlation, file.unit, frozenset(file.corrections))
    selections = {}
    for name, chosen in file.selections.items():
        with located(path, f"selections.{name}"):
            selections[name] = select(model, chosen.include, chosen.exclude, chosen.factors)
    return BudgetFile(file.title, model, file.coverage_factor, selections)


def _input(name: str, entry: _Input, constants: dict[str, float]) -> Input:
    ways = ("u", "half_width", "peak_to_peak", "U", "observations")
    given = [way for way in ways if getattr(entry, way) is not None]
    if len(given) != 1:
        cause = f"has both {' and '.join(given)}" if given else "has no uncertainty"
        raise DataError(f"{cause}. Give one of {', '.join(ways)}; u = 0 for an exact value.")
    if (entry.U is None) != (entry.k is None):
        raise DataError("has only one of U and k. Give both, as the certificate states them.")
    if entry.observations is not None:
        if (entry.value, entry.dof, entry.distribution) != (None, None, None):
            raise DataError("observations set the value, dof and distribution. Leave those out.")
        return type_a(name, entry.observations, entry.unit, entry.group)
    if entry.value is None:
        raise DataError("the key 'value' is missing. Add it.")
    way, distribution = given[0], _distribution(entry)
    width = WIDTH_OVER_U[distribution]
    divisor = {"u": 1.0, "U": entry.k or 1.0, "half_width": width / 2, "peak_to_peak": width}[way]
    u = _number(getattr(entry, way), constants) / divisor
    if u < 0:
        raise DataError(f"{way} is negative. Give its size, with no sign.")
    value = _number(entry.value, constants)
    return Input(name, value, u, distribution, entry.dof or math.inf, entry.unit, entry.group)


def _distribution(entry: _Input) -> Distribution:
    if entry.distribution is None:
        if entry.half_width is not None or entry.peak_to_peak is not None:
            return "rectangular"
        return "t" if entry.dof else "normal"
    word = entry.distribution.strip().lower().replace("_", "-").replace(" ", "-")
    if word not in _DISTRIBUTIONS:
        raise unknown_name("distribution", entry.distribution, _DISTRIBUTIONS)
    if _DISTRIBUTIONS[word] == "t" and not entry.dof:
        raise DataError("a t distribution needs its degrees of freedom. Add dof.")
    return _DISTRIBUTIONS[word]


def _number(amount: _Amount, constants: dict[str, float]) -> float:
    number = float(Expression(amount, (), constants)({})) if isinstance(amount, str) else amount
    if not abs(number) < 1e100:
        raise DataError(f"{amount!r} is not a finite number below 1e100. Correct it.")
    return number
