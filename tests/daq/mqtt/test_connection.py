import asyncio
import gc
import subprocess
from pathlib import Path

import pytest

from daq.config.broker import MqttSettings
from daq.mqtt import outbox
from daq.mqtt.connection import Connection
from daq.status import Reporter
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
