"""What our short cuts through the MQTT libraries save: python -m tests.benchmarks.mqtt_client

The ways of sending take turns at 100 messages a second each, as a receiver's fixes would come, so
that the caches are as cold as in the field. All figures are CPU time of this thread.
"""

import asyncio
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import aiomqtt

from daq.config.broker import MqttSettings
from daq.mqtt.client import Clients
from tests.live import Mosquitto

TOPIC, PAYLOAD = "trackdaq/bench/meter/fix", b"x" * 450
ROUNDS, BURST = 1500, 100


async def sending(broker):
    """Microseconds from having a fix to its bytes being in the socket."""
    costs_us, clients = defaultdict(list), Clients(MqttSettings(url=broker.url), None)
    async with (
        clients.connected(print, lambda: None) as wire,
        aiomqtt.Client("127.0.0.1", broker.port) as plain,
    ):

        async def ours():
            wire.write(TOPIC, PAYLOAD, 0, False)

        async def by_paho():
            wire._publish(TOPIC, PAYLOAD, 0, False)  # noqa: SLF001

        async def by_aiomqtt():
            await plain.publish(TOPIC, PAYLOAD)

        for _ in range(ROUNDS):
            for way in ours, by_paho, by_aiomqtt:
                await asyncio.sleep(0.003)
                start_ns = time.thread_time_ns()
                await way()
                costs_us[way.__name__].append((time.thread_time_ns() - start_ns) / 1e3)
    return costs_us


async def receiving(broker):
    """Microseconds for each message of a burst."""
    costs_us, heard, done = defaultdict(list), [], asyncio.Event()
    clients = Clients(MqttSettings(url=broker.url), None)

    def after_reading():
        if len(heard) == BURST:
            done.set()

    async with (
        clients.connected(heard.append, after_reading) as wire,
        aiomqtt.Client("127.0.0.1", broker.port) as plain,
    ):
        await wire.subscribe(["ours"], 0)
        await plain.subscribe("by_aiomqtt")

        async def ours():
            await done.wait()
            heard.clear()
            done.clear()

        async def by_aiomqtt():
            for _ in range(BURST):
                await anext(plain.messages)

        for _ in range(ROUNDS // 20):
            for way in ours, by_aiomqtt:
                for _ in range(BURST):
                    wire.write(way.__name__, PAYLOAD, 0, False)
                start_ns = time.thread_time_ns()
                await way()
                costs_us[way.__name__].append((time.thread_time_ns() - start_ns) / 1e3 / BURST)
    return costs_us


if __name__ == "__main__":
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    with tempfile.TemporaryDirectory() as folder, Mosquitto(program, Path(folder)) as mosquitto:
        for work in sending, receiving:
            for name, costs_us in asyncio.run(work(mosquitto)).items():
                median_us = statistics.median(costs_us)
                print(f"{work.__name__}, {name.replace('_', ' ')}: {median_us:.0f} µs a message")
