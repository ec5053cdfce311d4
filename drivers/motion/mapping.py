"""The station-file tables that say which signal or column is which quantity."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import msgspec

from drivers.bounds import LARGEST_READING
from drivers.units import COUNTS, Unit, find_unit, unit_names

Positive = Annotated[float, msgspec.Meta(ge=1e-12, le=1e9)]


class _Table(msgspec.Struct, frozen=True, kw_only=True):
    valid: str | tuple[str, ...] = ()  # each is non-zero when valid; with "!" before it, zero
    unit: str | None = None  # in place of the one in the DBC file or the header
    resolution: Positive | None = None  # in that unit


class Axes(_Table, frozen=True, kw_only=True):
    """A minus before a name reverses the axis."""

    forward: str | None = None
    left: str | None = None
    up: str | None = None

    @property
    def names(self) -> tuple[str | None, ...]:
        return self.forward, self.left, self.up


class Scalar(_Table, frozen=True, kw_only=True):
    value: str | Annotated[tuple[str, ...], msgspec.Meta(min_length=1)]  # several give their mean

    @property
    def names(self) -> tuple[str | None, ...]:
        return _several(self.value)


class WheelSpeed(Scalar, frozen=True, kw_only=True):
    wheel_radius_m: Positive | None = None  # for an encoder that reports a rate of turning


class Described(NamedTuple):
    """What a DBC file or a header says of one signal."""

    unit: str
    resolution: float | None = None


class Input(msgspec.Struct, frozen=True):
    name: str
    factor: float
    offset: float
    resolution: float | None  # in SI


@dataclass(frozen=True)
class Channel:
    """One table, with its units settled. An axis that is left out is None."""

    inputs: tuple[Input | None, ...]
    checks: tuple[tuple[str, bool], ...]  # a name, and whether it is non-zero when valid
    counts: bool = False

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.inputs if each] + [name for name, _ in self.checks]


@dataclass(frozen=True)
class Mapping:
    acceleration: Axes | None = None
    angular_rate: Axes | None = None
    speed: WheelSpeed | None = None
    temperature: Scalar | None = None

    @property
    def tables(self) -> dict[str, Axes | Scalar]:
        return {quantity: table for quantity, table in vars(self).items() if table}

    @property
    def kinds(self) -> frozenset[str]:
        """The kinds of record that its tables make. Angular rates travel with accelerations."""
        return frozenset(self.tables) - {"angular_rate"}

    def check(self) -> None:
        """Raises ValueError for tables that cannot work."""
        if not self.tables:
            raise ValueError(
                "it maps nothing. Add a table 'acceleration', 'speed' or 'temperature'"
            )
        if self.acceleration and not self.acceleration.forward:
            raise ValueError("the table 'acceleration' needs 'forward'")
        if self.angular_rate and not (self.acceleration and self.angular_rate.left):
            raise ValueError("the table 'angular_rate' needs 'left', and a table 'acceleration'")
        for quantity, table in self.tables.items():
            names = [signed(name)[1] for name in table.names if name is not None]
            if len(set(names)) < len(names):
                raise ValueError(f"the table {quantity!r} names one signal twice")
            if table.unit is not None:
                _unit(quantity, table, names[0], table.unit)

    def names(self) -> dict[str, str]:
        """Every signal or column that is used, and the quantity that uses it."""
        found: dict[str, str] = {}
        for quantity, table in self.tables.items():
            found |= {signed(name)[1]: quantity for name in table.names if name is not None}
            found |= {name.removeprefix("!"): quantity for name in _several(table.valid)}
        return found

    def measured(self) -> dict[str, str]:
        """The same, without the signals or columns that only say whether others are valid."""
        return {
            signed(name)[1]: quantity
            for quantity, table in self.tables.items()
            for name in table.names
            if name is not None
        }

    def channels(self, describe: Callable[[str, str], Described]) -> dict[str, Channel]:
        """`describe` takes a name and its quantity. Raises ValueError for an unknown unit."""
        return {name: _channel(name, table, describe) for name, table in self.tables.items()}


def signed(name: str) -> tuple[float, str]:
    name = name.strip()
    return -1.0 if name.startswith(("-", "\u2212")) else 1.0, name.lstrip("+-\u2212 ")


def axis_letter(name: str) -> str | None:
    """The x, y or z in a name like `acc_x_g`, `AccelerationX` or `ax`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition(".")[2] or name)
    found = [
        re.fullmatch(r"(?:a|ac+(?:el)?|raw)?([xyz])(?:acc\w*)?", word.lower()) for word in words
    ]
    letters = {match[1] for match in found if match}
    return letters.pop() if len(letters) == 1 else None


def _several(names: str | tuple[str, ...]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names


def _channel(
    quantity: str, table: Axes | Scalar, describe: Callable[[str, str], Described]
) -> Channel:
    inputs: list[Input | None] = []
    counts = False
    for given in table.names:
        if given is None:
            inputs.append(None)
            continue
        sign, name = signed(given)
        described = describe(name, _dimension(quantity, table))
        unit = _unit(quantity, table, name, described.unit if table.unit is None else table.unit)
        step = table.resolution or described.resolution
        if step and not step * unit.factor < LARGEST_READING:
            raise ValueError(f"{name!r} has steps of {step:g}. Correct its factor or 'resolution'")
        inputs.append(Input(name, sign * unit.factor, unit.offset, step and step * unit.factor))
        counts |= unit is COUNTS
    checks = tuple((name.removeprefix("!"), name[:1] != "!") for name in _several(table.valid))
    return Channel(tuple(inputs), checks, counts)


def _dimension(quantity: str, table: Axes | Scalar) -> str:
    return "angular_rate" if isinstance(table, WheelSpeed) and table.wheel_radius_m else quantity


def _unit(quantity: str, table: Axes | Scalar, name: str, text: str) -> Unit:
    dimension = _dimension(quantity, table)
    if unit := find_unit(dimension, text):
        radius_m = table.wheel_radius_m if isinstance(table, WheelSpeed) else None
        return unit._replace(factor=unit.factor * radius_m) if radius_m else unit
    if dimension == "speed" and find_unit("angular_rate", text):
        raise ValueError(f"{name!r} is in {text}. Give 'wheel_radius_m' in the table 'speed'")
    problem = f"{text!r} is no unit of {dimension.replace('_', ' ')}" if text else "it has no unit"
    raise ValueError(
        f"{name!r} cannot be converted: {problem}. "
        f"Set 'unit' in the table {quantity!r} to one of {unit_names(dimension)}"
    )
