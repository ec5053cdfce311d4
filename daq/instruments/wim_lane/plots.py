"""A lane's reliability characteristic as a figure."""

from collections.abc import Mapping
from pathlib import Path

from calibration.wim.accuracy import reliability
from calibration.wim.specifications import Criterion
from daq.instruments.wim_lane.assessment import TITLES, Assessed
from daq.plots import figure


def draw_reliability(found: Mapping[Criterion, Assessed], path: Path) -> None:
    with figure(path, 7.5, 4.5) as drawn:
        axes = drawn.subplots()
        for criterion, each in found.items():
            sizes, beyond = reliability(each.errors)
            delta = 100 * each.accuracy.delta_95
            label = f"{TITLES[criterion]}: n = {each.accuracy.n}, δ 0.95 = {delta:.2f} %"
            (line,) = axes.step([0, *100 * sizes], [1, *beyond], where="post", label=label)
            axes.plot(delta, 0.05, "o", color=line.get_color())
        criterion, each = next(iter(found.items()))
        for name, limit, style in (
            ("tolerance limit", each.accuracy.tolerance_max, "--"),
            ("expanded limit", each.accuracy.expanded_max, "-."),
        ):
            label = f"{TITLES[criterion]}: {name} = {100 * limit:.2f} %"
            axes.axvline(100 * limit, color="0.35", linestyle=style, linewidth=1, label=label)
        axes.axhline(0.05, color="0.35", linestyle=":", linewidth=1)
        axes.set_xlim(left=0)
        axes.set(
            title="Reliability characteristic",
            xlabel="size of the relative error, %",
            ylabel="share of weighings with a larger error",
            ylim=(0, 1.02),
        )
        axes.legend(loc="upper right")
