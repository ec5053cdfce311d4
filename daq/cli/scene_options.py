"""The options that `demo` and `simulate` share."""

from typing import Annotated

import typer

Scene = Annotated[str, typer.Argument(help="track, vehicle, road or rig.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same errors and noise.")]
Rate = Annotated[
    float | None,
    typer.Option(min=1, max=100, help="The track's meter's rate: 100, or a u-blox's highest."),
]
Protocol = Annotated[
    str | None, typer.Option(help="What that meter sends: sbf, vbox, novatel, nmea or ubx.")
]
Generation = Annotated[
    str, typer.Option("--ublox", help="The u-blox receivers' generation: M8, M9, F9, M10 or F10.")
]
Gates = Annotated[str, typer.Option(help="What stamps the gates: tm2 or alge.")]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", help="Inject a fault on the track; see `trackdaq docs simulators`."),
]
Play = Annotated[str | None, typer.Option(metavar="LOG", help="Play this NMEA log as the meter.")]
Traffic = Annotated[
    str | None, typer.Option(metavar="FILE", help="Take the road's vehicles from this BTLS file.")
]
