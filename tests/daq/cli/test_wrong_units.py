"""A unit's factor stops a command with its likely cause, and a true error does not."""

import numpy as np
import pytest

from tests.track import START_NS, Limits, drive_through, steady, write_station

TIMES_S = np.arange(0, 60, 0.5)
SLIPS = [
    (3.6, "km/h were read as m/s"),
    (1 / 3.6, "m/s were read as km/h"),
    (1.05 / 1.609344, "mph were read as km/h"),
    (1.852, "km/h were read as knots"),
    (10, "decimal mark"),
]


def write_log(path, speeds_mps):
    rows = [f"{START_NS / 1e9 + t},{v:.3f}" for t, v in zip(TIMES_S, speeds_mps, strict=True)]
    path.write_text("\n".join(["utc,speed_mps", *rows]))
    return path


def two_logs(folder, factor):
    def speeds_mps(times_s):
        return 10 + times_s / 5 + 5 * np.sin(times_s**2 / 200)

    late = factor * speeds_mps(TIMES_S - 3)
    return write_log(folder / "a.csv", speeds_mps(TIMES_S)), write_log(folder / "b.csv", late)


def trap(folder, factor, **keys):
    drive = steady(25, 60)
    switches = drive_through(drive, [(200, 1), (600, 1), (1000, -1)])
    station = write_station(folder, drive, switches, 50, **keys)
    write_log(folder / "meter", factor * (25 + np.random.default_rng(1).normal(0, 0.01, 120)))
    station.write_text(station.read_text().replace('"gnss"', '"speed_table"', 1))
    return station


@pytest.mark.parametrize(("factor", "cause"), SLIPS)
def test_compare_and_calibrate_name_the_slip(offline, tmp_path, factor, cause):
    refused = offline("compare", *two_logs(tmp_path, factor), "--json", status=2)
    assert cause in refused.stderr and not refused.stdout
    refused = offline("calibrate", "meter", trap(tmp_path, factor), "--json", status=2)
    assert cause in refused.stderr.splitlines()[-1] and '"calibration"' not in refused.stdout


@pytest.mark.parametrize("factor", [0.8, 1.15, 1.3])
def test_a_large_true_error_is_a_result(offline, tmp_path, factor):
    compared = offline.json("compare", *two_logs(tmp_path, factor))
    assert compared["scale"]["value"] == pytest.approx(factor, abs=0.01)
    assert any("knots and mph" in each for each in compared["warnings"]) == (factor == 1.15)
    final = offline.lines("calibrate", "meter", trap(tmp_path, factor), "--json")[-1]
    assert final["points"][0]["error"]["value"] == pytest.approx(25 * (factor - 1), abs=0.1)


def test_no_certificate_is_written_for_a_distance_in_feet(offline, tmp_path):
    offline(
        "replay",
        trap(tmp_path, 1, distance_m=Limits().distance_m / 0.3048),
        "--record",
        tmp_path / "recording",
    )
    refused = offline("report", tmp_path / "recording", "--out", tmp_path / "out", status=2)
    assert "0.305 times" in refused.stderr and "distance_m" in refused.stderr
    assert not list(tmp_path.glob("out/*"))
