import asyncio
import socket
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import BrokerOption, DashboardOption
from daq.dashboard import address, server
from daq.dashboard.live import Live
from daq.dashboard.recorded import Recorded
from daq.replay.paths import Holds, holds
from daq.supervisor import children
from daq.supervisor.dashboard import is_off, opened
from daq.supervisor.station import load
from daq.terminal.output import err
from drivers.errors import InputError


def command(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="RECORDING|STATION", help="A recording, or the file of a running station."
        ),
    ],
    listen: DashboardOption = None,
    mqtt: BrokerOption = None,
    inherited: Annotated[int | None, typer.Option("--socket", hidden=True)] = None,
) -> None:
    """Show a recording or a running station in a browser, until Ctrl-C."""
    if is_off(listen) and inherited is None:
        raise InputError("--dashboard", "is off, so there is nothing to do", "Give HOST:PORT.")
    subject: server.Subject
    if holds(path) is Holds.RECORDING:
        subject = Recorded(path)
    else:
        station = load(path, mqtt)
        broker = station.mqtt or children.DEFAULT_BROKER
        subject = Live(station, broker)
        if inherited is None:
            err.print(f"listening on {broker.address}, under trackdaq/{station.name}/")

    async def main() -> None:
        stop = children.stop_event(on_end_of_input=inherited is not None)
        with (
            opened(address.parse(listen)) if inherited is None else socket.socket(fileno=inherited)
        ) as listener:
            await server.serve(subject, listener, stop)

    asyncio.run(main())
