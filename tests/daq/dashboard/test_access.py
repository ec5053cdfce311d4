"""The address, the password and the server, on loopback."""

import asyncio
import base64
import http.client
import socket
from contextlib import asynccontextmanager, closing

import pytest

from daq.config.broker import MqttSettings
from daq.dashboard import address, server
from daq.dashboard.address import PASSWORD, PASSWORD_FILE
from daq.supervisor.dashboard import served
from drivers.errors import InputError
from tests.daq.dashboard.stations import Watched, a_pass


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv(PASSWORD, raising=False)
    monkeypatch.delenv(PASSWORD_FILE, raising=False)


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        (None, "127.0.0.1", 8080),
        ("9000", "127.0.0.1", 9000),
        (":9000", "127.0.0.1", 9000),
        ("http://localhost:0/", "localhost", 0),
        ("[::1]:9000", "::1", 9000),
    ],
)
def test_loopback_needs_no_password(text, host, port):
    assert address.parse(text) == (host, port)


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "[::]", "192.0.2.1", "127.0.0.1.example"])
def test_any_other_host_needs_one(host, monkeypatch):
    monkeypatch.setenv(PASSWORD, "")
    with pytest.raises(InputError, match=f"not a loopback address.*{PASSWORD_FILE}"):
        address.parse(f"{host}:80")
    monkeypatch.setenv(PASSWORD, "secret")
    assert address.parse(f"{host}:80") == (host.strip("[]"), 80)


@pytest.mark.parametrize("text", ["", "on", "localhost", ":65536", ":-1", ":²", "me:secret@host:1"])
def test_a_malformed_address_is_refused_without_repeating_a_password(text):
    with pytest.raises(InputError, match="--dashboard") as raised:
        address.parse(text)
    assert "secret" not in str(raised.value)


def test_a_password_file_must_exist_and_hold_one(monkeypatch, tmp_path):
    monkeypatch.setenv(PASSWORD_FILE, str(tmp_path / "password"))
    with pytest.raises(InputError, match="password: cannot be read"):
        address.parse(None)
    (tmp_path / "password").write_text("\n")
    with pytest.raises(InputError, match="password: is empty"):
        address.parse(None)


class OnePass:
    def __init__(self):
        self._watched = Watched()
        self._watched.send(a_pass())

    async def run(self):
        await asyncio.Event().wait()

    def board(self, recording):
        return self._watched.board

    def state(self, recording):
        return self._watched.board.state()


@asynccontextmanager
async def serving():
    """Gives a function from a request to the status of its answer, and the port."""
    stop = asyncio.Event()
    with address.listen(address.Address(port=0)) as listener:
        port = listener.getsockname()[1]

        def request(path, method="GET", **headers):
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request(method, path, headers=headers)
                return connection.getresponse().status

        task = asyncio.create_task(server.serve(OnePass(), listener, stop))
        yield lambda *given, **named: asyncio.to_thread(request, *given, **named), port
        stop.set()
        await task


PATHS = "/", "/main.js", "/state", "/result?of=main&number=1"


async def test_with_a_password_everything_needs_it(monkeypatch, tmp_path):
    (tmp_path / "password").write_bytes("\ufeffpäss:word\r\n".encode())
    monkeypatch.setenv(PASSWORD_FILE, str(tmp_path / "password"))

    def basic(text):
        return "Basic " + base64.b64encode(text.encode()).decode()

    async with serving() as (request, _):
        for path in PATHS:
            assert await request(path, Authorization=basic("anyone:päss:word")) == 200
            assert await request(path) == 401
            for wrong in basic("anyone:päss"), basic("päss:word"), "Basic é", "Basic":
                assert await request(path, Authorization=wrong) == 401


async def test_it_is_read_only_and_answers_only_to_loopback_names():
    async with serving() as (request, port):
        for path in PATHS:
            assert await request(path, Host=f"localhost:{port}") == 200
            assert await request(path, Host="site.example") == 403
            assert await request(path, "POST") == 405
        for query in "of=main&number=2", "of=main&number=x", "of=none&number=1", "":
            assert await request(f"/result?{query}") == 404
        assert await request("/../server.py") == 404


async def test_a_browser_that_stops_reading_holds_up_neither_another_nor_the_end():
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        async with serving() as (request, port):
            stalled.connect(("127.0.0.1", port))
            stalled.sendall(b"GET /page.css HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
            for _ in range(50):
                assert await request("/state") == 200
        assert stalled.recv(12) == b"HTTP/1.1 200"


async def test_a_taken_port_gives_way_and_a_failing_child_is_given_up(capfd, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "absent"))
    monkeypatch.setattr("daq.supervisor.dashboard._RESTART_S", 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port, before = taken.getsockname()[1], asyncio.all_tasks()
        async with served(tmp_path, MqttSettings(url="mqtt://127.0.0.1"), f"127.0.0.1:{port}"):
            await asyncio.wait(asyncio.all_tasks() - before)
    first, *_, last = capfd.readouterr().err.splitlines()
    assert first.startswith("dashboard at http://127.0.0.1:")
    assert f":{port}/" not in first
    assert first.endswith(f"(port {port} is not free)")
    assert last.endswith("the station goes on without it")
