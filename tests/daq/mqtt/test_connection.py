import asyncio
import gc
import socket
import subprocess
import threading
from pathlib import Path

import pytest

from daq.config.broker import MqttSettings
from daq.mqtt import outbox
from daq.mqtt.connection import Connection
from daq.status import Reporter
from drivers.source import Health
from tests.live import Mosquitto

SYSTEMD = Path(__file__).parents[3] / "systemd"


async def echo(url, messages, **settings):
    """Publishes before it connects. Returns the numbers that come back, and the health."""
    reporter, back = Reporter("test", "unit", "boot"), asyncio.Queue()
    will = reporter.will()
    link = Connection(
        MqttSettings(url=url, **settings),
        will,
        reporter.health,
        ["trackdaq/test/#"],
        lambda _, payload: back.put_nowait(will.from_bytes(payload).seq),
    )
    for _ in range(messages):
        link.publish(reporter.status())
    task, numbers = asyncio.create_task(link.run()), []
    while messages - 1 not in numbers and "broker" not in reporter.health.warnings:
        try:
            numbers.append(await asyncio.wait_for(back.get(), 0.1))
        except TimeoutError:
            continue
    task.cancel()
    await asyncio.wait([task])
    return numbers, reporter.health


def test_a_stop_at_any_moment_of_connecting_leaves_nothing_open(mosquitto, caplog):
    async def stopped_after(turns):
        reporter = Reporter("test", "unit", "boot")
        settings = MqttSettings(url=mosquitto.url)
        link = Connection(settings, reporter.will(), reporter.health, ["trackdaq/#"], print)
        task = asyncio.create_task(link.run())
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])

    gc.collect()
    before = len(list(Path("/proc/self/fd").iterdir()))
    gc.disable()  # which would close a forgotten socket
    try:
        for turns in range(1, 200):
            asyncio.run(stopped_after(turns))
        assert len(list(Path("/proc/self/fd").iterdir())) <= before
    finally:
        gc.enable()
    gc.collect()
    assert not caplog.records


def test_a_connection_that_opens_after_the_stop_is_closed(mosquitto, monkeypatch, caplog):
    stopped, opened, connect = threading.Event(), [], socket.create_connection

    def slowly(*arguments, **options):
        stopped.wait()
        opened.append(connect(*arguments, **options))
        return opened[-1]

    async def stop_early():
        link = Connection(MqttSettings(url=mosquitto.url), None, Health(), [], print)
        task = asyncio.create_task(link.run())
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        stopped.set()

    monkeypatch.setattr(socket, "create_connection", slowly)
    asyncio.run(stop_early())
    gc.collect()
    assert [each.fileno() for each in opened] == [-1]
    assert not caplog.records


async def test_a_full_outbox_drops_the_oldest_and_counts_them(
    mosquitto, monkeypatch, no_leaked_tasks
):
    monkeypatch.setattr(outbox, "OUTBOX_BYTES", 5000)
    numbers, health = await echo(mosquitto.url, 100)
    assert 0 < len(numbers) < 100
    assert numbers == list(range(health.counters["unpublished_messages"], 100))


async def test_messages_that_overfill_the_socket_arrive_whole_and_in_order(mosquitto):
    reporter, back = Reporter("test", "unit", "boot", message="x" * 3_000_000), asyncio.Queue()
    link = Connection(
        MqttSettings(url=mosquitto.url),
        None,
        reporter.health,
        ["trackdaq/#"],
        lambda _, payload: back.put_nowait(payload),
    )
    task = asyncio.create_task(link.run())
    await link.connected.wait()
    sent = [reporter.status() for _ in range(5)]
    for status in sent:
        link.publish(status)
    assert [await back.get() for _ in sent] == [status.to_bytes() for status in sent]
    task.cancel()
    await asyncio.wait([task])


async def test_a_backlog_goes_several_at_a_time_on_a_busy_loop(mosquitto):
    link = Connection(MqttSettings(url=mosquitto.url), None, Reporter("", "", "").health, [], print)
    task = asyncio.create_task(link.run())
    await link.connected.wait()

    async def backlog():
        for _ in range(50):
            await link.publish_backlog("trackdaq/test/unit/fix", b"{}")

    sending, turns = asyncio.create_task(backlog()), 0
    while not sending.done():
        threading.Event().wait(0.02)  # other work, which holds up the loop
        await asyncio.sleep(0)
        turns += 1
    task.cancel()
    await asyncio.wait([task])
    assert 5 <= turns < 25


async def test_messages_at_each_step_of_the_length_field_arrive(mosquitto):
    reporter, back, name = Reporter("test", "unit", "boot"), asyncio.Queue(), "trackdaq/ü" * 30
    settings = MqttSettings(url=mosquitto.url)
    link = Connection(settings, None, reporter.health, ["#"], lambda *both: back.put_nowait(both))
    task = asyncio.create_task(link.run())
    await link.connected.wait()
    sent = [("t", b"x" * (2**bits - less)) for bits in (7, 14, 21) for less in (4, 3, 2)]
    for topic, payload in [*sent, (name, b"{}")]:
        link.publish(reporter.status(), payload, topic)
        assert await back.get() == (topic, payload)
    task.cancel()
    await asyncio.wait([task])


async def test_a_receivers_error_is_not_taken_for_an_outage(mosquitto):
    reporter, settings = Reporter("test", "unit", "boot"), MqttSettings(url=mosquitto.url)
    link = Connection(settings, None, reporter.health, ["#"], lambda *_: 1 / 0)
    link.publish(reporter.status())
    with pytest.raises(ZeroDivisionError):
        await link.run()


@pytest.fixture
def certificate(program, tmp_path):
    def make(name):
        request = (
            f"req -x509 -newkey ed25519 -nodes -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        )
        paths = str(tmp_path / f"{name}.crt"), str(tmp_path / f"{name}.key")
        argv = program("openssl"), *request.split(), "-out", paths[0], "-keyout", paths[1]
        subprocess.run(argv, check=True, capture_output=True)
        return paths

    return make


@pytest.fixture
def passwords(program, tmp_path):
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", tmp_path / "passwords", "test", "p@ss"],
        check=True,
    )


@pytest.mark.usefixtures("passwords")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # paho's socket
async def test_the_sample_broker_with_tls_a_password_and_its_access_list(
    program, certificate, tmp_path
):
    trusted, _ = certificate("broker")
    (tmp_path / "secret").write_text("p@ss\n")
    (tmp_path / "wrong").write_text("other")
    sample = (SYSTEMD / "mosquitto.conf").read_text()
    for old, new in (
        ("/etc/mosquitto/trackdaq.acl", SYSTEMD / "trackdaq.acl"),
        ("/etc/mosquitto/certs", tmp_path),
        ("/etc/mosquitto", tmp_path),
        ("\nlistener", "\n# "),
    ):
        sample = sample.replace(old, str(new))
    with Mosquitto(program("mosquitto"), tmp_path, sample) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        good = {"username": "test", "password_file": str(tmp_path / "secret"), "ca_file": trusted}
        assert (await echo(url, 2, **good))[0] == [0, 1]
        _, wrong = await echo(url, 2, **good | {"password_file": str(tmp_path / "wrong")})
        _, untrusted = await echo(url, 2, **good | {"ca_file": certificate("stranger")[0]})
    gc.collect()
    assert "refused the user 'test': wrong credentials" in wrong.warnings["broker"]
    assert "certificate is not trusted" in untrusted.warnings["broker"]


async def test_a_client_certificate(program, certificate, tmp_path):
    (own, own_key), (client, client_key) = certificate("broker"), certificate("test")
    settings = f"certfile {own}\nkeyfile {own_key}\ncafile {client}\n"
    settings += "require_certificate true\nuse_identity_as_username true\n"
    with Mosquitto(program("mosquitto"), tmp_path, settings) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        assert (await echo(url, 2, ca_file=own, cert_file=client, key_file=client_key))[0] == [0, 1]
        _, health = await echo(url, 2, ca_file=own)
    assert "cert_file" in health.warnings["broker"]


async def test_a_write_in_the_turn_that_finds_the_broker_dead_is_only_an_outage(mosquitto, caplog):
    reporter, back = Reporter("test", "unit", "boot"), asyncio.Event()
    link = Connection(MqttSettings(url=mosquitto.url), None, reporter.health, [], print)
    task = asyncio.create_task(link.run())
    await link.connected.wait()
    await asyncio.sleep(0)
    link.on_connect = back.set
    mosquitto.__exit__()
    for _ in range(3):  # before the loop reads the socket's end, and in the same turn
        asyncio.get_running_loop().call_soon(link.publish, reporter.status())
    mosquitto.__enter__()
    await back.wait()
    task.cancel()
    await asyncio.wait([task])
    assert not caplog.records
