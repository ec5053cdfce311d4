"""Options and exit statuses that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

FAILED_CHECK, BAD_INPUT = 1, 2

IgnoreChecksums = Annotated[
    bool, typer.Option("--ignore-checksums", help="Accept NMEA sentences whose checksum is wrong.")
]


class Method(StrEnum):
    CORRECTED = "corrected"
    PUBLISHED = "published"


def finite(number: float | None) -> float | None:
    """A callback for a number, since "nan" and "inf" parse as floats and pass any range."""
    if number is not None and not abs(number) < 1e100:
        raise typer.BadParameter("give a finite number")
    return number
