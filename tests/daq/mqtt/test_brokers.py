"""Brokers and certificates that differ from the easy case."""

import asyncio
import gc
import json
import ssl
import subprocess
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from daq.config.broker import MqttSettings
from daq.mqtt import connection
from daq.mqtt.connection import Connection
from daq.supervisor import children
from drivers.source import Health
from tests.conftest import absent
from tests.live import Mosquitto, subscriber

PLUGIN = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
MAY_CHANGE_RULES = {"acltype": "publishClientSend", "topic": "$CONTROL/#", "allow": True}
NO_SUBSCRIBING = {
    "defaultACLAccess": {"subscribe": False},
    "roles": [{"rolename": "admin", "acls": [MAY_CHANGE_RULES]}],
    "groups": [{"groupname": "all", "roles": [{"rolename": "admin"}]}],
    "anonymousGroup": "all",
}


async def first_try(settings, topics=()):
    link = Connection(settings, None, health := Health(), topics, print)
    task = asyncio.create_task(link.run())
    await link.tried.wait()
    task.cancel()
    await asyncio.wait([task])
    return health.warnings.get("broker")


async def test_a_refused_subscription_is_reported_and_asked_for_again(
    program, tmp_path, monkeypatch
):
    if not PLUGIN:
        absent("mosquitto's dynamic security plugin is not installed")
    monkeypatch.setattr(connection, "KEEPALIVE_S", 0.05)
    (rules := tmp_path / "rules.json").write_text(json.dumps(NO_SUBSCRIBING))
    settings = f"allow_anonymous true\nplugin {PLUGIN}\nplugin_opt_config_file {rules}\n"
    with Mosquitto(program("mosquitto"), tmp_path, settings) as broker:
        health = Health()
        link = Connection(MqttSettings(url=broker.url), None, health, ["a/+", "b"], print)
        task = asyncio.create_task(link.run())
        await link.connected.wait()
        assert "refused the subscription to a/+ and 1 more" in health.warnings["broker"]
        assert "access list" in link.refusal.remedy
        allow = {"acltype": "subscribe", "allow": True}
        order = {"commands": [{"command": "setDefaultACLAccess", "acls": [allow]}]}
        await link.publish_backlog("$CONTROL/dynamic-security/v1", json.dumps(order).encode())
        while link.refusal:  # noqa: ASYNC110 - no event tells of it
            await asyncio.sleep(0.01)
        assert not health.warnings
        task.cancel()
        await asyncio.wait([task])


async def test_the_embedded_broker_sends_the_will_of_a_client_that_falls_silent():
    def client(port, name):
        made = paho.Client(paho.CallbackAPIVersion.VERSION2)
        made.will_set(f"trackdaq/{name}", b"{}")
        made.connect("127.0.0.1", port, keepalive=1)
        return made

    async with children.broker(None, any_port=True) as broker:
        with subscriber(broker.port) as inbox:
            idle, silent = client(broker.port, "idle"), client(broker.port, "silent")
            idle.loop_start()  # it pings, and the other does not
            try:
                assert inbox.until(bool)["topic"] == "trackdaq/silent"
                idle.publish("trackdaq/alive", b"{}")
                assert inbox.until(bool)["topic"] == "trackdaq/alive"
            finally:
                idle.disconnect()
                idle.loop_stop()
                silent.disconnect()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # paho's socket
@pytest.mark.parametrize("as_advised", [False, True])
async def test_the_remedy_for_an_authority_that_python_3_13_refuses(
    program, tmp_path, monkeypatch, as_advised
):
    def strict(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    (tmp_path / "ext").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n")
    usage = "-addext keyUsage=critical,keyCertSign" if as_advised else ""
    for command in (
        f"req -x509 -newkey ed25519 -nodes -subj /CN=ca -out ca.crt -keyout ca.key {usage}",
        "req -newkey ed25519 -nodes -subj /CN=broker -out csr -keyout key",
        "x509 -req -in csr -CA ca.crt -CAkey ca.key -extfile ext -out crt",
    ):
        argv = program("openssl"), *command.split()
        await asyncio.to_thread(subprocess.run, argv, cwd=tmp_path, check=True, capture_output=True)
    settings = f"allow_anonymous true\ncertfile {tmp_path}/crt\nkeyfile {tmp_path}/key\n"
    with Mosquitto(program("mosquitto"), tmp_path, settings) as broker:
        url, authority = f"mqtts://127.0.0.1:{broker.port}", str(tmp_path / "ca.crt")
        warning = await first_try(MqttSettings(url=url, ca_file=authority))
    gc.collect()  # or a later test would be blamed for that socket
    if as_advised:
        assert warning is None
    else:
        assert "keyUsage=critical,keyCertSign" in warning
        assert "ca_file" not in warning
