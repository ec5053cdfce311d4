"""An instrument's settings in words, with their units."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from daq.certificate.model import Cell, Facts, Number, Section
from daq.figures import in_words

_UNITS = {  # by the end of a key, of which the longest that fits is taken
    "deg_per_g": "deg/g",
    "percent_per_k": "%/K",
    "per_c": "1/K",
    "percent": "%",
    "counts": "counts",
    "mps2": "m/s²",
    "kmh": "km/h",
    "mps": "m/s",
    "deg": "deg",
    "dps": "deg/s",
    "kpa": "kPa",
    "ppm": "µs/s",
    "m2": "m²",
    "kg": "kg",
    "hz": "Hz",
    "pa": "Pa",
    "c": "°C",
    "k": "K",
    "m": "m",
    "s": "s",
}
_SPELT_OUT = {"max": "greatest", "min": "least", "u": "uncertainty", "sd": "deviation"}
_SPELT_OUT |= {"dof": "degrees of freedom"}


def settings_section(
    settings: msgspec.Struct, hidden: Iterable[str] = (), labels: Mapping[str, str] | None = None
) -> Section:
    """The instrument's table of the station file, less the keys whose default is to do nothing.

    A key is put into words and a unit by its own name, unless `labels` has better words for it.
    """
    left_out = set(hidden) | {
        each.encode_name
        for each in msgspec.structs.fields(settings)
        if not each.default and getattr(settings, each.name) == each.default
    }
    table = {k: v for k, v in msgspec.to_builtins(settings).items() if k not in left_out}
    return Section("Settings", [Facts(list(_rows(table, labels or {})))], "conditions")


def _rows(table: dict[str, Any], labels: Mapping[str, str]) -> Iterator[tuple[str, Cell]]:
    for key, value in table.items():
        name, unit = _name_and_unit(key)
        label = labels.get(key, name[:1].upper() + name[1:])
        if isinstance(value, dict):
            for inner, cell in _rows(value, labels):
                yield f"{label}: {inner[:1].lower()}{inner[1:]}", cell
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield label, Number(_text(value), unit)
        elif value not in (None, [], ()):
            yield label, f"{_text(value)} {unit}".rstrip()


def _name_and_unit(key: str) -> tuple[str, str]:
    ending = max((end for end in _UNITS if key.endswith(f"_{end}")), key=len, default="")
    name = in_words(key.removesuffix(f"_{ending}"))
    return " ".join(_SPELT_OUT.get(word, word) for word in name.split()), _UNITS.get(ending, "")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = f"{value:.10g}"
        return f"{value:.12f}".rstrip("0") if "e-" in text and abs(value) >= 1e-9 else text
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, dict):
        return f"({'; '.join(f'{in_words(key)} {_text(item)}' for key, item in value.items())})"
    return str(value)
