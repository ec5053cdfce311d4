"""The part of a sensor's scatter that adds up in an integral.

Vibration is motion to and fro, and integrates to nothing. What adds up is the spectral density at
zero frequency. Each density here is the variance that one second adds to an integral, with a value
for each column of `readings`.
"""

import math
from collections import deque

import numpy as np

from calibration.arrays import Floats

_VALLEY_HZ = (4.0, 9.0)  # above a body's bounce and pitch, and below the wheels' hop
_HIGHEST_HZ = 25.0  # beyond this, a sensor's own filter often lowers the floor
_SPECTRA = 8
_LEAST_BINS = 12
_AT_REST_HZ = 4.0
_BINS_PER_DOF = 0.97  # under a Hann taper


class NoiseFloor:
    """The density in motion, where the vehicle's own movement hides the lowest frequencies.

    Noise, and vibration that sampling has folded down, are as dense at any other frequency, and
    they last. So the floor of the last few seconds' spectra stands in for them. It lies under the
    peaks of the suspension and the engine, and under the jolt of a bump.
    """

    def __init__(self) -> None:
        self._wide: deque[Floats] = deque(maxlen=_SPECTRA)
        self._valley: deque[Floats] = deque(maxlen=_SPECTRA)

    def update(self, times_s: Floats, readings: Floats) -> Floats:
        """Take in the latest stretch of samples, and return the density."""
        hertz, power = _periodogram(times_s, readings)
        self._wide.append(power[hertz <= max(_HIGHEST_HZ, hertz[0])])
        self._valley.append(power[(hertz >= _VALLEY_HZ[0]) & (hertz <= _VALLEY_HZ[1])])
        floor, valley = _floor(np.vstack(self._wide)), np.vstack(self._valley)
        if len(valley) >= _LEAST_BINS:
            floor = np.minimum(floor, _floor(valley))
        # An uneven stamp weighs a sample wrongly, so the vibration around it does not quite cancel.
        intervals_s = np.diff(times_s)
        slopes = np.mean((readings[2:] - readings[:-2]) ** 2, axis=0) / 4
        return np.asarray(floor + slopes * intervals_s.var() / 2 / intervals_s.mean(), dtype=float)


def density_at_rest(times_s: Floats, readings: Floats) -> tuple[Floats, float]:
    """From the lowest frequencies, which an idling engine does not reach; and its degrees of
    freedom."""
    hertz, power = _periodogram(times_s, readings)
    low = power[hertz <= _AT_REST_HZ]
    return low.sum(axis=0) / max(len(low), 1), len(low) / _BINS_PER_DOF


def _periodogram(times_s: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """Without the two lowest bins, into which the mean leaks."""
    count, period_s = len(times_s), float(np.diff(times_s).mean())
    taper = np.hanning(count + 2)[1:-1, None]
    spectrum = np.fft.rfft((readings - readings.mean(axis=0)) * taper, axis=0)[2 : count // 2]
    hertz = np.arange(2, count // 2) / (count * period_s)
    return hertz, np.abs(spectrum) ** 2 * period_s / float(np.sum(taper**2))


def _floor(power: Floats) -> Floats:
    """The mean of noise that has this lower quartile. A periodogram scatters exponentially."""
    return np.asarray(np.sort(power, axis=0)[len(power) // 4] / -math.log(0.75), dtype=float)
