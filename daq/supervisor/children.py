"""Child processes. Each ends when its standard input does, so none outlives its parent."""

import asyncio
import json
import math
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from daq.config.broker import MqttSettings
from daq.terminal.output import warn
from drivers.errors import InputError

DEFAULT_BROKER = MqttSettings(url="mqtt://127.0.0.1:1883")
_GRACE_S = 20.0
_NICENESS = 5


@asynccontextmanager
async def child(
    module: str,
    *arguments: str,
    read: bool = False,
    variables: dict[str, str] | None = None,
    inherit: Sequence[int] = (),
) -> AsyncIterator[Process]:
    # In a session of its own, so that Ctrl-C reaches only the parent, which stops all in order.
    # -P: a folder named like one of our packages, where the user happens to stand, is not ours.
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", module, *arguments),
        stdin=PIPE,
        stdout=PIPE if read else None,
        env=os.environ | (variables or {}),
        pass_fds=inherit,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        if process.stdin:
            process.stdin.close()
        try:
            async with asyncio.timeout(_GRACE_S):
                await process.wait()
        except TimeoutError:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


async def keep(
    what: str,
    run: Callable[[], Awaitable[int | None]],
    ended: asyncio.Event,
    pause_s: float,
    starts: float = math.inf,
) -> None:
    """Starts a child again whenever it ends. `run` returns its status, or None if that is final."""
    while not ended.is_set() and (starts := starts - 1) >= 0:
        try:
            if (status := await run()) is None:
                return
            cause = f"ended with status {status}"
        except OSError as error:
            cause = f"could not be started ({error.strerror})"
        if not ended.is_set():
            outcome = "starting it again" if starts else "the station goes on without it"
            warn(f"the {what} {cause}; {outcome}")
            await until(ended, asyncio.sleep(pause_s if starts else 0))


def defer(process: Process) -> None:
    """Lets acquisition and processing go first."""
    with suppress(OSError):  # a hardened service may not
        os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)


async def first_line(process: Process) -> str:
    return (await process.stdout.readline()).decode().strip() if process.stdout else ""


@asynccontextmanager
async def broker(stated: MqttSettings | None, any_port: bool) -> AsyncIterator[MqttSettings]:
    """The stated broker, or else the embedded one.

    If the usual port is taken, that starts on another, or else leaves the job to what is there.
    """
    if stated and not stated.embedded:
        yield stated
        return
    wanted = stated or DEFAULT_BROKER
    orders = {
        "host": wanted.parts.hostname,
        "ports": [wanted.port, 0] if any_port and not stated else [wanted.port],
        "user": {"username": wanted.user or "", "password": wanted.password() or ""},
    }
    async with child("daq.mqtt.embedded", read=True) as process:
        if process.stdin:
            process.stdin.write(json.dumps(orders).encode() + b"\n")
        port = await first_line(process)
        if not port and (any_port or stated):
            remedy = "Choose a free port of this PC, or name another broker under [mqtt]."
            raise InputError(wanted.address, "the embedded broker cannot listen there", remedy)
        yield stated or (MqttSettings(url=f"mqtt://127.0.0.1:{port}") if port else DEFAULT_BROKER)


def stop_event(on_end_of_input: bool = False) -> asyncio.Event:
    """Set by Ctrl-C, SIGTERM or a closed terminal, and in a child by its parent."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            loop.add_signal_handler(number, stop.set)

    def parent_left() -> None:
        loop.remove_reader(sys.stdin)
        stop.set()

    if on_end_of_input:
        loop.add_reader(sys.stdin, parent_left)
    return stop


async def until(
    event: asyncio.Event, job: Coroutine[Any, Any, object], timeout_s: float | None = None
) -> None:
    """Run a job until it ends, the event is set or the time is up."""
    task, waiter = asyncio.create_task(job), asyncio.create_task(event.wait())
    try:
        await asyncio.wait((task, waiter), timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
    finally:
        task.cancel()
        waiter.cancel()
        await asyncio.wait((task, waiter))
    if not task.cancelled():
        task.result()
