"""What `measure` prints for people, and for input that holds no run."""

import io

import pytest
from rich.console import Console

from tests import recorded
from tests.daq.instruments.vehicle_tests import logs


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return logs.braking(tmp_path_factory.mktemp("runs"))


@pytest.fixture
def log(station):
    return station.with_name("drive.vbo")


def test_it_lists_the_runs_with_their_mean_and_names_the_convention(offline, log):
    text = offline("measure", "acceleration", log, "--to-kmh", 100, "--start", "rollout").stdout
    for words in ("0 to 100 km/h, rollout start", "Mean of 3 valid runs", "60 ft", "(assumed)"):
        assert words in text


def test_a_recording_gives_what_its_station_gave(offline, station):
    recordings = recorded.record(station)
    measured = offline.lines(
        "measure", "braking", recordings, "--trigger", "--from-kmh", 110, "--json"
    )
    live = offline.lines("replay", recordings, "--json")
    assert len(live) == 3
    assert measured == [one | {"source": "roof"} for one in live]


def test_a_log_with_no_such_run_says_what_came_closest(offline, log):
    done = offline("measure", "acceleration", log, "--to-kmh", 200)
    assert "no valid run of 0 to 200 km/h. The closest was from 0." in done.stderr
    assert "The top speed was 11" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("acceleration", "give either --to-kmh or --distance-m"),
        ("acceleration --from-kmh 100 --to-kmh 50", "--to-kmh must be at least 5 above --from-kmh"),
        ("braking --from-kmh nan", "--from-kmh"),
        ("coastdown --mass-kg 1.5", "--mass-kg"),
    ],
)
def test_options_that_make_no_test_are_refused_by_name(offline, log, options, message):
    assert message in offline("measure", *options.split(), log, status=2).stderr


def test_a_terminal_is_shown_the_progress(offline, tmp_path, monkeypatch):
    screen = Console(file=io.StringIO(), force_terminal=True, width=100)
    monkeypatch.setattr("daq.replay.gauge.err", screen)
    monkeypatch.setenv("TERM", "xterm")
    log = logs.write_vbo(tmp_path, logs.launches_and_stops(2), rate_hz=100)
    assert len(offline.lines("measure", "braking", log, "--from-kmh", 100, "--json")) == 2
    assert "drive.vbo: 2,000 records" in screen.file.getvalue()
    assert "%" in screen.file.getvalue()


def test_a_speed_trap_s_calibration_corrects_the_meter(offline, log, tmp_path):
    trap = recorded.record(recorded.track(tmp_path))  # its meter reads 0.1 m/s high
    plain, calibrated = (
        offline.lines("measure", "braking", log, "--trigger", *options, "--json")[0]
        for options in ((), ("--calibration", trap))
    )
    lower_mps = plain["initial_speed"]["value"] - calibrated["initial_speed"]["value"]
    assert lower_mps == pytest.approx(recorded.METER_BIAS_MPS, abs=0.03)
    names = {line["name"] for line in calibrated["budget"]}
    assert "calibrated scale" in names and "speed scale" not in names
