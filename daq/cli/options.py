"""Options and exit statuses that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

FAILED_CHECK, BAD_INPUT = 1, 2

IgnoreChecksums = Annotated[
    bool, typer.Option("--ignore-checksums", help="Accept NMEA sentences whose checksum is wrong.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON in SI units, and nothing else.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace files of the same names.")]
StationFile = Annotated[Path, typer.Argument(metavar="STATION", help="A station file.")]
BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--mqtt",
        metavar="URL",
        envvar="TRACKDAQ_MQTT",
        help="Use this broker, as mqtt://host:port.",
    ),
]
SecondsOption = Annotated[float | None, typer.Option(min=0, help="Stop after this long.")]
DashboardOption = Annotated[
    str | None,
    typer.Option(
        "--dashboard",
        metavar="HOST:PORT|off",
        envvar="TRACKDAQ_DASHBOARD",
        help="Where to serve the dashboard; 127.0.0.1:8080 if left out. "
        "Beyond this PC it needs TRACKDAQ_DASHBOARD_PASSWORD.",
    ),
]


class Method(StrEnum):
    CORRECTED = "corrected"
    PUBLISHED = "published"


def finite(number: float | None) -> float | None:
    """A callback for a number, since "nan" and "inf" parse as floats and pass any range."""
    if number is not None and not abs(number) < 1e100:
        raise typer.BadParameter("give a finite number")
    return number
