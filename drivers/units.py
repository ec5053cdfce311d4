"""Units as DBC files, logs and table headers spell them."""

import math
import re
import unicodedata
from typing import NamedTuple

STANDARD_GRAVITY_MPS2 = 9.80665
KNOT_MPS = 1852 / 3600


class Unit(NamedTuple):
    """SI = factor * value + offset."""

    name: str
    factor: float
    offset: float = 0.0


COUNTS = Unit("counts", 1.0)

_SPELLINGS: dict[str, dict[Unit, str]] = {
    "acceleration": {
        Unit("m/s2", 1.0): "ms2 mps2 mss msec2 mpss",
        Unit("g", STANDARD_GRAVITY_MPS2): "g gn gs",
        Unit("mg", STANDARD_GRAVITY_MPS2 / 1000): "mg millig",
        Unit("mm/s2", 1e-3): "mms2",
        Unit("cm/s2", 1e-2): "cms2 gal",
        Unit("ft/s2", 0.3048): "fts2",
        COUNTS: "counts count lsb raw",
    },
    "angular_rate": {
        Unit("rad/s", 1.0): "rads radps radsec",
        Unit("deg/s", math.pi / 180): "degs dps degsec degreess degps",
        Unit("mrad/s", 1e-3): "mrads",
        Unit("mdeg/s", math.pi / 180_000): "mdegs mdps",
        Unit("rpm", math.pi / 30): "rpm 1min revmin",
    },
    "speed": {
        Unit(
            "m/s", 1.0
        ): "ms mps msec ms1 meterssecond metressecond meterspersecond metrespersecond",
        Unit("km/h", 1 / 3.6): "kmh kph kmph kmhr kmh1 kmhour kilometersperhour kilometresperhour",
        Unit("mph", 0.44704): "mph mih mileshour milesperhour",
        Unit("kn", KNOT_MPS): "kn kt kts knot knots",
        Unit("cm/s", 1e-2): "cms",
        Unit("mm/s", 1e-3): "mms",
        Unit("ft/s", 0.3048): "fts",
    },
    "temperature": {
        Unit("degC", 1.0): "degc c celsius",
        Unit("K", 1.0, -273.15): "k kelvin",
        Unit("degF", 5 / 9, -160 / 9): "degf f",
    },
}


def unit_names(quantity: str) -> str:
    return ", ".join(unit.name for unit in _SPELLINGS[quantity])


def units_of(quantity: str) -> list[Unit]:
    return list(_SPELLINGS[quantity])


def find_unit(quantity: str, text: str) -> Unit | None:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("°", "deg")
    plain = re.sub(r"[^a-z0-9]", "", plain)
    return next((u for u, names in _SPELLINGS[quantity].items() if plain in names.split()), None)


def unit_in_name(quantity: str, name: str) -> Unit | None:
    """The unit that ends a column's name, as in `speed_km_h`."""
    words = re.split(r"[\s_]+", name)
    endings = ("".join(words[start:]) for start in range(1, len(words)))
    return next(filter(None, (find_unit(quantity, ending) for ending in endings)), None)
