import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.recorded import run

START_S = 1_748_779_200


def write(path, times_s, speeds_kmh):
    rows = np.column_stack([START_S + times_s, speeds_kmh])
    np.savetxt(path, rows, "%.3f", ",", header="utc,speed_kmh", comments="")
    return path


def drive_kmh(times_s):
    return 60 + 25 * np.sin(times_s / 7) + 10 * np.sin(times_s / 2.3)


@pytest.fixture
def saved(monkeypatch):
    figures, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def test_the_plot_shows_the_gap_and_the_scale_once_the_lag_is_out(tmp_path, saved):
    times_s = np.arange(0, 120, 0.2)
    kept_s = times_s[(times_s < 50) | (times_s > 60)]
    noise = np.random.default_rng(1).normal(0, 0.02, len(kept_s))
    reference = write(tmp_path / "$a_b$ 速度.csv", times_s, drive_kmh(times_s))
    meter = write(tmp_path / "meter.csv", kept_s, 1.02 * drive_kmh(kept_s - 0.3) + 0.5 + noise)
    run("compare", reference, meter, "--plot", tmp_path / "new" / "plot.png", "--json")
    assert (tmp_path / "new" / "plot.png").read_bytes().startswith(b"\x89PNG")
    speeds, against_time, against_speed = saved[0].axes
    assert [np.isnan(line.get_ydata()).sum() for line in speeds.lines] == [0, 1]
    assert np.ptp(against_time.lines[0].get_ydata()) > 4  # the lag shows here
    for line, within_kmh in zip(against_speed.lines, (0.1, 0.02), strict=True):
        speeds_kmh, differences_kmh = line.get_data()
        assert differences_kmh == pytest.approx(0.02 * speeds_kmh + 0.5, abs=within_kmh)


def test_a_steady_drive_is_drawn_without_a_lag_and_a_bad_name_is_refused(tmp_path, saved):
    times_s = np.arange(60.0)
    noise = np.random.default_rng(1).normal(0, 0.05, (2, 60))
    logs = [write(tmp_path / f"{n}.csv", times_s, 50 + noise[n]) for n in (0, 1)]
    run("compare", *logs, "--plot", tmp_path / "plot.svg")
    assert "lag is not known" in saved[0].axes[2].lines[0].get_label()
    assert ".png" in run("compare", *logs, "--plot", tmp_path / "plot.doc", status=2).err
