"""A lane's calibration as tables for people, and what should make them doubt it."""

import math
from collections.abc import Iterator

import numpy as np

from calibration.uncertainty.budget import quantity
from calibration.wim.gains import LEAST_PASSES, U_STATIC, Fit
from daq.figures import show
from daq.terminal.output import out, print_table

_OUTLIER_SIGMAS = 6
_LEAST_OUTLIER = 0.05
_SIGMAS_PER_MEDIAN = 1.4826
_STRIPS_APART = 2.0
_USUAL_GAIN = 2.0


def print_fit(fit: Fit) -> None:
    found = fit.calibration
    at = "" if found.reference_c is None else f" at {found.reference_c:.1f} °C"
    print_table(
        ("strip", "gain (95 %)"),
        (
            (str(number), "not fitted" if u is None else show(quantity(gain, u, "", found.dof)))
            for number, (gain, u) in enumerate(zip(found.gains, fit.u_gains, strict=True), 1)
        ),
        f"Gains{at}",
    )
    if found.curve and found.range_c:
        print_table(
            ("pavement, °C", "sensitivity", "a load's calibration (95 %)"),
            (
                (
                    f"{celsius:.1f}",
                    f"{found.gains[0] / found.factors(celsius)[0]:.3f}",
                    f"± {100 * quantity(0, term.u, '', term.dof).U:.2f} %",
                )
                for celsius in np.linspace(*found.range_c, 6).tolist()
                for term in found.terms(1.0, celsius)[:1]
            ),
        )
    else:
        out.print(
            "No temperature curve was fitted: that needs passes over 5 °C or more. Later loads "
            "allow for an assumed effect, unless the lane states 'temperature_coefficient'."
        )
    out.print(
        f"{found.passes} passes scatter by {100 * math.sqrt(np.mean(fit.errors**2)):.2f} % after "
        "calibration. Assess the lane with other passes than these."
    )
    if found.u_static is None:
        out.print(
            f"The weighbridge's standard uncertainty is assumed to be {100 * U_STATIC:g} %. "
            "--static-u-percent sets it."
        )


def doubts(fit: Fit) -> Iterator[str]:
    if advice := fit.cases and fit.cases.advice():
        yield advice
    gains = np.array(fit.calibration.gains)
    typical = float(np.median(gains[[u is not None for u in fit.u_gains]]))
    if not 1 / _USUAL_GAIN < typical < _USUAL_GAIN:
        yield (
            f"the gains are about {typical:.3g}. That is right only if the lane's 'kg_per_count' "
            "was a rough guess: check the unit of the static weights"
        )
    for number, (gain, u) in enumerate(zip(gains, fit.u_gains, strict=True), 1):
        if u is None:
            yield f"strip {number} gave fewer than {LEAST_PASSES} sound readings, and is not fitted"
        elif not 1 / _STRIPS_APART < gain / typical < _STRIPS_APART:
            yield f"strip {number} needs {gain / typical:.3g} times the usual gain: check the strip"
    off = np.abs(fit.errors - np.median(fit.errors))
    limit = max(_OUTLIER_SIGMAS * _SIGMAS_PER_MEDIAN * np.median(off), _LEAST_OUTLIER)
    if wild := np.count_nonzero(off > limit):
        yield (
            f"the errors of {wild} of the {len(off)} passes lie far from the rest, by up to "
            f"{off.max():.0%}: check their static weights"
        )
