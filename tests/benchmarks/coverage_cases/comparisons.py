"""`compare`, on simulated drives and on short parts of real pairs of logs."""

import numpy as np

from calibration.speed.compare import compare
from tests.benchmarks.coverage_cases import SHARED_DATA, Row
from tests.calibration.speed.test_compare import log, two_manoeuvres, winding
from tests.real_noise import lags_of_parts, real_pairs

TITLE = "Comparing two logs"
DRIVES = {  # the drive; each log's rate, noise and correlation time; the lag
    "1 and 1 Hz, white noise": (winding, (1, 0.03, 1e-3), (1, 0.03, 1e-3), 0.3),
    "1 and 10 Hz, correlated noise, 4.2 s late": (winding, (1, 0.02, 1.0), (10, 0.05, 1.0), 4.2),
    "2 and 2 Hz, the reference ten times noisier": (winding, (2, 0.5, 1e-3), (2, 0.05, 1e-3), 0.02),
    "5 and 1 Hz, only two manoeuvres": (two_manoeuvres, (5, 0.03, 1.0), (1, 0.05, 1.0), -0.1),
}


def trial(drive, reference, meter, lag_s, random):
    """The error and U of the mean error in km/h, of the lag in ms, and of the scale in %."""
    true = log(drive, reference[0], random, *reference[1:])
    late, biased = (
        compare(true, log(shown, meter[0], random, *meter[1:]))
        for shown in (lambda t: 1.003 * drive(t - lag_s), lambda t: drive(t) + 0.02)
    )
    stated = (biased.error, 0.02, 3.6), (late.lag, lag_s, 1e3), (late.scale, 1.003, 100)
    return [(factor * (q.value - truth), factor * q.U) for q, truth, factor in stated]


def rows(effort):
    for case, (reference, meter, lengths_s) in real_pairs(SHARED_DATA).items():
        errors = np.vstack([lags_of_parts(reference, meter, seconds) for seconds in lengths_s])
        parts = f"parts of {lengths_s[0]} to {lengths_s[-1]} s"
        yield Row(f"{case}, {parts}", "lag", *1e3 * errors.T, "ms")
    random = np.random.default_rng(3)
    for case, drive in DRIVES.items():
        trials = np.array([trial(*drive, random) for _ in range(round(300 * effort))])
        for index, (name, unit) in enumerate([("error", "km/h"), ("lag", "ms"), ("scale", "%")]):
            yield Row(case, name, *trials[:, index].T, unit)
