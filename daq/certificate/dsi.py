"""Units as the Digital SI (D-SI) writes them."""

import re
from collections import Counter

_SYMBOLS = {
    "%": r"\percent",
    "°": r"\degree",
    "°C": r"\degreecelsius",
    "deg": r"\degree",
    "h": r"\hour",
    "Hz": r"\hertz",
    "K": r"\kelvin",
    "kg": r"\kilogram",
    "km": r"\kilo\metre",
    "kN": r"\kilo\newton",
    "kPa": r"\kilo\pascal",
    "kW": r"\kilo\watt",
    "m": r"\metre",
    "min": r"\minute",
    "mm": r"\milli\metre",
    "ms": r"\milli\second",
    "µs": r"\micro\second",
    "N": r"\newton",
    "ns": r"\nano\second",
    "Pa": r"\pascal",
    "rad": r"\radian",
    "s": r"\second",
    "V": r"\volt",
    "W": r"\watt",
}
# The SI has no such units. A reading in one of them is a pure number: so many counts, or times g.
PURE_NUMBERS = frozenset({"g", "count", "counts"})
_TOKEN = re.compile(r"[()/]|(?<=\))\^?[23²³]|[^\s()/·*]+")
_POWER = re.compile(r"^(.*?)\^?([23²³]?)$")


def symbols(unit: str) -> Counter[str]:
    """The power of each symbol in a unit such as "N/(km/h)²". A "/" divides by one factor."""
    groups: list[list[tuple[int, Counter[str]]]] = [[]]  # the factors of each open bracket
    signs = [1]
    for token in _TOKEN.findall(unit):
        if token == "/":
            signs[-1] = -1
        elif token == "(":
            groups.append([])
            signs.append(1)
        elif token == ")" and len(groups) > 1:
            inner = _product(groups.pop())
            signs.pop()
            groups[-1].append((signs[-1], inner))
            signs[-1] = 1
        else:
            symbol, digit = _POWER.findall(token)[0]
            power = int(digit.translate(str.maketrans("²³", "23")) or 1)
            if symbol:
                groups[-1].append((signs[-1] * power, Counter([symbol])))
                signs[-1] = 1
            elif groups[-1]:  # the power of the bracket before it
                sign, inner = groups[-1].pop()
                groups[-1].append((sign * power, inner))
    return _product(groups[0])


def to_dsi(unit: str) -> str | None:
    """None for a unit that is not known here."""
    written = ""
    for symbol, power in sorted(symbols(unit).items(), key=lambda each: each[1] < 0):
        if not power or symbol == "1" or symbol in PURE_NUMBERS:
            continue
        if symbol not in _SYMBOLS:
            return None
        written += _SYMBOLS[symbol] if power == 1 else rf"{_SYMBOLS[symbol]}\tothe{{{power}}}"
    return written or r"\one"


def _product(factors: list[tuple[int, Counter[str]]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for power, factor in factors:
        total.update({symbol: power * each for symbol, each in factor.items()})
    return total
