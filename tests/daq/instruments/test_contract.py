"""Every instrument, and a toy from another package, in each place that shows results."""

import asyncio
import csv
import functools
import json
from dataclasses import replace
from types import SimpleNamespace

import msgspec
import pytest
from lxml import html

from daq import registry
from daq.config.station import load_station
from daq.config.upstream import UpstreamSettings
from daq.dashboard.recorded import Recorded
from daq.fleet.collector import Collector
from daq.fleet.database import Database
from daq.fleet.forwarder import Forwarder
from daq.results import Result
from tests.daq.fleet.servers import Postgres, query
from tests.daq.instruments.cases import CASES
from tests.recorded import run

pytestmark = pytest.mark.usefixtures("plug_in")
each_instrument = pytest.mark.parametrize("section", CASES)


@pytest.fixture(scope="module")
def played(tmp_path_factory, plug_in):
    """Gives a section's station, its recording and its results, which it makes once."""

    @functools.cache
    def play(section):
        path = CASES[section](tmp_path_factory.mktemp(section))
        recordings, station = path.parent / "recordings", load_station(path)
        lines = run("replay", path, "--record", recordings, "--json").out
        name = next(name for name, (table, _) in station.instruments.items() if table == section)
        results = [each for each in map(json.loads, lines.splitlines()) if each["source"] == name]
        assert any(each["valid"] for each in results)
        return SimpleNamespace(
            station=station, recordings=recordings, lines=lines, name=name, results=results
        )

    return play


async def shown(recordings):
    """The dashboard's state once it has read the recordings, and its board."""
    viewer = Recorded(recordings)
    reading = asyncio.create_task(viewer.run())
    while viewer.state(None)["reading"] and not reading.done():
        await asyncio.wait([reading], timeout=0.005)
    reading.cancel()
    await asyncio.wait([reading])
    assert reading.cancelled()
    return json.loads(msgspec.json.encode(viewer.state(None))), viewer.board(None)


def test_every_instrument_has_a_case():
    assert CASES.keys() == set(registry.section_names())


@each_instrument
def test_its_row_names_its_results(section, played):
    types = registry.results_of(section)
    assert {each["kind"] for each in played(section).results} <= types.keys()
    for kind, each in types.items():
        assert issubclass(each, Result) and each.__struct_config__.tag == kind
        assert json.loads(run("schema", kind).out)


@each_instrument
def test_its_recording_replays_to_the_same_bytes_and_verifies(section, played):
    case = played(section)
    assert run("replay", case.recordings, "--json").out == case.lines
    verified = json.loads(run("verify", case.recordings, "--json").out)
    assert verified["results"] == len(case.lines.splitlines())


@each_instrument
async def test_the_dashboard_shows_it(section, played):
    case = played(section)
    state, board = await shown(case.recordings)
    (panel,) = (each for each in state["panels"] if each["name"] == case.name)
    assert panel["count"] and not state["dropped"]
    pages = map(board.panels[case.name].history.page, range(1, panel["count"] + 1))
    assert any(json.loads(bytes(page["view"]))["figures"] for page in pages)


@each_instrument
def test_the_certificate_has_its_part(section, played, tmp_path):
    case = played(section)
    summary = json.loads(run("report", case.recordings, "--out", tmp_path, "--json").out)
    assert any(title.endswith(f": {case.name}") for title in summary["verdicts"])
    cells = html.parse(tmp_path / "certificate.html").xpath("//td")
    assert any("±" in cell.text_content() for cell in cells)


@each_instrument
def test_its_export_has_every_result_under_distinct_columns(section, played, tmp_path):
    case = played(section)
    contents = json.loads(
        run("export", case.recordings, "--out", tmp_path, "--only", case.name, "--json").out
    )
    rows = {table["kind"]: table["rows"] for table in contents["tables"]}
    kinds = [each["kind"] for each in case.results]
    assert all(rows[kind] == kinds.count(kind) for kind in kinds)
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8") as file:
            names = [name.casefold() for name in next(csv.reader(file))]
        assert len(set(names)) == len(names)


async def test_the_fleet_stores_the_results_of_each(played, mosquitto):
    cases, stop = [played(section) for section in CASES], asyncio.Event()
    upstream = UpstreamSettings(urls=(mosquitto.url,))
    wanted = [(r["source"], r["kind"]) for case in cases for r in case.results]
    with Postgres() as postgres:
        database = postgres.new_database()
        listening, stored = asyncio.Event(), [asyncio.Event() for _ in cases]

        def collects(status):
            if status.state == "running":
                listening.set()

        def forwards(case, done, status):
            if status.sent["results_stored"] == len(case.lines.splitlines()):
                done.set()

        async with asyncio.TaskGroup() as group:
            collector = Collector(upstream.brokers(), Database(database, create=True), (), collects)
            group.create_task(collector.run(stop))
            await listening.wait()
            for case, done in zip(cases, stored, strict=True):
                station = replace(case.station, recordings=case.recordings)
                forwarder = Forwarder(
                    case.recordings, station, upstream, functools.partial(forwards, case, done)
                )
                group.create_task(forwarder.run(stop))
            await asyncio.gather(*(done.wait() for done in stored))
            stop.set()
        assert sorted(query(database, "SELECT source, kind FROM results")) == sorted(wanted)
