"""A message type's fields as flat columns. They follow from the type, so none can be forgotten."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from calibration.uncertainty.budget import Quantity

Form = Literal["time", "text", "bool", "int", "float", "int16", "int32", "float32"]
Getter = Callable[[Sequence[Any]], Sequence[Any]]

_UNITS = {
    "c": "°C",
    "counts": "counts",
    "deg": "deg",
    "hz": "Hz",
    "kg": "kg",
    "m": "m",
    "mps": "m/s",
    "mps2": "m/s^2",
    "ns": "ns",
    "radps": "rad/s",
    "s": "s",
}
_FORMS: dict[type, Form] = {
    inspect.CustomType: "time",
    inspect.StrType: "text",
    inspect.LiteralType: "text",
    inspect.BoolType: "bool",
    inspect.IntType: "int",
    inspect.FloatType: "float",
}
_NESTED = inspect.StructType | inspect.DataclassType


class Column(msgspec.Struct, frozen=True):
    name: str
    form: Form
    optional: bool = False

    @property
    def unit(self) -> str:
        stem, _, suffix = self.name.rpartition("_")
        return _UNITS.get(suffix, "") if stem else ""


class Reading(NamedTuple):
    """A column, and how to get its cells, all at once."""

    column: Column
    get: Getter


def fields_of(kind: type) -> tuple[inspect.Field, ...]:
    """With `utc` first."""
    fields: tuple[inspect.Field, ...] = getattr(inspect.type_info(kind), "fields", ())
    return tuple(sorted(fields, key=lambda field: field.encode_name != "utc"))


def item_type(field: inspect.Field) -> inspect.Type | None:
    """Of a list that needs a table of its own: any but a list of words."""
    info = field.type
    if isinstance(info, inspect.VarTupleType) and not isinstance(info.item_type, inspect.StrType):
        return info.item_type
    return None


def readings(
    suffixes: Mapping[str, str], name: str, info: inspect.Type, get: Getter, optional: bool = False
) -> Iterator[Reading]:
    """The columns of one value. The fields of a value with no name keep their own names."""
    if isinstance(info, inspect.UnionType):
        members = [member for member in info.types if not isinstance(member, inspect.NoneType)]
        optional |= info.includes_none
        info = members[0] if len(members) == 1 else info
    suffix = suffixes.get(name, "")
    if is_quantity(info):
        for part, label in ("value", suffix), ("u", f"_u{suffix}"), ("k", "_k"):
            yield Reading(Column(name + label, "float", optional), _within(get, part))
        # Not `_U`: many programs take no notice of case, and would confuse it with `_u`.
        yield Reading(Column(f"{name}_U95{suffix}", "float", optional), _within(get, "U"))
        if name not in suffixes:
            yield Reading(Column(f"{name}_unit", "text", optional), _within(get, "unit"))
    elif isinstance(info, _NESTED):
        for field in info.fields:
            inner = f"{name}_{field.encode_name}".lstrip("_")
            yield from readings(suffixes, inner, field.type, _within(get, field.name), optional)
    elif isinstance(info, inspect.TupleType):
        for index, member in enumerate(info.item_types):
            yield from readings(
                suffixes, f"{name}_{index + 1}", member, _within(get, index), optional
            )
    elif type(info) in _FORMS:
        yield Reading(Column(name + suffix, _FORMS[type(info)], optional), get)
    else:
        yield Reading(Column(name, "text", optional), lambda owners: _texts(get(owners)))


def distinct(columns: Iterable[Column]) -> tuple[Column, ...]:
    """The columns, with a number after each name that an earlier one has, in either case."""
    named: dict[str, Column] = {}
    for column in columns:
        name, number = column.name, 1
        while name.casefold() in named:
            number += 1
            name = f"{column.name}_{number}"
        named[name.casefold()] = replace(column, name=name)
    return tuple(named.values())


def is_quantity(info: inspect.Type) -> bool:
    return getattr(info, "cls", None) is Quantity


def _within(get: Getter, key: str | int) -> Getter:
    part: Callable[[Any], Any] = attrgetter(key) if isinstance(key, str) else itemgetter(key)
    return lambda owners: [None if whole is None else part(whole) for whole in get(owners)]


def _texts(values: Sequence[object]) -> list[str | None]:
    if values.count(()) == len(values):  # as most records' flags are
        return [""] * len(values)
    return list(map(_text, values))


def _text(value: object) -> str | None:
    if isinstance(value, tuple) and all(isinstance(item, str | int) for item in value):
        return "; ".join(map(str, value))
    return None if value is None else msgspec.json.encode(value).decode()
