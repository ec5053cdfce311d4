import asyncio
import gc
import os
import sys
from typing import Annotated

import typer

from daq.cli.options import BrokerOption, DashboardOption, JsonFlag, StationFile
from daq.processor.service import ProcessService
from daq.registry import section_names
from daq.results import Result
from daq.supervisor import children
from daq.supervisor.dashboard import served
from daq.supervisor.station import load
from daq.terminal.display import Display
from daq.terminal.output import err
from drivers.errors import InputError


def command(
    station: StationFile,
    as_json: JsonFlag = False,
    mqtt: BrokerOption = None,
    dashboard: DashboardOption = None,
    supervised: Annotated[bool, typer.Option("--supervised", hidden=True)] = False,
) -> None:
    """Compute a station's results from its published records, and publish them."""
    loaded, display = load(station, mqtt), Display(as_json)
    if not loaded.instruments:
        remedy = f"Add one of: {', '.join(f'[{name}.NAME]' for name in section_names())}."
        raise InputError(station, "has nothing to process", remedy)
    broker = loaded.mqtt or children.DEFAULT_BROKER

    async def main() -> None:
        stop = children.stop_event(on_end_of_input=supervised)

        def show(result: Result) -> None:
            try:
                display.result(result)
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                stop.set()

        service = ProcessService(loaded, broker, show, display.status)
        gc.freeze()  # a collection that went through all the modules would delay a result
        async with served(station, broker, "off" if supervised else dashboard):
            await service.run(stop, supervised)

    if not supervised:
        err.print(f"listening on {broker.address}, under trackdaq/{loaded.name}/")
    asyncio.run(main())
