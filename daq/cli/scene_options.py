"""The options that `demo` and `simulate` share."""

from typing import Annotated

import typer

Scene = Annotated[str, typer.Argument(help="track, road or rig.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same errors and noise.")]
Rate = Annotated[float, typer.Option(min=1, max=100, help="The track's meter's rate.")]
Protocol = Annotated[str, typer.Option(help="What that meter sends: ubx or nmea.")]
Gates = Annotated[str, typer.Option(help="What stamps the gates: tm2 or alge.")]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", help="Inject a fault on the track; see docs/simulators.md."),
]
Play = Annotated[str | None, typer.Option(metavar="LOG", help="Play this NMEA log as the meter.")]
Traffic = Annotated[
    str | None, typer.Option(metavar="FILE", help="Take the road's vehicles from this BTLS file.")
]
