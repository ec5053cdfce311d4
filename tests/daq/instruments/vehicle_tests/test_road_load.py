"""The road load is a running summary, which follows the operator's marks."""

import msgspec
import pytest

from daq.config.station import load_station
from daq.dashboard.board import Board
from daq.instruments.vehicle_tests.instrument import CoastdownTest
from daq.instruments.vehicle_tests.results import Coast
from daq.instruments.vehicle_tests.settings import CoastdownSettings
from daq.jobs.logbook import Logbook
from daq.jobs.series import Summarising
from daq.replay.logs import read_records
from drivers.marks import OperatorMark
from drivers.utc import NS, Utc
from tests import recorded
from tests.daq.instruments.vehicle_tests import logs

SETTINGS = CoastdownSettings(meter="roof", mass_kg=1500)


@pytest.fixture(scope="module")
def fixes(tmp_path_factory):
    path = logs.write_vbo(tmp_path_factory.mktemp("coasts"), logs.coasts(pairs=2), rate_hz=4)
    return [record for record in read_records(path) if record.kind == "fix"]


def logbook(action, *times_ns, **keys):
    keys |= {"action": action, "clock": "host", "u_time_s": None}
    return Logbook(
        OperatorMark(utc_ns=Utc(at_ns), at_ns=Utc(at_ns), number=number, **keys)
        for number, at_ns in enumerate(times_ns)
    )


def results_of(instrument, fixes):
    return [result for fix in fixes for result in instrument.feed(fix)]


@pytest.fixture(scope="module")
def results(fixes):
    return results_of(CoastdownTest(SETTINGS), fixes)


def recalled(results):
    """As after a restart: it has seen no reading, and only the JSON of the coasts."""
    instrument = CoastdownTest(SETTINGS)
    assert isinstance(instrument, Summarising)
    for one in results:
        if one.kind == "coast":
            instrument.series.add(Coast.from_bytes(one.to_bytes()))
    return instrument


def test_each_pair_is_followed_by_a_road_load_that_its_coasts_alone_give(results):
    assert [one.kind for one in results] == ["coast", "coast", "road_load"] * 2
    instrument, last = recalled(results), results[-1]
    again = instrument.summary(instrument.series.at(last.utc_ns), last.utc_ns)
    assert again.to_bytes() == last.to_bytes()


def test_an_excluded_coast_leaves_the_road_load(results):
    instrument, end_ns = recalled(results), results[-1].utc_ns
    instrument.series.logbook = logbook("exclude", results[4].utc_ns)
    load = instrument.summary(instrument.series.at(end_ns), end_ns)
    assert (load.pairs, load.excluded_coasts, load.f0) == (1, 1, results[2].f0)

    instrument.series.logbook = logbook("exclude", results[1].utc_ns, results[4].utc_ns)
    load = instrument.summary(instrument.series.at(end_ns), end_ns)
    assert (load.valid, load.pairs, load.f0) == (False, 0, None)


def test_a_job_has_a_road_load_of_its_own(fixes, results):
    instrument = CoastdownTest(SETTINGS)
    instrument.series.logbook = logbook("start", results[3].utc_ns - NS, job="roof box")
    load = results_of(instrument, fixes)[-1]
    assert (load.job, load.coasts) == ("roof box", (results[3].utc_ns, results[4].utc_ns))


def test_a_coast_that_is_excluded_afterwards_leaves_every_road_load(offline, tmp_path, monkeypatch):
    recordings = recorded.record(logs.coastdown(tmp_path, pairs=2))
    *_, first, _, last, _ = offline.lines("replay", recordings, "--json")
    offline("mark", recordings, "--exclude", last["utc"], "--reason", "a lorry passed")

    *_, load, _, coast = offline.lines(
        "measure", "coastdown", recordings, "--mass-kg", 1500, "--json"
    )
    assert (coast["valid"], coast["flags"]) == (False, ["excluded"])
    assert load["f0"] == first["f0"]

    monkeypatch.setattr("daq.cli.commands.report.to_pdf", lambda _: b"")
    offline("report", recordings, "--out", tmp_path)
    page = (tmp_path / "certificate.html").read_text()
    assert "The road load is from 1 pair" in page
    assert "excluded by the operator: a lorry passed" in page


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    path = tmp_path_factory.mktemp("station") / "station.toml"
    path.write_text(
        'station.name = "car"\nsources.roof = {driver = "gnss", port = "roof"}\n'
        'coastdown_tests.load = {meter = "roof", mass_kg = 1500}\n'
    )
    return load_station(path)


def facts_shown(board, results):
    for one in results:
        board.take(msgspec.structs.replace(one, source="load"))
    page = board.page("load", board.panels["load"].history.count)
    return msgspec.json.decode(page["view"])["facts"][0]


def test_the_panel_shows_a_coast_only_with_the_road_load_of_its_job(results, station):
    board = Board(station)
    assert facts_shown(board, results[:4]) == "road load from 1 pair"

    board = Board(station)
    board.note(logbook("start", results[3].utc_ns - NS, job="roof box").marks)
    assert facts_shown(board, results[:4]) == "no pair of opposite coasts yet"
    board.amend("load", results[2])  # a recording's page ends with each job's summary
    assert facts_shown(board, []) == "no pair of opposite coasts yet"


def test_outside_a_job_the_panel_drops_the_road_load_at_a_restart(results, station):
    first_again = msgspec.structs.replace(results[3], number=results[0].number)
    shown = facts_shown(Board(station), [*results[:3], first_again])
    assert shown == "no pair of opposite coasts yet"
