"""Sets a scene up, writes its station file and runs it. As a program, it is `demo`'s child."""

import asyncio
import importlib
import signal
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path

import msgspec

from daq.demo import SCENES
from daq.demo.meter import GENERATIONS, PROTOCOLS
from daq.demo.options import Options
from daq.demo.stage import Stage
from daq.demo.track import FAULTS, lacking_for
from daq.supervisor import children
from daq.terminal.output import warn
from drivers.errors import InputError, suggest, unwritable

MARK = "# Written by trackdaq for its virtual instruments. It works while they run.\n"
_SECOND_NS = 1_000_000_000
_SETUP_S = 10.0


def _check(options: Options) -> None:
    for what, name, choices in (
        ("scene", options.scene, SCENES),
        ("--protocol", options.protocol or "ubx", PROTOCOLS),
        ("--ublox", options.ublox, GENERATIONS),
        ("--gates", options.gates, ("tm2", "alge")),
        *(("--fault", fault, FAULTS) for fault in options.faults or ()),
    ):
        if name not in choices:
            raise InputError(what, f"there is no {name!r}", suggest(name, choices))
    if options.play and options.gates != "tm2":
        raise InputError("--play", "a timer cannot be set to the log's day", "Leave out --gates.")
    for fault in options.faults or ():
        if cause := lacking_for(fault, options):
            warn(f"--fault {fault} has no effect: {cause}")


async def direct(
    options: Options,
    station_file: Path,
    ready: Callable[[], Awaitable[object]],
    stop: asyncio.Event,
    awaits_setup: bool = False,
) -> None:
    """Writes the station file, waits for `ready`, and plays until `stop`."""
    _check(options)
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trackdaq-")))
        stage = Stage(options, folder, stack)
        parts = SCENES[options.scene][: 1 if options.play else None]  # a log has only its speeds
        tables = []
        for name in parts:
            made = importlib.import_module(f"daq.demo.{name}").part(stage)
            tables.append(made if isinstance(made, str) else await made)
        _write(
            station_file,
            f'{MARK}\n[station]\nname = "demo"\nsimulated = true\n' + "\n".join(tables),
        )

        async def play() -> None:
            await ready()
            if awaits_setup:
                await _until_prepared(stage)
            # A receiver's epochs lie on whole tenths of a second.
            start_ns = (time.time_ns() // (_SECOND_NS // 10) + 2) * (_SECOND_NS // 10)
            await asyncio.gather(*(job(start_ns) for job in stage.jobs))
            await stop.wait()

        async def serve_and_play() -> None:
            await asyncio.gather(play(), *(serve() for serve in stage.services))

        await children.until(stop, serve_and_play())


async def _until_prepared(stage: Stage) -> None:
    start_s = time.monotonic()
    while stage.waited_s < _SETUP_S and not all(prepared() for prepared in stage.prepared):
        await asyncio.sleep(0.02)
        stage.waited_s = time.monotonic() - start_s


def _write(path: Path, text: str) -> None:
    try:
        if path.exists() and not path.read_bytes().startswith(MARK.encode()):
            raise InputError(path, "exists, and is not a simulator's", "Name another with --out.")
        partial = path.with_name(f".{path.name}.part")  # whoever waits for the file sees it whole
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error, "Name another with --out.") from error


async def _as_child(options: Options, station_file: Path) -> None:
    go = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, go.set)

    async def ready() -> None:
        print("ready", flush=True)
        await go.wait()

    stop = children.stop_event(on_end_of_input=True)
    await direct(options, station_file, ready, stop, awaits_setup=True)


if __name__ == "__main__":
    try:
        asyncio.run(_as_child(msgspec.json.decode(sys.argv[1], type=Options), Path(sys.argv[2])))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
