"""What moves a load although no strip shows it: temperature, ageing, acceleration and camber.

Each is a term of the budget. One whose size the site does not state is assumed, and marked so.
"""

import math
from collections.abc import Sequence

from calibration.uncertainty.budget import Term
from calibration.wim.motion import Motion
from calibration.wim.site import Site

TEMPERATURE_COEFFICIENT = 0.013  # per kelvin: PVDF in asphalt at 10 C

# Limits, each taken as that of a rectangular distribution.
TEMPERATURE_SWING_C = 20.0
THERMOMETER_ACCURACY_C = 1.0
GAIN_DRIFT = 0.02
_SIDE_BALANCE = 0.06  # a crossfall of 2.5 % moves 4 % of a laden truck's wheel load

_GRAVITY_MPS2 = 9.81
_HEIGHT_OVER_LENGTH = 0.25  # of the centre of gravity, over the first to the last axle
_HIGHEST_M = 1.8


def temperature_is_measured(site: Site, temperature_c: float | None) -> bool:
    """Whether thermometers say how far the pavement is from its state at the calibration."""
    if temperature_c is None or site.calibration is None:
        return False
    return bool(site.thermometers) and site.calibration.range_c is not None


def gain_covers_temperature(site: Site) -> bool:
    """A stated `gain_accuracy` holds at every temperature, unless the site states that apart."""
    stated_apart = (site.temperature_coefficient, site.temperature_swing_c) != (None, None)
    return site.calibration is None and site.gain_accuracy is not None and not stated_apart


def temperature_term(site: Site, temperature_c: float | None, load_kg: float) -> Term:
    """A fixed `temperature_c` is no measurement: the pavement swings about it."""
    calibration, slope = site.calibration, site.temperature_coefficient
    if calibration and calibration.curve and temperature_c is not None:
        slope = calibration.slope(temperature_c)
    if temperature_is_measured(site, temperature_c):
        name, stated_c, usual_c = "thermometer", site.thermometer_accuracy_c, THERMOMETER_ACCURACY_C
    else:
        name, stated_c, usual_c = "temperature", site.temperature_swing_c, TEMPERATURE_SWING_C
    u = (usual_c if stated_c is None else stated_c) / math.sqrt(3)
    sensitivity = load_kg * (TEMPERATURE_COEFFICIENT if slope is None else slope)
    return Term(name, u, sensitivity, "K", assumed=stated_c is None or slope is None)


def drift_term(site: Site, load_kg: float) -> Term:
    limit = GAIN_DRIFT if site.gain_drift is None else site.gain_drift
    return Term("drift", limit / math.sqrt(3), load_kg, assumed=site.gain_drift is None)


def side_term(load_kg: float) -> Term:
    """A calibration takes each side to have carried half of the weight."""
    return Term("side balance", _SIDE_BALANCE / math.sqrt(3), load_kg, assumed=True)


def transfer_term(site: Site, motion: Motion, axles: Sequence[int], gross_kg: float) -> Term:
    """Braking and accelerating move load from one end to the other. A group shares its part."""
    offsets_m = motion.offsets_m
    lever = min(_HEIGHT_OVER_LENGTH, _HIGHEST_M / max(offsets_m[-1], 1.0))
    middle_m = math.fsum(offsets_m[axle] for axle in axles) / len(axles)
    sharing = sum(abs(offset_m - middle_m) <= site.group_spacing_m for offset_m in offsets_m)
    moved_kg = gross_kg * lever / _GRAVITY_MPS2 * len(axles) / max(sharing, len(axles))
    u = math.hypot(motion.acceleration_mps2, motion.u_acceleration_mps2)
    return Term("load transfer", u, moved_kg, "m/s2", assumed=True)
