"""How far a meter's calibration has got: its passes and its error at each speed point."""

import math

from msgspec import Struct

from calibration.speed.summary import SpeedPoint
from daq.dashboard import view
from daq.dashboard.view import Chart, Series
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.instruments.speed_trap.results import Calibration

_LIMIT_HALF_WIDTH_KMH = 2.0


class Point(Struct):
    speed: str
    passes: str
    error: str
    verdict: str | None
    latest: bool


class Progress(Struct):
    title: str
    points: list[Point]
    facts: list[str]
    flags: list[str]
    chart: Chart


def progress(calibration: Calibration) -> Progress:
    points = calibration.points
    counts = ["1 pass" if calibration.passes == 1 else f"{calibration.passes} passes"]
    if calibration.excluded_passes:
        counts.append(f"{calibration.excluded_passes} excluded")
    if calibration.dropped_passes:
        counts.append(f"{calibration.dropped_passes} older ones left out")
    heading = view.brief(f"Calibration of {calibration.job}") if calibration.job else "Calibration"
    facts = []
    if offset := calibration.offset:
        facts.append(f"offset {show_kmh(offset, '+')}")
    if scale := calibration.scale:
        facts.append(f"scale {show(scale, unit='')}")
    if latency := calibration.latency:
        facts.append(f"latency {show(latency, 1000, 'ms')}")
    if decision := next((point.conformity for point in points if point.conformity), None):
        verdict = calibration.verdict or "no verdict yet"
        facts.append(f"{verdict}: {decision.specification}, {decision.rule}")
    return Progress(
        title=f"{heading} from {', '.join(counts)}",
        points=[_point(point, n == calibration.latest_point) for n, point in enumerate(points)],
        facts=list(map(view.brief, facts)),
        flags=list(map(view.words, calibration.flags)),
        chart=Chart("Error at each speed point, km/h", "reference speed, km/h", _series(points)),
    )


def _point(point: SpeedPoint, latest: bool) -> Point:
    return Point(
        speed=f"{point.speed_mps * KMH_PER_MPS:.1f}",
        passes=f"{point.forward} + {point.reverse}",
        error=view.cell(point.error, "+"),
        verdict=point.conformity.verdict if point.conformity else None,
        latest=latest,
    )


def _series(points: tuple[SpeedPoint, ...]) -> list[Series]:
    errors = Series("points", "measured", "mean ± U", [])
    limits = Series("line", "invalid", "limits", [])
    for point in points:
        speed_kmh, error = point.speed_mps * KMH_PER_MPS, point.error
        errors.x.append(speed_kmh)
        for values, side in (errors.y, 0), (errors.low, -1), (errors.high, 1):
            values.append((error.value + side * error.U) * KMH_PER_MPS)
        decision = point.conformity
        for limit_mps in (decision.lower_mps, decision.upper_mps) if decision else ():
            limits.x += [speed_kmh + side * _LIMIT_HALF_WIDTH_KMH for side in (-1, 1, 1)]
            limits.y += [limit_mps * KMH_PER_MPS] * 2 + [math.nan]
    return [errors, limits] if limits.x else [errors]
