"""Runs a station, or its acquiring half, until it is stopped."""

import asyncio
import gc
import tempfile
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from daq.config.broker import MqttSettings
from daq.config.station import Station, load_station, result_types
from daq.config.toml import convert
from daq.notify import is_service
from daq.station.files import refuse_unreadable
from daq.station.service import AcquireService
from daq.supervisor import children
from daq.supervisor.forwarder import forwarding
from daq.terminal.display import Display
from daq.terminal.output import err
from drivers.errors import InputError

_CONNECT_S = 2.0
_START_S = 20.0  # for the processor; the sources start without it rather than lose more of a run
_RESTART_S = 2.0


def load(path: Path, url: str | None) -> Station:
    station = load_station(path)
    if not url:
        return station
    table = msgspec.structs.asdict(station.mqtt) if station.mqtt else {}
    return replace(
        station, mqtt=convert(table | {"url": url, "embedded": False}, MqttSettings, "--mqtt")
    )


async def run_station(
    station_file: Path,
    station: Station,
    display: Display,
    stop: asyncio.Event,
    seconds: float | None = None,
    process: bool = False,
    started: Callable[[], None] | None = None,
    beside: Callable[[MqttSettings], AbstractAsyncContextManager[object]] | None = None,
) -> None:
    """Acquire here. With `process`, a child computes the results and shows them."""
    if not station.own_sources:
        raise InputError(station.name, "all its sources are remote", "Use `trackdaq process`.")
    refuse_unreadable(station)  # before anything starts
    async with AsyncExitStack() as stack:
        broker = await stack.enter_async_context(children.broker(station.mqtt, process))
        if beside:
            await stack.enter_async_context(beside(broker))
        await stack.enter_async_context(forwarding(station_file, replace(station, mqtt=broker)))
        service = AcquireService(station, broker, display.status)
        await stack.enter_async_context(service.connected())
        await children.until(stop, service.connection.tried.wait(), _CONNECT_S)
        # Someone at a terminal can mend it now. A service must record, whatever the broker says.
        refusal = service.connection.refusal
        if refusal and not (is_service() or service.connection.connected.is_set()):
            raise refusal
        err.print(f"publishing on {broker.address}, under trackdaq/{station.name}/")
        if service.recorder:
            err.print(f"recording to {service.recorder.folder}")
        processes = process and bool(station.instruments)
        if processes:
            state = stack.enter_context(tempfile.TemporaryDirectory(prefix="trackdaq-"))
            # The address may hold a password, which a command line would show to everyone.
            variables = {"TRACKDAQ_MQTT": broker.url, "STATE_DIRECTORY": state, "NOTIFY_SOCKET": ""}
            arguments = ["process", str(station_file), "--supervised"]
            if display.as_json:
                arguments.append("--json")
            acquired = asyncio.Event()
            processing = asyncio.create_task(_keep_processor(arguments, variables, acquired, stop))
            stack.push_async_callback(_finish, processing, acquired, service)
        if service.recorder:
            service.result_types = await asyncio.to_thread(result_types, station)
        if processes and service.connection.connected.is_set():
            await children.until(stop, service.processor_up.wait(), _START_S)
        gc.freeze()  # a collection that went through all the modules would delay a time stamp
        if started:
            started()
        await children.until(stop, service.acquire(), seconds)


async def _keep_processor(
    arguments: list[str], variables: dict[str, str], acquired: asyncio.Event, stop: asyncio.Event
) -> None:
    async def run() -> int | None:
        async with children.child("daq", *arguments, variables=variables) as process:
            await children.until(acquired, process.wait())
        if process.returncode == 0:  # nobody reads its results any more, as with `| head`
            stop.set()
        return process.returncode or None

    await children.keep("processor", run, acquired, _RESTART_S)


async def _finish(
    processing: asyncio.Task[None], acquired: asyncio.Event, service: AcquireService
) -> None:
    await service.connection.drain(_RESTART_S)
    acquired.set()
    await processing
    if service.processor_up.is_set():  # its last status follows its last result
        with suppress(TimeoutError):
            async with asyncio.timeout(_RESTART_S):
                await service.processor_down.wait()
