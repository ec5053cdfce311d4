import asyncio
import json
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from daq.config.broker import MqttSettings
from daq.fleet import collector, wire
from daq.fleet.database import Database
from daq.status import Reporter
from tests.conftest import ROOT
from tests.daq.fleet.servers import eventually, query
from tests.daq.fleet.stations import START_NS, Site, forwarders, letter, publish, result
from tests.live import running, subscriber
from tests.recorded import run

SQL = "x'); DROP TABLE results; --"


@contextmanager
def collecting(broker, database, *more):
    with running("collect", "--mqtt", broker.url, "--database", database, *more) as process:
        process.err.until(lambda line: "collect: running" in line)
        yield process
    assert process.returncode == 0


def stored(database, count):
    text = "SELECT station, source, utc_ns - %s FROM results ORDER BY 3"
    eventually(lambda: len(query(database, text, START_NS)) >= count)
    return query(database, text, START_NS)


def listed(database):
    lines = run("fleet", "--database", database, "--json").out.splitlines()
    return {each["station"]: each for each in map(json.loads, lines)}


def test_bad_messages_are_counted_names_stay_text_and_repeats_are_stored_once(mosquitto, database):
    topic, good = letter(result("site", 0))
    starred = result("a*>", 2, source="%s.\x1b[2J ü")
    with collecting(mosquitto, database) as process:
        publish(
            mosquitto.port,
            [
                (topic, b"{"),
                (topic, good[:-1] + b', "x": "\xff"}'),
                (topic, good[:-1] + b', "x": ' + b"[" * 99_999 + b"]" * 99_999 + b"}"),
                (topic, good + b', {"station": "smuggled"}'),
                (topic, json.dumps(result("#", 9))),
                letter(result("site", 9, utc="today")),
                letter(result("site", 9, valid=None)),
                letter(result("s" * 3000, 9)),
                letter(result("site", 9, kind="status", counters=[])),
                letter(result("site", 9, padding="x" * 300_000)),
                letter(result("site", 9, kind="weather")),
                letter(result("site", 9, kind="fix")),
                (topic, good),
                letter(result("site", 8, note="\0")),
                letter(result(SQL, 1, source=SQL, flags=[SQL])),
                (wire.upstream_topic("a*>", starred["source"], "vehicle"), json.dumps(starred)),
                (wire.upstream_topic("+", "#", "vehicle"), json.dumps(result("+", 3, "#"))),
            ],
        )
        assert stored(database, 4)
        publish(mosquitto.port, [(topic, good), letter(result(SQL, 1, source=SQL, valid=False))])
        process.err.until(lambda line: "do two stations share a name?" in line)
    rows = [("site", "lane", 0), (SQL, SQL, 1), ("a*>", starred["source"], 2), ("+", "#", 3)]
    assert stored(database, 4) == rows
    assert query(database, "SELECT flags FROM results WHERE source = %s", SQL) == [([SQL],)]
    counts = {words: int(n) for n, words in re.findall(r"(\d+) (\w+ \w+)", process.err.all()[-1])}
    assert counts == {
        "malformed messages": 9,
        "oversized messages": 1,
        "unknown messages": 1,
        "refused messages": 1,
        "results stored": 4,
        "repeated results": 1,
        "conflicting results": 1,
    }
    assert set(listed(database)) == {"site", SQL, "a*>", "+"}


def test_a_collector_takes_only_its_stations_and_a_wildcard_is_a_name(mosquitto, database):
    with (
        collecting(mosquitto, database, "--station", "+", "--station", "A1 north"),
        subscriber(mosquitto.port, "trackdaq/+/collect/stored") as receipts,
    ):
        ours = wire.upstream_topic("A1 north", "lane", "vehicle"), json.dumps(result("A1 north", 1))
        publish(mosquitto.port, [letter(result("other", 0)), ours])
        receipt = receipts.message(topic="trackdaq/A1%20north/collect/stored")
        assert receipt["stored"] == [["lane", "vehicle", "2025-06-01T12:00:00.000000001Z"]]
        assert stored(database, 0) == [("A1 north", "lane", 1)]


async def test_with_the_database_down_memory_is_bounded_and_stations_make_up_the_rest(
    mosquitto, postgres, database, tmp_path, monkeypatch, no_leaked_tasks
):
    monkeypatch.setattr(collector, "BUFFER_BYTES", 20_000)
    statuses, stop = asyncio.Queue(), asyncio.Event()
    brokers, store = [MqttSettings(url=mosquitto.url)], Database(database, create=True)
    task = asyncio.create_task(
        collector.Collector(brokers, store, (), statuses.put_nowait).run(stop)
    )
    while (await statuses.get()).state != "running":
        pass
    postgres.kill()
    publish(mosquitto.port, [letter(result("by hand", -1))])
    with Site(tmp_path / "recordings", "site") as site, forwarders([site], [mosquitto.url]) as own:
        site.weigh(99)
        site.weigh(note="\0")
        while (await statuses.get()).counters.get("unbuffered_messages", 0) < 70:
            pass
        assert own["site"].sent == {"results_stored": 0}
        monkeypatch.undo()
        await asyncio.to_thread(postgres.start)
        await asyncio.to_thread(eventually, lambda: own["site"].counters)
        rows = await asyncio.to_thread(stored, database, 100)
    stop.set()
    await task
    assert [number for *_, number in rows] == list(range(-1, 99))
    assert own["site"].counters == {"unforwarded_results": 1}


def test_fleet_lists_the_latest_of_a_version_1_database(mosquitto, database):
    query(database, Path(__file__).with_name("schema_1.sql").read_text())

    def status(source, **fields):
        made = json.loads(Reporter("site", source, "now", state="running").status().to_bytes())
        return letter(made | fields)

    long_ago = result("gone", 0, kind="status")
    publish(mosquitto.port, [letter(long_ago), letter(result("old", 0))], retain=True)
    with collecting(mosquitto, database):
        publish(
            mosquitto.port,
            [
                status("acquire", u_time_s=1.0),
                status("acquire", u_time_s=2e-6, time_from="chrony"),
                status("acquire.upstream", backlog=1234, warnings=["\x1b[2J"]),
                status("strips", state="lost", counters={"lost_scans": 5, "samples": 9000}),
                status("taken_out", boot="earlier", counters={"lost_scans": 100}),
                letter(result("old", 1)),
            ],
        )
        assert stored(database, 2) == [("old", "lane", 0), ("old", "lane", 1)]
    stations = listed(database)
    assert stations["gone"]["last_heard"] == long_ago["utc"]
    assert stations["old"]["losses"] == {"unrecorded_messages": 3}
    expected = {"u_time_s": 2e-6, "time_from": "chrony", "losses": {"lost_scans": 5}}
    assert expected.items() <= stations["site"].items()
    table = run("fleet", "--database", database).out
    assert re.search(r"site +\d+ s ago +lost +2 µs +5 +1,234", table)
    assert "\x1b[2J" not in table


def test_the_queries_of_the_manual(mosquitto, database):
    def lorry(number, first_kg, **fields):
        axles = [{"load": {"value": kg}} for kg in (first_kg, 9000, 7000, 7000, 7000)]
        return letter(result("site", number, axles=axles, gross={"value": 36_000}, **fields))

    with collecting(mosquitto, database):
        week_ns = 7 * 86_400 * 10**9
        letters = [lorry(0, 6000, overloaded=True), lorry(1, 6200, overloaded=False)]
        letters += [lorry(2, 1, overloaded=True, valid=False), lorry(week_ns, 6405)]
        publish(mosquitto.port, letters)
        stored(database, 4)
    manual = (ROOT / "docs/fleet.md").read_text()
    overloads, drift = (query(database, q) for q in re.findall(r"```sql\n(.*?)```", manual, re.S))
    assert [row[2:] for row in overloads] == [(2, 1), (1, 0)]
    assert [row[3:] for row in drift] == [(2, 6100, 100, 0), (1, 6405, None, 5)]


@pytest.mark.parametrize(
    ("prepare", "change", "cause"),
    [
        ("CREATE TABLE results (n int)", ("", ""), "did not make"),
        ("CREATE TABLE trackdaq_schema AS SELECT 2 AS version", ("", ""), "schema version 2"),
        ("SELECT", ("/fleet_", "/none_"), "does not exist"),
        ("SELECT", ("fleet@", "who:s3cret@"), "authentication failed"),
        ("SELECT", ("fleet@", "who:a@s3cret@"), "not the address"),
        ("SELECT", ("fleet@", "who:s3cret/a@"), "not the address"),
        ("SELECT", ("postgresql://", "s3cret"), "not the address"),
    ],
)
def test_a_database_that_is_of_no_use_is_refused(mosquitto, database, prepare, change, cause):
    query(database, prepare)
    url = database.replace(*change)
    said = run("collect", "--mqtt", mosquitto.url, "--database", url, status=2).err
    assert cause in said
    assert "s3cret" not in said


def test_fleet_makes_no_tables(database):
    assert "holds no fleet" in run("fleet", "--database", database, status=2).err
