"""The paper's sweeps and random studies as figures, a panel for each parameter."""

from pathlib import Path

import numpy as np

from calibration.speed.studies import PARAMETERS, method_u, random_method_u
from daq.figures import KMH_PER_MPS
from daq.plots import figure

_SPEEDS_KMH = (100, 200, 300)
_DRAWS = 1000  # as in the paper
_AXIS = "standard uncertainty of the method, km/h"


def draw_studies(folder: Path, distance_m: float, speed_mps: float) -> list[Path]:
    """The five case studies, and both kinds again at the planned distance and speed."""
    names = [f"case_{n}.png" for n in range(1, 6)] + ["planned_sweeps.png", "planned_random.png"]
    paths = [folder / name for name in names]
    for path, length_m in zip(paths, (1, 85, 5), strict=False):
        _sweeps(path, length_m, _SPEEDS_KMH)
    _random(paths[3], {"speed_mps": 300 / KMH_PER_MPS})
    _random(paths[4], {"speed_mps": 300 / KMH_PER_MPS, "distance_m": 5})
    _sweeps(paths[5], distance_m, (speed_mps * KMH_PER_MPS,))
    _random(paths[6], {"speed_mps": speed_mps, "distance_m": distance_m})
    return paths


def _sweeps(path: Path, distance_m: float, speeds_kmh: tuple[float, ...]) -> None:
    with figure(path, 12, 8) as drawn:
        for axes, (name, range_) in zip(drawn.subplots(3, 4).flat, PARAMETERS.items(), strict=True):
            values = np.linspace(range_.low, range_.high, 100)
            for kmh in speeds_kmh[:1] if name == "speed_mps" else speeds_kmh:
                u = method_u(
                    {"distance_m": distance_m, "speed_mps": kmh / KMH_PER_MPS, name: values}
                )
                style = {"color": "black"} if name == "speed_mps" else {"label": f"{kmh:g} km/h"}
                axes.plot(values * range_.per_si, u * KMH_PER_MPS, **style)
            axes.set(xlabel=range_.label, ylim=(0, 1.08 * axes.get_ylim()[1]))
        drawn.axes[1].legend()
        drawn.supylabel(_AXIS)
        drawn.suptitle(
            f"Gates {distance_m:g} m apart; one parameter swept, the others at their least"
        )


def _random(path: Path, fixed: dict[str, float]) -> None:
    with figure(path, 12, 8) as drawn:
        for axes, (name, range_) in zip(drawn.subplots(3, 4).flat, PARAMETERS.items(), strict=True):
            values = np.linspace(range_.low, range_.high, 22)
            u = KMH_PER_MPS * np.array(
                [random_method_u({**fixed, name: x}, _DRAWS) for x in values]
            )
            shown = values * range_.per_si
            axes.plot(shown, u.max(axis=1), "C3", label="largest")
            axes.errorbar(shown, u.mean(axis=1), u.std(axis=1), elinewidth=0.6, label="mean ± sd")
            axes.plot(shown, u.min(axis=1), "C2", label="least")
            axes.set(xlabel=range_.label, ylim=(0, 1.05 * u.max()))
        drawn.axes[1].legend()
        drawn.supylabel(_AXIS)
        gates = f", gates {fixed['distance_m']:g} m apart" if "distance_m" in fixed else ""
        drawn.suptitle(
            f"{fixed['speed_mps'] * KMH_PER_MPS:g} km/h{gates}; one parameter swept, "
            f"the others drawn at random {_DRAWS} times"
        )
