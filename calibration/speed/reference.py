"""The reference speed d/T between two photocell gates, and its budget.

The terms are those of Martucci, Cerasuolo, Petrella and Laracca (2020). `published_terms` keeps
their formulas. `reference_terms` gives each effect the distribution that its geometry has: the
two gates err independently, and a wrong heading or height can only lengthen or shorten.

A term's group says what repeating does to it. An "installation" term is the same in every pass, a
"direction" term changes its sign with the direction of travel, and a "pass" term is ever new.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from calibration.arrays import Floats
from calibration.uncertainty.budget import Term

Length = Annotated[float, msgspec.Meta(ge=0, le=1000)]
Angle = Annotated[float, msgspec.Meta(ge=0, le=20)]
Delay = Annotated[float, msgspec.Meta(ge=0, le=1)]
Ratio = Annotated[float, msgspec.Meta(ge=0, le=0.1)]
Grade = Annotated[float, msgspec.Meta(ge=-40, le=40)]
Latency = Annotated[float, msgspec.Meta(ge=0, le=10)]

_ROOT_3, _ROOT_12 = math.sqrt(3), math.sqrt(12)
_TWO_GATES = math.sqrt(2 / 3)  # the difference of two errors, each anywhere within +-1

# The worst of the paper's ranges, but for the survey, which may have been made with a tape.
_CAUTIOUS = {
    "distance_accuracy_m": 0.005,
    "height_difference_m": 0.02,
    "beam_skew_deg": 0.5,
    "lateral_offset_m": 6.0,
    "beam_half_width_m": 0.02,
    "response_delay_spread_s": 600e-6,
    # These are not in the paper. They are limits, of either sign.
    "grade_percent": 5.0,
    "meter_latency_limit_s": 0.5,
}
ASSUMED_KEYS = (*_CAUTIOUS, "heading_deg")  # those that have a default


class Installation(msgspec.Struct, frozen=True, kw_only=True):
    """Two gates as they were set up. None takes a cautious default, and is marked as assumed."""

    distance_m: Annotated[float, msgspec.Meta(ge=0.1, le=10_000)]
    distance_accuracy_m: Length | None = None  # +- limit of the survey
    height_difference_m: Length | None = None  # limit
    heading_deg: Angle | None = None  # +- limit of the driven line
    beam_skew_deg: Angle | None = None  # +- limit, each gate
    lateral_offset_m: Length | None = None  # from the surveyed line to the vehicle
    beam_half_width_m: Length | None = None  # each gate
    response_delay_spread_s: Delay | None = None  # full width, each gate
    grade_percent: Grade | None = None  # of the road between the gates, of either sign
    grade_accuracy_percent: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.1  # +- limit
    meter_follows_road: bool | None = None  # true of a wheel; a GNSS speed is horizontal
    meter_latency_limit_s: Latency | None = None  # +- limit, for when it cannot be fitted
    # Refinements, which are in the budget only when given.
    distance_calibration_u_m: Length = 0.0  # from the survey instrument's certificate
    distance_scale_accuracy: Ratio = 0.0  # +- limit
    thermal_expansion_m: Length = 0.0  # full width
    lateral_scatter_m: Length = 0.0  # standard deviation from pass to pass
    trigger_offset_m: Length = 0.0  # +- limit, each gate: a raked nose meeting the beam
    response_jitter_s: Delay = 0.0  # +- limit, each gate, from pass to pass
    timer_accuracy_s: Delay = 0.0  # +- limit
    timer_resolution_s: Delay = 0.0
    timer_calibration_u_s: Delay = 0.0

    def __post_init__(self) -> None:
        if self.value("height_difference_m") >= self.distance_m:
            raise ValueError("'height_difference_m' must be less than 'distance_m'")

    def value(self, key: str) -> float:
        given: float | None = getattr(self, key)
        if given is not None:
            return given
        if key == "heading_deg":  # a longer base leaves less room to wander
            return 2.0 if self.distance_m <= 5 else 1.0 if self.distance_m <= 20 else 0.5
        return _CAUTIOUS[key]


@dataclass(frozen=True)
class _Effect:
    """An error of distance ("m") or of time ("s"), from the installation's values for `keys`."""

    name: str
    unit: str
    group: str
    keys: tuple[str, ...]
    u: Callable[..., Any]  # of numbers or of arrays

    def sensitivity(self, speed_mps: Any, distance_m: Any) -> Any:
        return (speed_mps if self.unit == "m" else -(speed_mps**2)) / distance_m


def _effect(name: str, unit: str, group: str, keys: str, u: Callable[..., Any]) -> _Effect:
    return _Effect(name, unit, group, tuple(keys.split()), u)


def _skew_m(offset_m: Any, skew_deg: Any) -> Any:
    return offset_m * np.tan(np.radians(skew_deg))


_FIXED, _REVERSING, _FRESH = "installation", "direction", "pass"
_HEIGHT, _HEADING = "distance_m height_difference_m", "distance_m heading_deg"
_SKEW, _DELAY = "lateral_offset_m beam_skew_deg", "response_delay_spread_s"
_SURVEY = _effect("survey", "m", _FIXED, "distance_accuracy_m", lambda limit: limit / _ROOT_3)

# x^2 / 2 for x within +-a has a mean of a^2 / 6 and a deviation of a^2 / sqrt(45). The mean is
# not corrected for, so that the reference stays d/T; it counts as uncertainty instead.
_CORRECTED = (
    _SURVEY,
    _effect("height difference", "m", _FIXED, _HEIGHT, lambda d, h: h**2 / d / math.sqrt(20)),
    _effect("heading", "m", _FIXED, _HEADING, lambda d, a: d * np.radians(a) ** 2 / 6),
    _effect(
        "heading scatter",
        "m",
        _FRESH,
        _HEADING,
        lambda d, a: d * np.radians(a) ** 2 / math.sqrt(45),
    ),
    _effect("beam skew", "m", _FIXED, _SKEW, lambda y, skew: _skew_m(y, skew) * _TWO_GATES),
    _effect("beam width", "m", _REVERSING, "beam_half_width_m", lambda half: half * _TWO_GATES),
    _effect("response delay", "s", _REVERSING, _DELAY, lambda width: width / math.sqrt(6)),
)
_PUBLISHED = (
    _SURVEY,
    _effect(
        "height difference",
        "m",
        _FIXED,
        _HEIGHT,
        lambda d, h: (d - np.sqrt(d**2 - h**2)) / _ROOT_12,
    ),
    _effect(
        "heading",
        "m",
        _FIXED,
        _HEADING,
        lambda d, a: d * (1 / np.cos(np.radians(a)) - 1) / _ROOT_12,
    ),
    _effect("beam skew", "m", _FIXED, _SKEW, lambda y, skew: 4 * _skew_m(y, skew) / _ROOT_12),
    _effect("beam width", "m", _FIXED, "beam_half_width_m", lambda half: 4 * half / _ROOT_12),
    _effect("response delay", "s", _FIXED, _DELAY, lambda width: width / _ROOT_12),
)
_REFINEMENTS = (
    _effect("survey calibration", "m", _FIXED, "distance_calibration_u_m", lambda u: u),
    _effect(
        "survey scale",
        "m",
        _FIXED,
        "distance_m distance_scale_accuracy",
        lambda d, limit: d * limit / _ROOT_3,
    ),
    _effect(
        "thermal expansion", "m", _FIXED, "thermal_expansion_m", lambda width: width / _ROOT_12
    ),
    _effect(
        "lateral scatter",
        "m",
        _FRESH,
        "lateral_scatter_m beam_skew_deg",
        lambda y, skew: _skew_m(y, skew) * _TWO_GATES,
    ),
    _effect(
        "trigger offset", "m", _REVERSING, "trigger_offset_m", lambda limit: limit * _TWO_GATES
    ),
    _effect("response jitter", "s", _FRESH, "response_jitter_s", lambda limit: limit * _TWO_GATES),
    _effect("timer accuracy", "s", _FIXED, "timer_accuracy_s", lambda limit: limit / _ROOT_3),
    _effect("timer resolution", "s", _FRESH, "timer_resolution_s", lambda step: step / _ROOT_12),
    _effect("timer calibration", "s", _FIXED, "timer_calibration_u_s", lambda u: u),
)


def reference_terms(site: Installation, speed_mps: float) -> list[Term]:
    """All but the uncertainty of the clocks that stamp the gates, which the stamps bring along."""
    return _terms(_CORRECTED, site, speed_mps)


def published_terms(site: Installation, speed_mps: float) -> list[Term]:
    """The paper's terms: each effect's whole range is taken as one rectangular distribution."""
    return _terms(_PUBLISHED, site, speed_mps)


def synchronisation_term(spread_mps: float) -> Term:
    """The paper's allowance for not knowing when, between the gates, each fix was taken."""
    return Term("synchronisation", spread_mps / _ROOT_12, 1.0, "m/s", group=_FRESH)


def published_method_u(values: Mapping[str, Floats | float]) -> Floats:
    """The published terms and the synchronisation combined, for whole arrays of set-ups.

    `values` has `speed_mps`, `speed_spread_mps` and an installation's keys. An effect is left out
    if one of its keys is.
    """
    variance = (values["speed_spread_mps"] * synchronisation_term(1.0).u) ** 2
    for effect in _PUBLISHED + _REFINEMENTS:
        if all(key in values for key in effect.keys):
            u = effect.u(*(values[key] for key in effect.keys))
            variance = (
                variance + (u * effect.sensitivity(values["speed_mps"], values["distance_m"])) ** 2
            )
    return np.asarray(np.sqrt(variance))


def _terms(effects: tuple[_Effect, ...], site: Installation, speed_mps: float) -> list[Term]:
    def term(effect: _Effect) -> Term:
        return Term(
            effect.name,
            float(effect.u(*map(site.value, effect.keys))),
            effect.sensitivity(speed_mps, site.distance_m),
            effect.unit,
            group=effect.group,
            assumed=any(getattr(site, key) is None for key in effect.keys),
        )

    return [*map(term, effects), *(given for given in map(term, _REFINEMENTS) if given.u)]
