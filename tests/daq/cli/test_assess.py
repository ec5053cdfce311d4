"""`assess` and `calibrate wim` on tables."""

import json

import numpy as np
import pytest
import typer

from daq.cli.commands import assess, calibrate_wim
from daq.instruments.wim_lane.calibration_file import read_calibration
from drivers.errors import InputError
from tests.calibration.wim.test_accuracy import exactly

STATIC = np.linspace(10_000, 40_000, 30)
MEASURED = STATIC * (1 + exactly(30, -0.15, 0.1))


def table(folder, header, *columns):
    np.savetxt(folder / "t.csv", np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return folder / "t.csv"


def test_the_papers_case_with_its_plot(offline, tmp_path):
    path = table(tmp_path, "measured,static", MEASURED, STATIC)
    found = offline.json("assess", path, "--plot", tmp_path / "r.svg")
    keys = ("n", "bias", "sd", "tolerance_max", "expanded_max")
    assert [found[key] for key in keys] == pytest.approx([30, -0.15, 0.1, 0.3579, 0.4481], abs=5e-5)
    assert found["delta_95"] == pytest.approx(np.sort(np.abs(MEASURED / STATIC - 1))[28])
    assert "Reliability characteristic" in (tmp_path / "r.svg").read_text()


def test_a_verdict_for_people(tmp_path, capsys):
    path = table(tmp_path, "measured,static", MEASURED, STATIC)
    with pytest.raises(typer.Exit) as failed:
        assess.command(path, max_error=0.4)
    printed = capsys.readouterr().out
    assert failed.value.exit_code == 1
    assert "Allow 44.81 %" in printed and "inverted_cdf" in printed and "over 5 %" in printed


@pytest.mark.parametrize("header", ["measured (t),static (kg)", "Measured_t,static_kg"])
def test_units_are_read_from_the_header(tmp_path, capsys, header):
    assess.command(table(tmp_path, header, MEASURED / 1000, STATIC), as_json=True)
    assert json.loads(capsys.readouterr().out)["bias"] == pytest.approx(-0.15)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("measured,static", (MEASURED / 1000, STATIC), "about 0.000.* times the static"),
        ("measured,static", (MEASURED, STATIC - 10_000), "line 2, column 'static': 0 is not a"),
        ("measured,static", (MEASURED[:1], STATIC[:1]), "at least two"),
        ("measured (m),static", (MEASURED, STATIC), "not a unit of weight"),
        ("measured,statik", (MEASURED, STATIC), "Did you mean 'statik'"),
    ],
)
def test_bad_tables(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=cause):
        assess.command(table(tmp_path, header, *columns))


def test_calibration_from_a_table(tmp_path, capsys):
    celsius = np.linspace(0, 15, 30)
    raw = STATIC * np.exp(0.012 * (celsius - 7.5))
    path = table(
        tmp_path, "static,strip_1,strip_2,temperature", STATIC, raw / 1.1, raw / 0.8, celsius
    )
    calibrate_wim.command(path, file=tmp_path / "c.toml")
    written = read_calibration(tmp_path / "c.toml")
    assert (*written.gains, *written.curve) == pytest.approx((1.1, 0.8, 0.012))
    assert "Gains at 7.5 °C" in capsys.readouterr().out
