from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from daq.terminal.output import err
from drivers.errors import unwritable


def command(
    path: Annotated[Path, typer.Argument(metavar="[STATION]", help="The file to write.")] = Path(
        "station.toml"
    ),
) -> None:
    """Write a commented station file to start from."""
    path = path / "station.toml" if path.is_dir() else path
    try:
        with path.open("xb") as file:
            file.write(resources.files("daq.config").joinpath("template.toml").read_bytes())
    except OSError as error:
        raise unwritable(path, error, "Name another file.") from error
    err.print(f"Wrote {path}. Set its ports and its distance, then: trackdaq run {path}")
