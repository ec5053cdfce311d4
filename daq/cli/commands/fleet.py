import asyncio
from typing import Annotated

import typer

from daq.cli.options import JsonFlag
from daq.figures import counted
from daq.fleet.database import Database
from daq.fleet.overview import Overview, overview
from daq.terminal.output import out, print_json, print_table

DatabaseOption = Annotated[
    str,
    typer.Option(
        "--database",
        metavar="URL",
        envvar="TRACKDAQ_DATABASE",
        help="As postgresql://user@host:port/name. Put its password in PGPASSFILE or PGPASSWORD.",
    ),
]


def command(database: DatabaseOption, as_json: JsonFlag = False) -> None:
    """List a fleet's stations: when each was last heard, its clock, losses and backlog."""
    stations = asyncio.run(_read(Database(database)))
    if as_json:
        for station in stations:
            print_json(station)
    elif not stations:
        out.print("No station has been heard yet.")
    else:
        headers = "station", "last heard", "last state", "clock, u", "losses", "backlog"
        print_table(headers, map(_row, stations))
        for station in stations:
            counts = ", ".join(counted(station.losses))
            for note in filter(None, (counts, *station.warnings)):
                out.print(_printable(f"{station.station}: {note}"))


async def _read(database: Database) -> list[Overview]:
    try:
        return [overview(*row) for row in await database.stations()]
    finally:
        await database.close()


def _row(station: Overview) -> tuple[str, ...]:
    unknown = "not traceable" if station.states else "-"
    return (
        _printable(station.station),
        f"{_span(station.silent_s)} ago",
        station.state or "-",
        unknown if station.u_time_s is None else _uncertainty(station.u_time_s),
        f"{sum(station.losses.values()):,}" if station.states else "-",
        "-" if station.backlog is None else f"{station.backlog:,}",
    )


def _span(seconds: float) -> str:
    units = ("days", 86_400), ("h", 3600), ("min", 60)
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds // size:.0f} {unit}"


def _uncertainty(u_s: float) -> str:
    unit, size = next((each for each in (("s", 1), ("ms", 1e-3)) if u_s >= each[1]), ("µs", 1e-6))
    return f"{float(f'{u_s / size:.2g}'):g} {unit}"


def _printable(text: str) -> str:
    """Anyone may publish, and a control character would reach the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
