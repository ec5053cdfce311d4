"""Forwards a station's results from a child process, so that the network can hold nothing up."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import msgspec

from daq.config.broker import MqttSettings, is_loopback
from daq.config.station import Station, StationSettings
from daq.config.upstream import UpstreamSettings
from daq.fleet.forwarder import Forwarder
from daq.mqtt.client import Clients
from daq.supervisor import children
from daq.terminal.display import Display
from daq.terminal.output import err
from drivers.errors import InputError

_ORDERS = "TRACKDAQ_FORWARD"  # a variable, since a command line is open to every user
_RESTART_S = 5.0


@asynccontextmanager
async def forwarding(station_file: Path, station: Station) -> AsyncIterator[None]:
    """Enter it before the recorder opens, so that it is still there for the last results."""
    upstream = station.upstream
    if not upstream:
        yield
        return
    if not station.recordings:
        cause = "results are forwarded from the recording, and this station makes none"
        remedy = 'Add recordings = "recordings" under [station].'
        raise InputError(station_file, cause, remedy, "upstream")
    for broker in upstream.brokers():
        Clients(broker, None)  # a mistake in a secret or a certificate shows now
        if station.mqtt and _endpoint(broker) == _endpoint(station.mqtt):
            cause = f"{broker.address} is the station's own broker"
            remedy = "Name the fleet's brokers here, and a local one under [mqtt]."
            raise InputError(station_file, cause, remedy, "upstream.urls")
    err.print(f"forwarding to {', '.join(broker.address for broker in upstream.brokers())}")
    orders = msgspec.json.encode((str(station.recordings), station.settings, upstream)).decode()
    ended = asyncio.Event()
    keeper = asyncio.create_task(
        children.keep("forwarder", partial(_run_child, orders, ended), ended, _RESTART_S)
    )
    try:
        yield
    finally:
        ended.set()
        await keeper


def _endpoint(broker: MqttSettings) -> tuple[str, int]:
    host = broker.parts.hostname or ""
    return "localhost" if is_loopback(host) else host, broker.port


async def _run_child(orders: str, ended: asyncio.Event) -> int | None:
    variables = {_ORDERS: orders, "NOTIFY_SOCKET": ""}
    async with children.child(__name__, variables=variables) as process:
        children.defer(process)
        await children.until(ended, process.wait())
    return process.returncode


async def _forward() -> None:
    recordings, settings, upstream = msgspec.json.decode(
        os.environ[_ORDERS], type=tuple[str, StationSettings, UpstreamSettings]
    )
    forwarder = Forwarder(
        Path(recordings), Station(settings, {}, {}), upstream, Display(as_json=False).status
    )
    await forwarder.run(children.stop_event(on_end_of_input=True))


if __name__ == "__main__":
    try:
        asyncio.run(_forward())
    except InputError as error:  # a secret has gone since the station started
        raise SystemExit(f"error: {error}") from None
