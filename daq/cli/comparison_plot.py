"""Two speed logs of one drive, and their difference against time and against speed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from calibration.arrays import Floats
from calibration.speed.compare import Comparison, Pairs, SpeedLog, pair
from calibration.speed.trace import Trace
from daq.figures import KMH_PER_MPS, show, show_kmh
from daq.plots import ACCENT, GREY, INK, figure
from drivers.utc import EARLIEST_NS, NS, Utc

_DIFFERENCE = "meter less reference, km/h"
_STRETCHES = 30_000


def draw_comparison(
    path: Path,
    names: Sequence[str],
    logs: Sequence[SpeedLog],
    min_speed_mps: float,
    result: Comparison,
) -> None:
    """`names` and `logs` are the reference's, and then the meter's."""
    reference, meter = logs
    pairs = pair(reference, meter, min_speed_mps)
    with figure(path, 10, 9) as drawn:
        speeds, against_time, against_speed = drawn.subplots(3, 1)
        against_time.sharex(speeds)
        _speed(speeds, pairs.reference, INK, 2.2, f"reference: {_printable(names[0])}")
        _speed(speeds, pairs.meter, ACCENT, 0.9, f"meter: {_printable(names[1])}")
        speeds.set(ylabel="speed, km/h", xlabel=_time_label(pairs.origin_ns))
        _against_time(against_time, pairs, result)
        if result.lag:
            del pairs  # before another takes as much memory
            delayed = reference[0] + round(result.lag.value * NS), reference[1]
            pairs = pair(delayed, meter, min_speed_mps)
        _against_speed(against_speed, pairs, result)
        for axes in drawn.axes:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)


def _speed(axes: Axes, trace: Trace, colour: str, width: float, label: str) -> None:
    drawn = _drawn(trace.speeds_mps)
    after_gaps = np.flatnonzero(np.diff(trace.times_s) > 2.5 * trace.step_s) + 1
    breaks = np.unique(np.searchsorted(drawn, after_gaps))
    times_s = np.insert(trace.times_s[drawn], breaks, np.nan)
    speeds_kmh = np.insert(trace.speeds_mps[drawn] * KMH_PER_MPS, breaks, np.nan)
    axes.plot(times_s, speeds_kmh, color=colour, linewidth=width, label=label)


def _against_time(axes: Axes, pairs: Pairs, result: Comparison) -> None:
    _differences(axes, pairs, pairs.times_s[pairs.used], f"{result.n:,} pairs at equal UTC")
    mean = f"mean {show_kmh(result.error, '+')}"
    axes.axhline(result.error.value * KMH_PER_MPS, color=ACCENT, label=mean)
    axes.set(ylabel=_DIFFERENCE, xlabel=_time_label(pairs.origin_ns))


def _against_speed(axes: Axes, pairs: Pairs, result: Comparison) -> None:
    speeds_kmh = pairs.reference_mps[pairs.used] * KMH_PER_MPS
    label = "at equal UTC, since the lag is not known"
    if result.lag:
        label = f"without the lag of {show(result.lag, 1000, 'ms', '+')}"
    _differences(axes, pairs, speeds_kmh, label)
    if result.scale and len(speeds_kmh):
        ends_kmh = np.array([speeds_kmh.min(), speeds_kmh.max()])
        fitted_kmh = (result.scale.value - 1) * ends_kmh
        label = f"scale {show(result.scale, unit='')}"
        if result.offset:
            fitted_kmh += result.offset.value * KMH_PER_MPS
            label += f", offset {show_kmh(result.offset, '+')}"
        axes.plot(ends_kmh, fitted_kmh, color=ACCENT, label=label)
    axes.set(ylabel=_DIFFERENCE, xlabel="reference speed, km/h")


def _differences(axes: Axes, pairs: Pairs, places: Floats, label: str) -> None:
    # As pixels, or an hour's dots would make an SVG of tens of megabytes.
    errors_mps = pairs.errors_mps
    drawn = _drawn(errors_mps)
    axes.plot(
        places[drawn],
        errors_mps[drawn] * KMH_PER_MPS,
        ".",
        color=GREY,
        markersize=2.5,
        rasterized=True,
        label=label,
    )


def _drawn(values: Floats) -> NDArray[np.intp]:
    """The indices to draw. Of a long log: the first, least and greatest of each short stretch."""
    size = len(values) // _STRETCHES
    if size < 3:
        return np.arange(len(values))
    whole = len(values) // size * size
    stretches, firsts = values[:whole].reshape(-1, size), np.arange(0, whole, size)
    extremes = firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1)
    return np.unique(np.concatenate([firsts, *extremes, np.arange(whole, len(values))]))


def _time_label(origin_ns: int) -> str:
    if origin_ns < EARLIEST_NS:
        return "seconds from the reference's start"
    return f"seconds from {str(Utc(origin_ns))[:23].replace('T', ' ')} UTC"


def _printable(name: str) -> str:
    """Short enough for a legend, and in the signs that the figure's font is sure to have."""
    name = "".join(sign if sign.isprintable() and sign < "\u0460" else "?" for sign in name)
    return name if len(name) <= 40 else f"…{name[-39:]}"
