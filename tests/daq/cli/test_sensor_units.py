"""`calibrate accel` and `calibrate shaker` refuse what is off by a unit's factor."""

import numpy as np
import pytest

from daq.cli.commands import calibrate_accel, calibrate_shaker
from daq.instruments.integrator.calibration_file import read_calibration
from drivers.errors import InputError

G = 9.80665
MEANS_G = np.kron(np.diag([1.03, 0.96, 1.0]), [[1], [-1]]) + 0.01


def save(folder, header, rows):
    np.savetxt(folder / "t.csv", rows, "%.9g", ",", header=header, comments="")
    return folder / "t.csv"


def shaken(folder, header, reference, measured, time=1.0):
    """Runs of 2 to 8 m/s2 at 5 Hz, with each column times its factor."""
    times_s = np.tile(np.arange(0, 1, 0.01), 4)
    amplitudes = np.repeat([2.0, 4.0, 6.0, 8.0], 100)
    readings = amplitudes * np.sin(2 * np.pi * 5 * times_s) * 1.02
    readings += np.random.default_rng(0).normal(0, 0.001, 400)
    columns = times_s * time, amplitudes * reference, readings * measured
    return save(folder, header, np.column_stack(columns))


@pytest.mark.parametrize(
    ("header", "factor", "unit", "cause"),
    [
        ("x (m/s2),y (m/s2),z (m/s2)", 1, None, "cannot be in m/s2. The readings may be in g"),
        ("ax_g,ay_g,az_g", G, None, "cannot be in g. The readings may be in m/s2"),
        ("x,y,z", 1000, "g", "may be in mg"),
        ("x,y,z", 16384, "mg", "may be in counts"),
        ("x (g),y (mg),z (g)", 1, None, "in different units"),
    ],
)
def test_six_positions_in_another_unit_than_the_stated_one(tmp_path, header, factor, unit, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_accel.command(save(tmp_path, header, MEANS_G * factor), tmp_path / "c", unit=unit)
    assert not (tmp_path / "c").exists()


def test_the_option_overrides_a_wrong_header(tmp_path):
    path = save(tmp_path, "x (m/s2),y (m/s2),z (m/s2)", MEANS_G)
    calibrate_accel.command(path, tmp_path / "c", unit="g")
    assert read_calibration(tmp_path / "c").six_position.unit == "g"


PER_M = 1 / (2 * np.pi * 5) ** 2


@pytest.mark.parametrize(
    ("header", "factors", "cause"),
    [
        ("time,amplitude,measured", (1 / G, 1), "may be in g"),
        ("time,amplitude,measured (g)", (1 / G, 1 / G), "may be in g"),
        ("time,amplitude,measured (m/s2)", (0.707, 1), "r.m.s."),
        ("time,displacement (mm),measured (m/s2)", (2000 * PER_M, 1), "peak to peak"),
        ("time,displacement,measured", (1000 * PER_M, 1), "may be in mm"),
        ("time,amplitude (m/s2),measured (g)", (1, 1), "readings may be in m/s2"),
        ("time,displacement (m),measured (counts)", (PER_M, 200, 1000), "no shaker gives"),
    ],
)
def test_a_shakers_columns_in_another_unit(tmp_path, header, factors, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_shaker.command(shaken(tmp_path, header, *factors), tmp_path / "c")
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("time,amplitude,measured", (1, 209)),
        ("time,amplitude,measured (mV)", (1, 100 / G)),
        ("time,amplitude (m/s2),measured", (1, 100 / G)),
        ("time,amplitude_g,measured (mg)", (1 / G, 1000 / G)),
        ("time,displacement_mm,measured", (1000 * PER_M, 1)),
    ],
)
def test_a_shakers_sensor_may_have_any_scale_that_is_no_slip(tmp_path, header, factors):
    calibrate_shaker.command(shaken(tmp_path, header, *factors), tmp_path / "c")
    assert read_calibration(tmp_path / "c").shaker.full_scale_mps2 == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize("full_scale", [2, 2000])
def test_a_full_scale_in_g_or_mg(tmp_path, full_scale):
    path = shaken(tmp_path, "time,amplitude,measured", 1, 1)
    with pytest.raises(InputError, match="Give it in m/s2"):
        calibrate_shaker.command(path, tmp_path / "c", full_scale=full_scale)
