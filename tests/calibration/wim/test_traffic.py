"""Smaller runs of the study in tests/benchmarks/wim_accuracy.py."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.wim.accuracy import delta_95
from simulators.road.sensors import Layout, sixteen_strips
from simulators.road.traffic import read_garage
from tests.calibration.wim.study import calibrated, run


def test_two_strips_count_axles_through_the_faults_of_the_field():
    study = run(Layout((0.0, 3.0)), 400, seed=11)
    assert len(study.right) >= 0.995 * 400
    assert study.wrong_and_valid == []
    assert delta_95(study.errors("speed")) < 0.005
    assert delta_95(study.errors("gross")) < 0.02


def test_sixteen_strips_weigh_every_vehicle_of_a_real_traffic_file(shared):
    builds = read_garage(shared / "data/wim/pybtls_garage_MON.txt")
    study = run(Layout(tuple(map(float, range(16))), rate_hz=2000), 80, seed=12, builds=builds)
    assert len(study.valid) == len(study.results) == 80
    assert np.abs(study.errors("speed")).max() < 0.005
    assert np.abs(study.errors("gross")).max() < 0.02


def test_the_calibrated_site_of_the_paper_through_the_seasons():
    layout = sixteen_strips(np.random.default_rng(1), rate_hz=2000)
    site = calibrated(layout, 80, seed=13, dynamic_load=0.1)
    # The simulator's strips do not age, and its static weights and thermometers are true.
    exact = replace(site.calibration, u_static=0.0)
    site = replace(site, calibration=exact, gain_drift=0.0, thermometer_accuracy_c=0.0)
    study = run(layout, 250, seed=14, dynamic_load=0.1, site=site, seasons=True)
    assert len(study.valid) == 250
    assert delta_95(study.errors("gross")) < 0.05
    # 93 to 98 %, widened by twice the sampling error of 250 vehicles.
    assert study.coverage("gross") == pytest.approx(0.955, abs=0.04)
    assert study.coverage("axle") == pytest.approx(0.955, abs=0.04)
