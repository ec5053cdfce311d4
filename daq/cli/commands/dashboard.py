import asyncio
import socket
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.options import BrokerOption, DashboardOption
from daq.dashboard import address, server
from daq.dashboard.live import Live
from daq.dashboard.recorded import Recorded
from daq.dashboard.review.reading import Log, is_station_file
from daq.dashboard.review.routes import Review
from daq.dashboard.review.serving import read_at_first, serve_review
from daq.replay.log_options import LogOptions
from daq.replay.paths import Holds, holds
from daq.supervisor import children
from daq.supervisor.dashboard import is_off, opened
from daq.supervisor.station import load
from daq.terminal.output import err
from drivers.errors import InputError


@takes_logs
def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...|RECORDING|STATION",
            help="Up to four logs or recordings, or the file of a running station.",
        ),
    ],
    logs: LogFlags,
    review: Annotated[
        bool,
        typer.Option(
            "--review", help="Go straight to speed and track. Of a station, read the files."
        ),
    ] = False,
    listen: DashboardOption = None,
    mqtt: BrokerOption = None,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Let the page make no mark.")
    ] = False,
    details: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The details for the certificates of a recording."),
    ] = None,
    recordings: Annotated[Path | None, typer.Option(hidden=True)] = None,
    inherited: Annotated[int | None, typer.Option("--socket", hidden=True)] = None,
) -> None:
    """Show logs, a recording or a running station in a browser, until Ctrl-C.

    Logs are drawn against time and as a track, one over the other. Give an option once for the
    log that needs it, or once for each log in turn.
    """
    if is_off(listen) and inherited is None:
        raise InputError("--dashboard", "is off, so there is nothing to do", "Give HOST:PORT.")
    wanted = address.parse(listen) if inherited is None else None
    path, options = paths[0], logs.for_logs(paths)
    plain = options == [LogOptions()] and not review

    if plain and holds(path) is Holds.RECORDING:
        beside = Review([Log(path, options[0])], has_results_page=True)
        serve = partial(server.serve, Recorded(path, read_only, details), more=beside.routes())
    elif plain and (not wanted or is_station_file(path)):
        station = load(path, mqtt)
        station = replace(station, recordings=recordings or station.recordings)
        broker = station.mqtt or children.DEFAULT_BROKER
        serve = partial(server.serve, Live(station, broker, read_only))
        if wanted:
            err.print(f"listening on {broker.address}, under trackdaq/{station.name}/")
            if station.sources and all(source.file for source in station.sources.values()):
                err.print("To see its files without running it, add --review.")
    else:
        alone = Review(list(map(Log, paths, options)))
        read_at_first(alone)
        serve = partial(serve_review, alone)

    async def main() -> None:
        stop = children.stop_event(on_end_of_input=not wanted)
        with opened(wanted) if wanted else socket.socket(fileno=inherited) as listener:
            await serve(listener, stop)

    asyncio.run(main())
