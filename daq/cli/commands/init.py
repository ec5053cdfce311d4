import asyncio
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from daq.config.first_station import describe, first_station
from daq.terminal.output import err
from drivers.discovery import USUAL_PORTS, discover, ports_matching
from drivers.errors import InputError, unwritable


def command(
    path: Annotated[Path, typer.Argument(metavar="[STATION]", help="The file to write.")] = Path(
        "station.toml"
    ),
    ports: Annotated[
        list[str] | None,
        typer.Option(
            "--port",
            envvar="TRACKDAQ_PORTS",
            help="Look only here: a device, a pattern, tcp://host:port, or none. May be repeated.",
        ),
    ] = None,
    distance_m: Annotated[
        float | None, typer.Option(min=0.1, max=10_000, help="The distance between the two beams.")
    ] = None,
) -> None:
    """Find the attached devices, and write a station file for them."""
    path = path / "station.toml" if path.is_dir() else path
    if os.path.lexists(path):  # before the wait for the devices
        raise InputError(path, "cannot be written (File exists)", "Name another file.")
    if found := ports_matching(ports or USUAL_PORTS):
        err.print(f"Listening to {', '.join(found)}. This takes up to 15 s.")
    attached = asyncio.run(discover(found))
    station = first_station(attached, distance_m)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(station.text)
    except OSError as error:
        raise unwritable(path, error, "Name another file.") from error
    for device in attached:
        err.print(
            f"{station.names.get(device.port, 'not used'):11} {device.port}: {describe(device)}"
        )
    then = f"Then: trackdaq check {shlex.quote(str(path))}"
    err.print("\n".join([f"Wrote {path}.", *station.to_do, then]))
