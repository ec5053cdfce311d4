import asyncio
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.log_options import LogFlags, takes_logs
from daq.cli.options import finite
from daq.config.first_station import FirstStation, describe, first_station
from daq.terminal.output import err
from drivers.discovery import USUAL_PORTS, discover, ports_matching
from drivers.errors import InputError, unwritable


@takes_logs
def command(
    *,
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
        float | None,
        typer.Option(
            min=0.1, max=10_000, callback=finite, help="The distance between the two beams."
        ),
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The meter's log, in place of devices.")
    ] = None,
    gate_times: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of the gates' times, with --log.")
    ] = None,
    sync_accuracy_s: Annotated[
        float | None,
        typer.Option(
            min=1e-9,
            max=86_400,
            callback=finite,
            help="The limit of those times' error against UTC, if it is known.",
        ),
    ] = None,
    simulated: Annotated[
        bool,
        typer.Option("--simulated", help="The logs are not real, as the certificate will say."),
    ] = False,
    logs: LogFlags,
) -> None:
    """Write a station file for the attached devices, or for a log and a table of gate times.

    Give an option such as --time-zone once, or twice: for the log, then for the gate times.
    """
    path = path / "station.toml" if path.is_dir() else path
    if os.path.lexists(path):  # before the wait for the devices
        raise InputError(path, "cannot be written (File exists)", "Name another file.")
    name = shlex.quote(str(path))
    of_logs = sync_accuracy_s, simulated, logs.ignore_checksums, *logs.given.values()
    if log and gate_times and distance_m:
        from daq.replay.station_of_logs import Logs, station_of_logs  # it takes a second to load

        both = Logs(log, gate_times, *logs.for_logs([log, gate_times]))
        station = station_of_logs(path.parent, both, distance_m, sync_accuracy_s, simulated)
        _write(path, station, f"trackdaq replay {name} --record recordings")
    elif log or gate_times or any(of_logs):
        needed = {"--log": log, "--gate-times": gate_times, "--distance-m": distance_m}
        missing = " and ".join(flag for flag, value in needed.items() if not value)
        raise InputError("init", "a station of logs needs more options", f"Add {missing}.")
    else:
        _write(path, _of_devices(ports, distance_m), f"trackdaq check {name}")


def _of_devices(ports: list[str] | None, distance_m: float | None) -> FirstStation:
    if found := ports_matching(ports or USUAL_PORTS):
        err.print(f"Listening to {', '.join(found)}. This takes up to 15 s.")
    attached = asyncio.run(discover(found))
    station = first_station(attached, distance_m)
    for device in attached:
        err.print(
            f"{station.names.get(device.port, 'not used'):11} {device.port}: {describe(device)}"
        )
    return station


def _write(path: Path, station: FirstStation, next_command: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(station.text)
    except OSError as error:
        raise unwritable(path, error, "Name another file.") from error
    err.print("\n".join([f"Wrote {path}.", *station.to_do, f"Then: {next_command}"]))
