import asyncio
import signal
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from daq.cli import scene_options as option
from daq.cli.options import (
    BAD_INPUT,
    BrokerOption,
    DashboardOption,
    JsonFlag,
    SecondsOption,
)
from daq.demo.options import Options
from daq.recording.format import DEMO
from daq.supervisor import children
from daq.supervisor.dashboard import served
from daq.supervisor.station import load, run_station
from daq.terminal.display import Display
from daq.terminal.output import err


def command(
    scene: option.Scene = "track",
    seconds: SecondsOption = None,
    as_json: JsonFlag = False,
    record: Annotated[Path, typer.Option(metavar="DIR", help="Where to record.")] = Path(
        "recordings", DEMO
    ),
    mqtt: BrokerOption = None,
    dashboard: DashboardOption = None,
    seed: option.Seed = 1,
    rate_hz: option.Rate = None,
    protocol: option.Protocol = None,
    gates: option.Gates = "tm2",
    faults: option.Faults = None,
    play: option.Play = None,
    traffic: option.Traffic = None,
    ublox: option.Generation = "M9",
) -> None:
    """Run a simulated track or road through the real drivers, broker and processor."""
    options = Options(scene, seed, seconds, rate_hz, protocol, gates, faults, play, traffic, ublox)

    async def main(station_file: Path) -> None:
        stop = children.stop_event()
        arguments = msgspec.json.encode(options).decode(), str(station_file)
        async with children.child("daq.demo.director", *arguments, read=True) as simulator:
            if await children.first_line(simulator) != "ready":
                raise typer.Exit(BAD_INPUT)  # it has said why
            station = replace(load(station_file, mqtt), recordings=record)
            err.print("All instruments are simulated. Ctrl-C ends the demo.")
            await run_station(
                station_file,
                station,
                Display(as_json),
                stop,
                seconds,
                process=True,
                started=lambda: simulator.send_signal(signal.SIGUSR1),
                beside=lambda broker: served(station_file, broker, dashboard, record),
            )

    with tempfile.TemporaryDirectory(prefix="trackdaq-") as folder:
        asyncio.run(main(Path(folder) / "demo.toml"))
