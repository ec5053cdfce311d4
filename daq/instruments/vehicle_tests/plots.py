"""The figures of `measure --plot` and of the certificate. It loads matplotlib."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daq import plots
from daq.figures import KMH_PER_MPS
from daq.instruments.vehicle_tests.repeats import Repeated
from daq.instruments.vehicle_tests.results import Coast, Point, RoadLoad
from daq.plots import ACCENT, GREY, INK

_DRAWN_TRACES = 50


def save_runs(path: Path, title: str, repeated: Repeated) -> None:
    with plots.figure(path, 10, 4.2) as figure:
        draw_runs(repeated, figure)
        _label(figure, title)


def save_coastdown(path: Path, coasts: Sequence[Coast], load: RoadLoad | None) -> None:
    with plots.figure(path, 12, 4.2) as figure:
        draw_coastdown(coasts, load, figure)
        _label(figure, "Coast-down")


def _label(figure: Figure, title: str) -> None:
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=4)


def draw_runs(repeated: Repeated, figure: Figure) -> None:
    """Each valid run's speed against time, and its main figure beside their mean."""
    left, right = figure.subplots(1, 2)
    runs = list(repeated.runs)
    for run in runs[-_DRAWN_TRACES:]:
        left.plot(*_curve(run.trace), color=INK, alpha=max(0.3, len(runs) ** -0.4))
    left.set(xlabel="time from the start, s", ylabel="speed, km/h", xlim=0, ylim=0)
    mains = [run.figures()[0] for run in runs]
    numbers = np.arange(len(runs)) + repeated.count - len(runs) + 1
    values, expanded = np.array([(each.quantity.value, each.quantity.U) for each in mains]).T
    right.errorbar(numbers, values, expanded, fmt="o", markersize=3, color=INK, label="run ± U")
    for summary in repeated.summaries()[:1]:
        mean = summary.mean.quantity
        right.axhline(mean.value, color=ACCENT, label="mean ± U")
        right.axhspan(mean.value - mean.U, mean.value + mean.U, color=ACCENT, alpha=0.15, lw=0)
    right.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    right.set(xlabel="valid run", ylabel=f"{mains[0].label}, {mains[0].unit}")
    right.set_xlim(numbers[0] - 0.5, numbers[-1] + 0.5)


def draw_coastdown(coasts: Sequence[Coast], load: RoadLoad | None, figure: Figure) -> None:
    """The coasts, the force against speed, and how far each band is from the curve."""
    bands = load.bands if load else ()
    left, *others = figure.subplots(1, 3 if bands else 1, squeeze=False)[0]
    labels = {True: "coast", False: "refused"}
    for coast in coasts[-_DRAWN_TRACES:]:
        style = {"color": INK} if coast.valid else {"color": GREY, "linestyle": "--"}
        left.plot(*_curve(coast.trace), label=labels.pop(coast.valid, None), **style)
    left.set(xlabel="time, s", ylabel="speed, km/h", xlim=0, ylim=0)
    if not bands:
        return
    middle, right = others
    speeds_kmh, curve_n, expanded_n, measured_n = np.array(
        [(b.speed_mps * KMH_PER_MPS, b.force.value, b.force.U, b.measured_n) for b in bands]
    ).T
    middle.plot(speeds_kmh, curve_n, color=ACCENT, label="fitted curve ± U")
    middle.plot(speeds_kmh, measured_n, "o", markersize=3, color=INK, label="mean of a band")
    middle.set(xlabel="speed, km/h", ylabel="force, N", ylim=0)
    right.fill_between(speeds_kmh, -expanded_n, expanded_n, color=ACCENT, alpha=0.15, linewidth=0)
    right.axhline(0, color=ACCENT)
    right.plot(speeds_kmh, measured_n - curve_n, "o", markersize=3, color=INK)
    right.set(xlabel="speed, km/h", ylabel="force less the curve, N")


def _curve(trace: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [point.elapsed_s for point in trace], [point.speed_mps * KMH_PER_MPS for point in trace]
