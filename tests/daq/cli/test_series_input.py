import numpy as np
from pytest import approx

from daq.replay.log_options import LogOptions
from daq.replay.series import read_series


def sentence(body):
    return f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}\r\n"


def test_positions_are_metres_from_the_first_fix(tmp_path):
    path = tmp_path / "log.nmea"
    fixes = [
        f"GPRMC,12000{n}.00,A,450{n}.0000,N,0100{n}.0000,E,1.0,0.0,010624,,,A"
        for n in (0, 1, 2, 3, 6)
    ]
    path.write_text("".join(map(sentence, fixes)))
    north, east = (read_series(path, LogOptions(column=name)) for name in ("north", "east"))
    # At 45 degrees on WGS 84, a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert (north.values[1], east.values[1]) == approx((111_132 / 60, 78_847 / 60), rel=1e-5)
    assert (north.step_s, north.gaps, north.unit) == (1, 1, "m")


def test_an_empty_line_in_a_single_column_is_a_gap(tmp_path):
    (tmp_path / "one.csv").write_text("height\n1\n\n2\n3\n")
    series = read_series(tmp_path / "one.csv", LogOptions())
    assert (series.values.tolist(), series.gaps) == ([1, 2, 3], 1)


def test_a_locale_that_lacks_our_signs_still_gets_its_result(trackdaq, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "one.csv").write_text("\n".join(["value", *map(str, [4, 6, 6, 4] * 20)]))
    assert "5.0" in trackdaq("correlation", tmp_path / "one.csv").stdout
