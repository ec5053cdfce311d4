"""What the page may change, and who may ask for it."""

import asyncio
import http.client
import io
import json
import shutil
import zipfile
from contextlib import asynccontextmanager, closing

import pytest

from daq.config.broker import MqttSettings
from daq.config.station import load_station
from daq.dashboard import address, changes, server
from daq.dashboard.live import Live
from daq.dashboard.marked import MarkedRow, listed
from daq.dashboard.recorded import Recorded
from tests import recorded

NOTE = {"action": "note", "text": "rain"}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    station = recorded.track(tmp_path_factory.mktemp("track"), "[dashboard]\nread_only = true\n")
    recorded.record(station)
    return station


@pytest.fixture
def day(station, tmp_path):
    return shutil.copytree(station.parent / "recordings", tmp_path / "recordings")


@asynccontextmanager
async def serving(subject):
    """Gives a function that asks as the page does, and returns the status and the body."""
    stop = asyncio.Event()
    with address.listen(address.Address(port=0)) as listener:
        port = listener.getsockname()[1]
        own = {"Origin": f"http://127.0.0.1:{port}", "Content-Type": "application/json"}

        def request(path, body=None, headers=own):
            data = body if isinstance(body, bytes | None) else json.dumps(body)
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET" if body is None else "POST", path, data, headers)
                response = connection.getresponse()
                return response.status, response.read()

        def ask(*given):
            return asyncio.to_thread(request, *given)

        ask.own = own
        task = asyncio.create_task(server.serve(subject, listener, stop))
        yield ask
        stop.set()
        await task


async def state_when_read(ask):
    while (state := json.loads((await ask("/state"))[1]))["reading"]:
        continue
    return state


async def test_a_change_must_come_from_the_page_and_be_small_and_sound(day, monkeypatch):
    monkeypatch.setattr(changes, "MOST_A_MINUTE", 7)
    async with serving(Recorded(day)) as ask:
        for headers in (
            {"Content-Type": "application/json"},
            ask.own | {"Origin": "http://127.0.0.1:1"},
            ask.own | {"Origin": "null"},
            ask.own | {"Sec-Fetch-Site": "same-site"},
            ask.own | {"Content-Type": "text/plain"},
        ):
            assert (await ask("/mark", NOTE, headers))[0] == 403
        assert (await ask("/mark", NOTE | {"text": "x" * 20_000}))[0] == 413
        for body in b"[" * 9000, b"\xff", NOTE | {"text": "\ud800"}, NOTE | {"number": 1}, []:
            assert (await ask("/mark", body))[0] == 400
        assert not list(day.glob("*/marks"))
        assert [(await ask("/mark", NOTE))[0] for _ in range(2)] == [200, 429]
    assert len(list(day.glob("*/marks/*"))) == 1


async def test_a_station_or_a_flag_keeps_the_page_read_only(station, day):
    live = Live(load_station(station), MqttSettings(url="mqtt://127.0.0.1"))
    assert live.read_only
    async with serving(Recorded(day, read_only=True)) as ask:
        assert not json.loads((await ask("/state"))[1])["writable"]
        assert await ask("/mark", NOTE) == (403, b"This page is read-only.")


async def test_a_recording_is_marked_summed_up_again_and_downloaded(day, monkeypatch):
    monkeypatch.setattr(changes, "_SEALED_S", 0)
    async with serving(Recorded(day)) as ask:
        await state_when_read(ask)
        rows = json.loads((await ask("/list?of=main&shown=valid&page=0"))[1])["rows"]
        exclude = {"action": "exclude", "at": rows[0][1]["named"], "of": "main", "text": "bird"}
        job = "--out=../a/b"
        for wish in exclude, {"action": "start", "job": job}:
            assert (await ask("/mark", wish))[0] == 200
        (panel,) = (await state_when_read(ask))["panels"]
        assert panel["progress"]["title"] == f"Calibration of {job} from 7 passes, 1 excluded"
        status, archive = await ask("/download", {"job": job, "form": "csv"})
    assert status == 200 and "test_main_pass.csv" in zipfile.ZipFile(io.BytesIO(archive)).namelist()


@pytest.mark.parametrize(
    ("filters", "numbers"),
    [
        (["", "5", ""], [2]),
        (["", "", ">3500"], [2, 3]),
        (["", "", "1000 to 13000"], [1, 3]),
        (["9:00..10:00", "", ""], [1, 2]),
        ([">9:30", "", "<= 40100"], [2, 3]),
        (["2025-06-02"], []),
    ],
)
def test_a_days_vehicles_are_filtered_by_their_columns(filters, numbers):
    vehicles = (
        ("09:05", "2", "1500 ± 55"),
        ("09:55", "5", "40100 ± 900"),
        ("15:00", "15", "12000 ± 5"),
    )
    rows = [
        (number, MarkedRow(f"2025-06-01T{time}:00Z", cells, None, None, "", None, None))
        for number, (time, *cells) in enumerate(vehicles, 1)
    ]
    assert [number for number, _ in listed(rows, "all", filters, 0)["rows"]] == numbers
