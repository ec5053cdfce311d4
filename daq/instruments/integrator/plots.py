"""An integrator's runs, and their mean."""

from pathlib import Path

import numpy as np

from calibration.inertial.averaging import Average, Curve
from daq.figures import KMH_PER_MPS
from daq.plots import figure


def draw_runs(path: Path, curves: list[Curve], average: Average) -> None:
    times = [point.elapsed_s for point in average.points]
    speeds = [point.speed.quantity for point in average.points]
    mean, spread = KMH_PER_MPS * np.array([(speed.value, speed.U) for speed in speeds]).T
    with figure(path, 10, 4) as drawn:
        left, right = drawn.subplots(1, 2, sharex=True, sharey=True)
        for curve, shift_s in zip(curves, average.shifts_s, strict=True):
            left.plot(
                curve.elapsed_s - shift_s, curve.speed_mps * KMH_PER_MPS, "0.3", linewidth=0.6
            )
        right.fill_between(times, mean - spread, mean + spread, alpha=0.25, label="95 % interval")
        right.plot(times, mean, label="mean")
        if average.points[0].reference_mps is not None:
            reference = np.array([point.reference_mps for point in average.points]) * KMH_PER_MPS
            right.plot(times, reference, "k--", linewidth=1, label="reference")
        left.set(title=f"{len(curves)} runs, aligned", xlabel="time, s", ylabel="speed, km/h")
        right.set(title="Their mean", xlabel="time, s")
        right.legend()
