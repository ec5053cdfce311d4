"""Short distances and directions between positions on the WGS 84 ellipsoid."""

import math

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999

Place = tuple[float, float]  # latitude and longitude, in degrees


def displacement_m(start: Place, end: Place) -> tuple[float, float]:
    """North and east."""
    latitude = math.radians((start[0] + end[0]) / 2)
    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across_m = _EQUATOR_RADIUS_M / math.sqrt(flattening)
    along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / flattening
    return (
        math.radians(end[0] - start[0]) * along_m,
        math.radians(turn_deg(start[1], end[1])) * across_m * math.cos(latitude),
    )


def distance_m(start: Place, end: Place) -> float:
    return math.hypot(*displacement_m(start, end))


def bearing_deg(start: Place, end: Place) -> float:
    north_m, east_m = displacement_m(start, end)
    return math.degrees(math.atan2(east_m, north_m)) % 360


def turn_deg(from_deg: float, to_deg: float) -> float:
    """The shorter way round, from -180 to 180."""
    return (to_deg - from_deg + 180) % 360 - 180
