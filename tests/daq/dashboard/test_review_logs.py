"""What the review page is told of each kind of input."""

import numpy as np
import pytest

from daq.dashboard.review.answers import Answers
from daq.dashboard.review.reading import Log, Reading
from daq.dashboard.review.track import Degrees
from daq.replay.log_options import LogOptions
from tests import recorded


def answers(path):
    log = Log(path, LogOptions())
    reading = Reading(log, log.takes[-1] if log.takes else None)
    assert reading.done.wait(120) and not reading.error
    return Answers(reading.contents, Degrees(50.0, 10.0), reading.logbook)


def whole(found):
    overview = found.overview()
    from_s, to_s = overview["span_s"]
    return found.window(from_s - 1, to_s + 1, 500, list(range(len(overview["traces"]))))


def test_a_real_log_is_drawn_with_the_speeds_that_its_text_holds(shared):
    path = shared / "data/vehicle/brake_stop/vbox4_brake_stop.vbo"
    head, _, rows = path.read_text("latin-1").partition("[data]")
    column = head.partition("[column names]")[2].split().index("velocity")
    speeds_kmh = [float(row.split()[column]) for row in rows.strip().splitlines()]
    found = answers(path)
    (trace,) = found.overview()["traces"]
    assert (trace["samples"], round(trace["rate_hz"])) == (len(speeds_kmh), 100)
    drawn = whole(found)["traces"][0]
    assert max(drawn["lines"]["speed"]["values"]) == pytest.approx(max(speeds_kmh), abs=0.001)
    assert -12 < np.nanmin(drawn["lines"]["acceleration"]["values"]) < -5
    assert drawn["track"]["east_m"]


def test_a_station_of_files_and_its_recording_have_the_same_results_on_the_trace(tmp_path):
    station = recorded.track(tmp_path)
    results = whole(answers(station))["results"]
    assert whole(answers(recorded.record(station)))["results"] == results
    assert [round(each["speed"]) for each in results if not each["fault"]] == [36] * 4 + [90] * 4
    assert "the data ended" in results[-1]["fault"]


def test_a_converters_file_has_a_signal_for_each_channel(tmp_path):
    recorded.road(tmp_path)
    (path,) = tmp_path.glob("*.wav")
    traces = answers(path).overview()["traces"]
    assert len(traces) > 1 and all(trace["charts"] == ["signal"] for trace in traces)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (b"", "holds no valid speed"), (b"a,b\n1,2\n", "--time-column")],
)
def test_a_log_with_nothing_to_draw_is_refused(tmp_path, content, cause):
    path = tmp_path / "log.csv"
    if content is not None:
        path.write_bytes(content)
    done = recorded.run("dashboard", path, "--dashboard", "127.0.0.1:0", status=2)
    assert f"error: {path}" in done.err and cause.lower() in done.err.lower()
