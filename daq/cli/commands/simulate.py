import asyncio
import shlex
from pathlib import Path
from typing import Annotated

import typer

from daq.cli import scene_options as option
from daq.cli.options import SecondsOption
from daq.demo.director import direct
from daq.demo.options import Options
from daq.supervisor import children
from daq.terminal.output import err


def command(
    scene: option.Scene = "track",
    out: Annotated[Path, typer.Option(help="The station file to write.")] = Path("simulated.toml"),
    seconds: SecondsOption = None,
    seed: option.Seed = 1,
    rate_hz: option.Rate = None,
    protocol: option.Protocol = None,
    gates: option.Gates = "tm2",
    faults: option.Faults = None,
    play: option.Play = None,
    traffic: option.Traffic = None,
    ublox: option.Generation = "M9",
) -> None:
    """Run the virtual instruments alone, and write a station file for them."""
    options = Options(scene, seed, seconds, rate_hz, protocol, gates, faults, play, traffic, ublox)

    async def main() -> None:
        stop = children.stop_event()

        async def ready() -> None:
            print(out.absolute(), flush=True)
            err.print(f"Simulating. In another terminal: trackdaq run {shlex.quote(str(out))}")
            if seconds is not None:
                asyncio.get_running_loop().call_later(seconds, stop.set)

        await direct(options, out, ready, stop)

    asyncio.run(main())
