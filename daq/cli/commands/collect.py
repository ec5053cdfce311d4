import asyncio
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.commands.fleet import DatabaseOption
from daq.config.toml import convert, read_toml
from daq.config.upstream import UpstreamSettings
from daq.fleet.collector import Collector
from daq.fleet.database import Database
from daq.supervisor import children
from daq.terminal.display import Display
from daq.terminal.output import err
from drivers.errors import InputError


def command(
    database: DatabaseOption,
    mqtt: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A broker, as mqtt://host:port. Repeat it for failover."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Brokers and credentials, as a station's upstream table."
        ),
    ] = None,
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Collect only this station. It may be repeated."),
    ] = None,
) -> None:
    """Store the results and statuses of many stations in PostgreSQL, until Ctrl-C."""
    brokers, store = _upstream(mqtt, config).brokers(), Database(database, create=True)
    if station and not all(name and name.isprintable() for name in station):
        raise InputError("--station", "is empty or cannot be printed", "Give a station's name.")

    async def main() -> None:
        collector = Collector(brokers, store, station or (), Display(as_json=False).status)
        err.print(f"collecting into {store.address}")
        await collector.run(children.stop_event())

    asyncio.run(main())


def _upstream(urls: list[str] | None, config: Path | None) -> UpstreamSettings:
    given = {"urls": urls} if urls else {}
    if config:
        table = read_toml(config).get("upstream")
        if not isinstance(table, dict):
            raise InputError(config, "has no table [upstream]", "Add one, as in a station file.")
        return convert(table | given, UpstreamSettings, config, "upstream").resolved(config.parent)
    if not urls:
        raise InputError(
            "--mqtt", "no broker is named", "Give --mqtt mqtt://host:port, or --config."
        )
    return convert(given, UpstreamSettings, "--mqtt")
