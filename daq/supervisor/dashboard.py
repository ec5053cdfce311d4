"""Serves the dashboard beside a station, from a child process, so that it can hold nothing up."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

from daq.config.broker import MqttSettings
from daq.dashboard import address
from daq.supervisor import children
from daq.terminal.output import err, warn
from drivers.errors import InputError

_STARTS = 5
_RESTART_S = 1.0


def is_off(listen: str | None) -> bool:
    return listen is not None and listen.strip().lower() == "off"


def opened(wanted: address.Address) -> socket.socket:
    """Listens, and says where. A browser that comes before the server is up has only to wait."""
    try:
        listener = address.listen(wanted)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        remedy = "Give an address of this PC."
        raise InputError(
            "--dashboard", f"cannot listen on {wanted.host} ({cause})", remedy
        ) from error
    moved = wanted.port not in (0, listener.getsockname()[1])
    note = f" (port {wanted.port} is not free)" if moved else ""
    err.print(f"dashboard at {address.url(listener)}{note}")
    return listener


@asynccontextmanager
async def served(
    station_file: Path, broker: MqttSettings, listen: str | None, recordings: Path | None = None
) -> AsyncIterator[None]:
    """Raises InputError for a malformed or unsafe address. Any other failure only warns.

    `recordings` takes the place of the station file's folder.
    """
    arguments = [f"--recordings={recordings}"] if recordings else []
    arguments += ["--", str(station_file)]
    task = None if is_off(listen) else _start(arguments, broker, address.parse(listen))
    try:
        yield
    finally:
        if task:
            task.cancel()
            await asyncio.wait([task])


def _start(
    arguments: list[str], broker: MqttSettings, wanted: address.Address
) -> asyncio.Task[None] | None:
    try:
        listener = opened(wanted)
    except InputError as error:  # as when the car's network is not up yet
        warn(f"{error} The station goes on without a dashboard.")
        return None
    run = partial(_run_child, arguments, broker, listener)
    task = asyncio.create_task(
        children.keep("dashboard", run, asyncio.Event(), _RESTART_S, _STARTS)
    )
    task.add_done_callback(lambda _: listener.close())
    return task


async def _run_child(arguments: list[str], broker: MqttSettings, listener: socket.socket) -> int:
    descriptor = listener.fileno()
    async with children.child(
        *("daq", "dashboard", "--socket", str(descriptor), *arguments),
        variables={"TRACKDAQ_MQTT": broker.url},
        inherit=[descriptor],
    ) as process:
        try:
            children.defer(process)
            return await process.wait()
        finally:
            with suppress(ProcessLookupError):  # it has nothing to save, so it is not waited for
                process.kill()
