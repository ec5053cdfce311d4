"""Which columns of a logger's export hold its speed and its position."""

from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.source import Health
from drivers.tables.header import Column, key, words
from drivers.units import Unit, find_unit, unit_in_name, units_of

SET_COLUMN = "Choose with --column, or as 'column' in a station file"
SPEED_NAMES = (
    *("speed", "velocity", "gps speed", "vehicle speed", "ground speed", "geschwindigkeit"),
    *(
        f"{name}_{unit}"
        for name in ("speed", "velocity")
        for unit in ("mps", "m_s", "kmh", "kph", "mph", "kn")
    ),
)

_SPEED = {"speed", "velocity", "spd", "vel", "groundspeed", "gspeed", "vss", "sog"}
_SPEED |= {"geschwindigkeit", "vitesse", "velocidad", "velocidade", "velocità", "snelheid"}
_RECEIVER = {"gps", "gnss", "ground"}
_BUS = {"obd", "obd2", "obdii", "vehicle", "can", "ecu", "vss"}
_NOT_THE_SPEED = {
    *("engine", "turbine", "fan", "shaft", "wind", "air", "vertical", "lateral", "angular"),
    *("average", "avg", "mean", "max", "maximum", "min", "top", "limit", "target", "set"),
    *("accuracy", "precision", "error", "difference", "delta", "valid", "north", "east", "down"),
    *("resolution", "uncertainty", "sd", "std", "sigma"),
}
_POSITION = {
    "latitude_deg": {"lat", "latitude"},
    "longitude_deg": {"lon", "long", "lng", "longitude", "longtitude"},  # as Car Scanner spells it
    "height_m": {"alt", "altitude", "height", "elevation"},
    "heading_deg": {"heading", "bearing", "course"},
    "satellites": {"sats", "satellites"},
}
_BESIDE_A_POSITION = {"gps", "gnss", "location", "deg", "degrees", "m", "ft", "msl"}
_FEET = {"ft", "feet"}


def speed_unit(column: Column) -> Unit | None:
    """The unit that the header gives: beside the name, at the name's end, or as the name."""
    return (
        find_unit("speed", column.unit)
        or unit_in_name("speed", " ".join(words(column.name)))
        or (find_unit("speed", column.name) if len(column.name) > 2 else None)
    )


def _words(column: Column) -> set[str]:
    """The words that say what a column is, less its unit of speed."""
    parts = words(column.name)
    ends = [end for end in range(len(parts)) if find_unit("speed", "".join(parts[end:]))]
    aside = "" if find_unit("speed", column.unit) else column.unit
    return {*parts[: min(ends, default=None)], *words(f"{aside} {column.source}")}


def is_from_bus(column: Column) -> bool:
    return bool(_words(column) & _BUS)


def _rank(column: Column) -> int | None:
    """A receiver's speed comes first, and one that the logger calculated comes last."""
    said, has_unit = _words(column), speed_unit(column) is not None
    is_named = said & _SPEED or (has_unit and said <= {"v", *_RECEIVER, *_BUS})
    if not is_named or said & _NOT_THE_SPEED or find_unit("angular_rate", column.unit):
        return None
    if said <= {"v", *_SPEED} and has_unit:
        return 0
    if said & _RECEIVER:
        return 1
    if said <= _SPEED:
        return 2
    return 5 if "calc" in said else 3 if said & _BUS else 4


def find_speed(path: Path, columns: Sequence[Column], health: Health) -> Column | None:
    """The one that most people would mean. A warning names the others."""
    ranks = {column: rank for column in columns if (rank := _rank(column)) is not None}
    if not ranks:  # whatever it is called, it is the only column with such a unit
        fast = [c for c in columns if "/" in c.unit and find_unit("speed", c.unit)]
        return fast[0] if len(fast) == 1 and not _words(fast[0]) & _NOT_THE_SPEED else None
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    units = [speed_unit(column) for column in best]
    is_one_speed = len(set(units)) == len(best) and (
        min(ranks.values()) == 0 or len({frozenset(_words(column)) for column in best}) == 1
    )
    if not is_one_speed:
        raise InputError(path, "has several speeds", f"{SET_COLUMN}: {listed(list(ranks))}.")
    order = [*units_of("speed"), None]
    chosen = min(best, key=lambda column: order.index(speed_unit(column)))
    if others := [column for column in ranks if column not in best]:
        message = f"the speed is taken from {listed([chosen])}, and not from {listed(others)}"
        health.warn("column", f"{message}. {SET_COLUMN}")
    return chosen


def speeds_from(columns: Sequence[Column], source: str) -> list[Column]:
    return [c for c in columns if _rank(c) is not None and set(words(source)) <= _words(c)]


def full_name(column: Column) -> str:
    """As the user would write it. In `Speed (GPS)` the brackets hold no unit."""
    aside = column.unit and not column.distinction and not find_unit("speed", column.unit)
    return f"{column.name} ({column.unit})" if aside else column.label


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(repr(full_name(column)[:60]) for column in columns[:30])


def find_position(columns: Sequence[Column]) -> dict[str, tuple[Column, float]]:
    """By the field of a fix, its column and the factor to SI. Empty if there is no position."""
    found: dict[str, tuple[Column, float]] = {}
    for field, names in _POSITION.items():
        for column in columns:
            said = set(words(column.name))
            in_feet = bool({*said, key(column.unit)} & _FEET)
            is_other = find_unit("acceleration", column.unit)  # "Lat (g)" is lateral
            if said & names and said <= names | _BESIDE_A_POSITION and not is_other:
                found.setdefault(field, (column, 0.3048 if in_feet else 1.0))
    return found if {"latitude_deg", "longitude_deg"} <= set(found) else {}


def find_update_mark(columns: Sequence[Column], speed: Column) -> Column | None:
    """TrackAddict writes a row for every sensor, and marks those in which a source is new."""
    names = ("obdupdate",) if is_from_bus(speed) else ("gpsupdate", "gnssupdate", "newfix")
    return next((column for column in columns if key(column.name) in names), None)
