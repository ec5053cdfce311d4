"""Tests that the broker carries messages, and that the other PCs are heard."""

import asyncio

from daq.checks.finding import Finding
from daq.config.station import Station
from daq.mqtt.connection import Connection
from daq.supervisor import children
from daq.topics import topic
from drivers.errors import InputError
from drivers.host_clock import HOST
from drivers.records import Message
from drivers.source import Health
from drivers.utc import Utc

_BROKER_S = 7.0


class _Probe(Message, frozen=True, tag="check"):
    """Sent to the broker, to see that it comes back."""


async def check_broker(station: Station) -> list[Finding]:
    """A message must come back, since a broker drops in silence what its access list forbids."""
    health, heard = Health(), asyncio.Event()
    name = topic(station.name, station.acquirer, "check")
    remote = {
        topic(station.name, s, "status"): s
        for s in station.sources.keys() - station.own_sources.keys()
    }
    absent = set(remote.values())

    def receive(on: str, _: bytes) -> None:
        absent.discard(remote.get(on, ""))
        if on == name:
            heard.set()

    try:
        async with children.broker(station.mqtt, any_port=True) as broker:
            connection = Connection(broker, None, health, [name, *remote], receive)
            running = asyncio.create_task(connection.run())
            await children.until(connection.tried, asyncio.sleep(_BROKER_S))
            if connected := connection.connected.is_set():
                connection.publish(
                    _Probe(
                        station=station.name, source=station.acquirer, utc_ns=Utc(HOST.utc_ns())
                    ),
                    topic=name,
                )
                await children.until(heard, asyncio.sleep(_BROKER_S))
                await asyncio.sleep(bool(remote))
            running.cancel()
            await asyncio.wait([running])
    except InputError as error:
        return [Finding.refused("broker", error)]
    if refusal := connection.refusal:
        return [Finding.refused("broker", refusal)]
    if not connected:
        found = health.warnings.get("broker", f"no answer from {broker.address}").removesuffix(
            "; trying again"
        )
        return [Finding("broker", "failed", found, "Start it, or correct the url under [mqtt].")]
    if not heard.is_set():
        remedy = f"Allow this user to read and write trackdaq/{station.name}/# in its access list."
        return [
            Finding("broker", "failed", f"{broker.address} does not pass our messages on", remedy)
        ]
    return [
        Finding(
            "broker",
            "ok",
            f"{broker.address if station.mqtt else 'the embedded one'} carries messages",
        )
    ] + [
        Finding(
            source,
            "failed",
            "nothing is heard from its PC",
            "Start `trackdaq acquire` there, and check the link.",
        )
        for source in sorted(absent)
    ]
