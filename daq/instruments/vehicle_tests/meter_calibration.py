"""A meter's calibration by a speed trap, read from that trap's results."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import msgspec

from calibration.uncertainty.budget import Quantity
from daq.recording.reader import is_recording
from daq.replay.results import judged_results
from drivers.errors import InputError
from drivers.text import read_text

_LIMIT_BYTES = 64 << 20
_MOST_SCALE_ERROR, _MOST_OFFSET_MPS, _MOST_LATENCY_S = 0.5, 5.0, 3.0
_REMEDY = "Name a recording of a speed trap, or what `trackdaq calibrate meter --json` printed."


class Calibrated(msgspec.Struct, frozen=True):
    """It is kept in the settings, since a recording must replay without the file."""

    utc: str
    source: str  # the speed trap
    passes: int
    scale: Quantity
    offset: Quantity | None = None
    latency: Quantity | None = None

    def __post_init__(self) -> None:
        limits = (
            (self.scale, 1, _MOST_SCALE_ERROR),
            (self.offset, 0, _MOST_OFFSET_MPS),
            (self.latency, 0, _MOST_LATENCY_S),
        )
        if any(
            each and not abs(each.value - ideal) + each.U < most for each, ideal, most in limits
        ):
            raise ValueError("its scale, offset or latency is beyond that of any working meter")


class _Kind(msgspec.Struct):
    kind: str = ""


class _Point(msgspec.Struct):
    speed_mps: float
    error: Quantity


class _Result(msgspec.Struct):
    utc: str
    source: str
    passes: int
    points: tuple[_Point, ...]
    scale: Quantity | None
    offset: Quantity | None
    latency: Quantity | None


def read_calibration(path: Path) -> Calibrated:
    """The last that the path holds."""
    found: dict[str, _Result] = {}  # by trap
    for number, line in enumerate(_lines(path), 1):
        try:
            if line.strip() and msgspec.json.decode(line, type=_Kind).kind == "calibration":
                result = msgspec.json.decode(line, type=_Result)
                found[result.source] = result
        except (msgspec.MsgspecError, RecursionError) as error:
            raise InputError(
                path, f"is not a result ({error})", _REMEDY, f"line {number}"
            ) from None
    if not found:
        raise InputError(path, "holds no calibration of a speed meter", _REMEDY)
    if len(found) > 1:
        remedy = "Save one with `trackdaq calibrate meter --trap NAME --json`, and name that file."
        raise InputError(path, f"holds the calibrations of {', '.join(found)}", remedy)
    (last,) = found.values()
    try:
        return Calibrated(
            last.utc, last.source, last.passes, _scale(last), last.offset, last.latency
        )
    except (ValueError, ArithmeticError) as error:
        raise InputError(path, f"cannot be used: {error}", "Calibrate the meter again.") from None


def _lines(path: Path) -> Iterator[str | bytes]:
    if is_recording(path):
        return (result.to_json() for result in judged_results(path) if result.kind == "calibration")
    return iter(read_text(path, _LIMIT_BYTES).splitlines())


def _scale(result: _Result) -> Quantity:
    """One speed point cannot tell an offset from a scale.

    Its error is taken for a scale, and may as well be wrong by its own size at other speeds.
    """
    if result.scale:
        return result.scale
    (point,) = result.points
    error, speed_mps = point.error, point.speed_mps
    expanded = (error.U**2 + error.value**2) ** 0.5 / speed_mps
    return replace(
        error, value=1 + error.value / speed_mps, u=expanded / error.k, U=expanded, unit="1"
    )
