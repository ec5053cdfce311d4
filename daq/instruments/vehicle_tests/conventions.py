"""Each test's conventions in words, without which its figures cannot be compared with others."""

from daq.instruments.vehicle_tests.settings import (
    AccelerationSettings,
    BrakeSettings,
    CoastdownSettings,
)

OF_MEANS = (
    "The scatter is the standard deviation of one run. The uncertainty of a mean includes that "
    "scatter, and in full the errors that all runs share."
)
OF_COEFFICIENTS = (
    "The coefficients are strongly correlated. Take a force from the table, or use their "
    "covariance; their own uncertainties must not be added as if independent."
)
_NO_CLAIM = "No conformity with a regulation or standard is claimed."


def in_words(settings: AccelerationSettings | BrakeSettings | CoastdownSettings) -> str:
    source = f"The speed is that of the source {settings.meter!r}."
    return f"{source} {of_test(settings)} {_NO_CLAIM}"


def of_test(settings: AccelerationSettings | BrakeSettings | CoastdownSettings) -> str:
    if isinstance(settings, AccelerationSettings):
        return _acceleration(settings)
    if isinstance(settings, BrakeSettings):
        return _braking(settings)
    return (
        "Each coast is timed through bands of 10 km/h. The times of opposite coasts are averaged "
        "harmonically, which cancels a constant slope but not the wind. A band's precision is the "
        "95 % half-width of its mean time, over that time."
    )


def _acceleration(settings: AccelerationSettings) -> str:
    starts = {
        "threshold": f"when the speed last rises through {settings.threshold_kmh:g} km/h",
        "extrapolated": "where a line through the readings up to 10 km/h meets zero",
        "rollout": f"after a rollout of {settings.rollout_m:g} m",
    }
    start = starts[settings.start]
    if not settings.test().standing:
        start = f"when the speed last rises through {settings.from_kmh:g} km/h"
    if settings.to_kmh is not None:
        end = f"stops when it first reaches {settings.to_kmh:g} km/h"
    else:
        end = f"stops {settings.distance_m:g} m on. Trap speed is the mean over the last 66 ft"
    return f"The clock starts {start}, and {end}. Results are not corrected for the slope."


def _braking(settings: BrakeSettings) -> str:
    article = "" if settings.trigger is None else "the "
    text = f"A stop is measured from {article}{settings.title()}."
    if settings.trigger is not None:
        text += " The lag of the meter's speed is taken out where it is known."
        if settings.from_kmh is not None:
            text += (
                f" The corrected distance is scaled by the square of {settings.from_kmh:g} km/h "
                "over the initial speed."
            )
    return (
        f"{text} MFDD is the mean deceleration over the distance from 80 % to 10 % of the initial "
        "speed. Results are not corrected for the slope."
    )
