"""The mean of a series whose correlation is estimated from the series itself."""

import numpy as np

from calibration.uncertainty.series import series_mean
from tests.benchmarks.coverage_cases import Row
from tests.calibration.uncertainty.test_series import PROCESSES, markov

TITLE = "The mean of a series"


def three_lengths(random, runs):
    parts = ((1, 2), (0.5, 20), (0.3, 150))
    return sum(size * markov(random, (runs, 4000), length) for size, length in parts)


def rows(effort):
    more = {
        "white, n = 30": lambda random, runs: random.standard_normal((runs, 30)),
        "three lengths": three_lengths,
    }
    for name, make in (PROCESSES | more).items():
        runs = make(np.random.default_rng(2), round(2000 * effort))
        means = np.array([(mean.value, mean.U) for mean in (series_mean(run).mean for run in runs)])
        effective = runs.var() / runs.mean(axis=1).var()
        case = f"{name}; effective n {effective:.0f}"
        yield Row(case, "mean", *means.T, "", known_limit=make is three_lengths)
