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


TRUCKS_KG = np.repeat([27_600.0, 18_400.0], 9)
SPEEDS_KMH = np.tile([50.0, 70.0, 90.0], 6)
# Each truck has its own error at each speed, and repeats it to 0.1 %.
REPEATED = np.array([[0.04, -0.02, 0.01], [-0.05, 0.03, -0.01]]).repeat(3, axis=0).ravel()
READ_KG = TRUCKS_KG * (1 + REPEATED + np.random.default_rng(0).normal(0, 0.001, 18))


def test_repeats_do_not_narrow_an_assessment(tmp_path, capsys):
    def assessed(rows, **options):
        columns = READ_KG[rows], TRUCKS_KG[rows], SPEEDS_KMH[rows]
        assess.command(table(tmp_path, "measured,static,speed", *columns), as_json=True, **options)
        printed = capsys.readouterr()
        return json.loads(printed.out), printed.err

    once, _ = assessed([0, 1, 2, 9, 10, 11])
    thrice, warnings = assessed(slice(None))
    assert (thrice["n"], thrice["cases"], thrice["plan"]) == (18, 6, "R1")
    assert thrice["expanded_max"] == pytest.approx(once["expanded_max"], rel=0.03)
    assert "at least 3 different vehicles" in warnings and "delta 0.95 of so few" in warnings
    published, _ = assessed(slice(None), method="published")
    assert published["expanded_max"] < 0.65 * thrice["expanded_max"]
    weighbridge, _ = assessed(slice(None), static_u_percent=1.0)
    assert weighbridge["expanded_max"] == pytest.approx(thrice["expanded_max"] + 0.02)


def test_one_truck_at_one_speed_is_one_case_and_the_weighbridge_is_kept(tmp_path, capsys):
    columns = (each[:9:3].repeat(2) for each in (TRUCKS_KG, READ_KG, READ_KG, SPEEDS_KMH))
    path = table(tmp_path, "static,strip_1,strip_2,speed", *columns)
    calibrate_wim.command(path, file=tmp_path / "c.toml", static_u_percent=2.0)
    assert "Vary the speed too" in capsys.readouterr().err
    written = read_calibration(tmp_path / "c.toml").fitted()
    terms = {term.name: term for term in written.terms(1.0, None)}
    assert (written.passes, written.cases) == (6, 1)
    assert (terms["weighbridge"].u, terms["weighbridge"].assumed) == (0.02, False)
    assert terms["few vehicles and speeds"].assumed and terms["few vehicles and speeds"].u > 0.05


def strips_table(folder, header, row, fifth=None):
    forms = [fifth if fifth and line == 5 else row for line in range(2, 20)]
    lines = [
        form.format(kg=kg, t=kg / 1000, lb=kg * 2.2046, read=read, read_t=read / 1000)
        for form, kg, read in zip(forms, TRUCKS_KG, READ_KG, strict=True)
    ]
    (folder / "t.csv").write_text("\n".join([header, *lines]))
    return folder / "t.csv"


BARE, IN_KG = "static;strip_1;strip_2", "static (kg);strip_1 (kg);strip_2 (kg)"
SOUND = "{kg:.0f};{read:.0f};{read:.0f}"


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        (BARE, ["{t:.3f};{read:.0f};{read:.0f}"], "tonnes, or have a thousands separator"),
        (IN_KG, ["{t:.3f};{read:.0f};{read:.0f}"], "static weights may be in tonnes"),
        (IN_KG, ["{kg:.0f};{read:.0f};{read_t:.2f}"], "'strip_2' may be in tonnes"),
        (BARE, ["{lb:.0f};{read:.0f};{read:.0f}"], "may be in pounds"),
        (BARE, [SOUND, "{t:.1f};{read:.0f};{read:.0f}"], "line 5: .* in another unit"),
        (f"{BARE};strip_3", [SOUND + ";{read:.0f}", SOUND + ";{read_t:.1f}"], "line 5, column"),
    ],
)
def test_weights_in_another_unit_give_no_calibration(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_wim.command(strips_table(tmp_path, header, *rows), file=tmp_path / "c.toml")
    assert not (tmp_path / "c.toml").exists()


def test_an_empty_cell_is_no_reading(tmp_path, capsys):
    path = strips_table(tmp_path, f"{BARE};speed", SOUND + ";70", "{kg:.0f};;{read:.0f};")
    calibrate_wim.command(path, file=tmp_path / "c.toml")
    assert read_calibration(tmp_path / "c.toml").gains == pytest.approx((1, 1), abs=0.01)
    warnings = capsys.readouterr().err
    assert "'strip_1' is empty on line 5" in warnings and "line 5 has no speed" in warnings
